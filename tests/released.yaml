# What release 0.1.0 offered. Later versions may add to it, and may change nothing in it.
calls:
  gsdpe_solver: (filter='kalman', dynamics='car', *, single_grid=False, grid_alpha=0, grid_beta_m=0.0,
    grid_beta_mps=0.0)
  ifsource_file: (path, format='auto', samp_rate=0.0, if_freq=0.0, invert_spectrum=False, start_s=0.0,
    duration_s=0.0, *, zero_if=False, channel='auto', digital_inputs=False, bit_order='auto',
    levels='auto', header_bytes=0, remove_dc=True)
  ifsource_labsat: (path, channel='auto', digital_inputs=False, invert_spectrum=False, start_s=0.0,
    duration_s=0.0, *, levels='auto', remove_dc=True)
  ifsource_sim: (samp_rate=2048000.0, duration_s=60.0, seed=0, place=Place(lat_deg=47.37, lon_deg=8.54,
    height_m=450.0), speed_mps=15.0, cn0_dbhz=48.0, *, scenario='', realtime=False, assist=False)
  pvt_display: (label='', refresh_hz=4.0)
  pvt_sink: (paths='', truth='', label='', live=False, *, inputs=())
  ss_correlator: (samp_rate=0.0, nav='', time='', near='', live=False, *, alpha=2, beta_m=150.0,
    beta_mps=15.0, points='', epoch_ms=20.0, if_freq=0.0, bandwidth=0.0, shape='measured', elevation_mask_deg=5.0,
    exclude='', reach_m=0.0)
  ssdpe_receiver: (samp_rate=0.0, nav='', time='', near='', live=False, method='ss', filter='kalman',
    dynamics='car', *, alpha=2, beta_m=150.0, beta_mps=15.0, points='', epoch_ms=20.0, if_freq=0.0,
    bandwidth=0.0, shape='measured', elevation_mask_deg=5.0, exclude='', single_grid=False,
    grid_alpha=0, grid_beta_m=0.0, grid_beta_mps=0.0)
  ssdpe_solver: (filter='kalman', dynamics='car')
  study.Bound: (position_m2, velocity_m2ps2)
  study.Design: (position_m, velocity_mps)
  study.Result: (name, title, table, draw, points=<factory>)
  study.Scene: (sky=<factory>, bandwidth_hz=5000000.0, epoch_s=0.02)
  study.Sky: (azimuth_deg, elevation_deg)
  study.Workers: (jobs=None, scheduler=None, patience_s=10.0)
  study.design_bound: (scene, cn0_dbhz, design=None, *, triangle=False, epsilon=0.001)
  study.design_sensitivity: (scene, cn0_dbhz, design=None, *, triangle=False, epsilon=0.001,
    sigma=1000.0)
  study.design_yaml: (design)
  study.pick_design: (scene, margin=0.05)
  study.raw_bound: (scene, cn0_dbhz)
  study.run_experiment: (name, *, runs=None, seed=0, quick=False, workers=None, progress=False)
  sim.case.write_case: (scenario, out_path, format='ci8', *, progress=None, inputs=())
  sim.scenario.Scenario: (duration_s=10.0, seed=0, start=None, nav=(), place=Place(lat_deg=47.37,
    lon_deg=8.54, height_m=450.0), motion='winding', speed_mps=15.0, heading_deg=60.0, waypoints=(),
    track=None, cn0_dbhz=48.0, horizon_loss_db=10.0, elevation_mask_deg=5.0, prns=(), max_satellites=None,
    unhealthy=(), fades=(), echoes=(), rate_hz=2048000.0, if_hz=None, real=False, bandwidth_hz=None,
    bits=None, oscillator_ppm=0.5, oscillator_ppb_per_s=0.0, noise=True)
  sim.scenario.Echo: (prn, delay_m, loss_db=6.0, phase_deg=0.0, doppler_hz=0.0, direct=True,
    start_s=0.0, end_s=inf)
  sim.scenario_file.load_scenario: (path, defaults=None, overrides=None)
  sim.simulator.Simulator: (scenario)
blocks:
  ssdpe_gsdpe_solver:
    parameters: filter dynamics single_grid grid_alpha grid_beta_m grid_beta_mps
    inputs: caf aid
    outputs: pvt status surface
    options:
      filter: kalman none
      dynamics: static pedestrian car aircraft
  ssdpe_ifsource_file:
    parameters: path format samp_rate if_freq invert_spectrum start_s duration_s zero_if channel
      digital_inputs bit_order levels header_bytes remove_dc
    outputs: stream
    options:
      bit_order: auto msb lsb
  ssdpe_ifsource_labsat:
    parameters: path channel start_s duration_s digital_inputs invert_spectrum levels remove_dc
    outputs: stream
    options:
      channel: auto A B C
  ssdpe_ifsource_sim:
    parameters: samp_rate duration_s place speed_mps cn0_dbhz realtime assist seed scenario
    outputs: stream nav
  ssdpe_pvt_display:
    parameters: label gui_hint refresh_hz
    inputs: pvt status surface
  ssdpe_pvt_sink:
    parameters: paths more_paths live truth label inputs
    inputs: pvt status
  ssdpe_ss_correlator:
    parameters: samp_rate nav time near live alpha beta_m beta_mps points epoch_ms if_freq bandwidth
      shape elevation_mask_deg exclude reach_m
    inputs: stream nav pvt pace
    outputs: bank caf
    options:
      alpha: 2 4 6
      shape: measured band_limited triangle
  ssdpe_ssdpe_receiver:
    parameters: samp_rate nav time near live method filter dynamics alpha beta_m beta_mps points
      epoch_ms if_freq bandwidth shape elevation_mask_deg exclude single_grid grid_alpha grid_beta_m
      grid_beta_mps
    inputs: stream nav aid
    outputs: pvt status surface
    options:
      method: ss gs
      filter: kalman none
      dynamics: static pedestrian car aircraft
      alpha: 2 4 6
      shape: measured band_limited triangle
  ssdpe_ssdpe_solver:
    parameters: filter dynamics
    inputs: bank aid
    outputs: pvt status surface
    options:
      filter: kalman none
      dynamics: static pedestrian car aircraft
commands:
  solve: --format --rate --if --invert-spectrum --start --duration --channel --digital-inputs
    --bit-order --levels --header-bytes --config --nav --time --near -o --output --truth --label
    --quiet --method --filter --dynamics --bandwidth --elevation-mask --exclude --epoch-ms --alpha
    --beta-m --beta-mps --points --shape --single-grid --grid-alpha --grid-beta-m --grid-beta-mps
    --jobs --scheduler
  live: --rate --if --duration --gain --bias --antenna --format --invert-spectrum --bit-order
    --levels --config --nav --time --near -o --output --truth --label --quiet --method --filter
    --dynamics --bandwidth --elevation-mask --exclude --epoch-ms --alpha --beta-m --beta-mps
    --points --shape --single-grid --grid-alpha --grid-beta-m --grid-beta-mps
  inspect: -o --output --config --format --rate --if --invert-spectrum --start --duration --channel
    --digital-inputs --bit-order --levels --header-bytes --nav --time --near
  simulate: --format --rate --duration --seed --scenario --nav
  demo: --out --duration
  study: -o --output --quick --runs --seed --jobs --scheduler
  design: -o --output --bandwidth --margin --nav --time --near
  benchmark: --repeats --quick --drive --snapshot
  doctor: ''
experiments: model covariance jacobian spacing cn0 starts path outside counts drive accuracy
  bandwidth echo region fewest
messages:
  pvt: t_s gps_week gps_tow_s status reason lat_deg lon_deg height_m x_m y_m z_m ve_mps vn_mps vu_mps
    clock_bias_m clock_drift_mps sigma_e_m sigma_n_m sigma_u_m n_sats hdop leap_s correlations
  status: t_s state reason satellites skipped_epochs notes
  satellite: prn azimuth_deg elevation_deg cn0_dbhz use
  surface: t_s axis_m power points_m path_m
