id: ssdpe_ssdpe_receiver
label: SS-DPE Receiver
category: '[SS-DPE]'
flags: [python]

parameters:
-   id: samp_rate
    label: Sample Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if samp_rate else 'part' }
-   id: live
    label: Input
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Recording, Live radio]
-   id: method
    label: Method
    dtype: enum
    default: ss
    options: [ss, gs, two-step]
    option_labels: [Sparse sampling, Grid search, Two-step (baseline)]
-   id: filter
    label: Filter
    dtype: string
    default: kalman
    options: [kalman, none]
    option_labels: [Kalman, None]
-   id: dynamics
    label: Dynamics
    dtype: string
    default: car
    options: [static, pedestrian, car, aircraft]
    option_labels: [Static, Pedestrian, Car, Aircraft]
    hide: ${ 'all' if filter == 'none' else 'none' }
-   id: echoes
    label: Echoes
    dtype: enum
    default: auto
    options: [auto, 'off']
    option_labels: [Model, Ignore]
    hide: ${ 'none' if echoes == 'off' else 'part' }
-   id: nav
    label: Navigation File (RINEX)
    category: Hints
    dtype: file_open
    default: ''
    hide: ${ 'none' if nav else 'part' }
-   id: time
    label: Time (UTC)
    category: Hints
    dtype: string
    default: ''
    hide: ${ 'none' if time else 'part' }
-   id: near
    label: Near (lat°, lon°)
    category: Hints
    dtype: string
    default: ''
    hide: ${ 'none' if near else 'part' }
-   id: systems
    label: Systems
    category: Satellites
    dtype: string
    default: ''
    options: ['', gps, 'gps,galileo', galileo, beidou]
    option_labels: [All, GPS, GPS and Galileo, Galileo, BeiDou]
    hide: ${ 'none' if systems else 'part' }
-   id: elevation_mask_deg
    label: Elevation Mask (°)
    category: Satellites
    dtype: real
    default: '5'
    hide: part
-   id: exclude
    label: Exclude Satellites
    category: Satellites
    dtype: string
    default: ''
    hide: ${ 'none' if exclude else 'part' }
-   id: ignore_health
    label: Unhealthy Satellites
    category: Satellites
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Leave out, Use]
    hide: ${ 'none' if ignore_health else 'part' }
-   id: if_freq
    label: IF (Hz)
    category: Signal
    dtype: real
    default: '0'
    hide: ${ 'none' if if_freq else 'part' }
-   id: bandwidth
    label: Bandwidth (Hz)
    category: Signal
    dtype: real
    default: '0'
    hide: ${ 'none' if bandwidth else 'part' }
-   id: interference
    label: Interference
    category: Signal
    dtype: string
    default: auto
    options: [auto, 'off']
    option_labels: [Remove, Leave in]
    hide: ${ 'none' if interference == 'off' else 'part' }
-   id: ionosphere
    label: Ionosphere
    category: Signal
    dtype: enum
    default: auto
    options: [auto, klobuchar, ntcm, none]
    option_labels: [Best terms at hand, Klobuchar, NTCM-G (Galileo), None (generated signals)]
    hide: ${ 'none' if ionosphere == 'none' else 'part' }
-   id: troposphere
    label: Troposphere
    category: Signal
    dtype: enum
    default: saastamoinen
    options: [saastamoinen, none]
    option_labels: [Saastamoinen, None (generated signals)]
    hide: ${ 'none' if troposphere == 'none' else 'part' }
-   id: epoch_ms
    label: Epoch (ms)
    category: Sampling
    dtype: real
    default: '20'
    hide: part
-   id: alpha
    label: Alpha
    category: Sampling
    dtype: enum
    default: '2'
    options: ['2', '4', '6']
    option_labels: [2 (162 points), 4 (1250 points), 6 (4802 points)]
    hide: ${ 'all' if points or method != 'ss' else 'part' }
-   id: beta_m
    label: Position Step (m)
    category: Sampling
    dtype: real
    default: '150'
    hide: ${ 'all' if points or method != 'ss' else 'part' }
-   id: beta_mps
    label: Velocity Step (m/s)
    category: Sampling
    dtype: real
    default: '15'
    hide: ${ 'all' if points or method != 'ss' else 'part' }
-   id: points
    label: Points File (YAML)
    category: Sampling
    dtype: file_open
    default: ''
    hide: ${ 'none' if points else 'part' if method == 'ss' else 'all' }
-   id: shape
    label: Correlation Shape
    category: Sampling
    dtype: enum
    default: measured
    options: [measured, band_limited, triangle]
    option_labels: [From the spectrum, Band-limited, Ideal triangle]
    hide: part
-   id: single_grid
    label: Search
    category: Sampling
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Coarse to fine, Single grid]
    hide: ${ 'part' if method == 'gs' else 'all' }
-   id: grid_alpha
    label: Grid Alpha
    category: Sampling
    dtype: int
    default: '0'
    hide: ${ 'part' if method == 'gs' else 'all' }
-   id: grid_beta_m
    label: Grid Position Step (m)
    category: Sampling
    dtype: real
    default: '0'
    hide: ${ 'part' if method == 'gs' else 'all' }
-   id: grid_beta_mps
    label: Grid Velocity Step (m/s)
    category: Sampling
    dtype: real
    default: '0'
    hide: ${ 'part' if method == 'gs' else 'all' }
-   id: max_sigma_m
    label: Largest Sigma (m)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if max_sigma_m else 'part' }
-   id: obs_interval_s
    label: RINEX Interval (s)
    category: Advanced
    dtype: real
    default: '0'
    hide: ${ 'none' if obs_interval_s else 'part' }

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: nav
    optional: true
-   domain: message
    id: aid
    optional: true

outputs:
-   domain: message
    id: pvt
-   domain: message
    id: status
    optional: true
-   domain: message
    id: surface
    optional: true

asserts:
- ${ max_sigma_m == 0 or 0.1 <= max_sigma_m <= 1000 }
- ${ obs_interval_s == 0 or 0.1 <= obs_interval_s <= 3600 }
- ${ samp_rate == 0 or 1e6 <= samp_rate <= 500e6 }
- ${ samp_rate == 0 or abs(if_freq) <= samp_rate / 2 }
- ${ bandwidth == 0 or 0.5e6 <= bandwidth <= 500e6 }
- ${ beta_m > 0 }
- ${ beta_mps > 0 }
- ${ 2 <= epoch_ms <= 100 }
- ${ 0 <= elevation_mask_deg <= 80 }
- ${ grid_alpha >= 0 and grid_alpha % 2 == 0 }
- ${ grid_beta_m >= 0 }
- ${ grid_beta_mps >= 0 }
- ${ interference in ('auto', 'off') }
- ${ filter in ('kalman', 'none') }
- ${ dynamics in ('static', 'pedestrian', 'car', 'aircraft') }

templates:
    imports: from gnuradio import ssdpe
    make: |-
        ssdpe.ssdpe_receiver(
            samp_rate=${samp_rate},
            nav=${nav},
            time=${time},
            near=${near},
            live=${live},
            method='${method}',
            filter=${filter},
            dynamics=${dynamics},
            max_sigma_m=${max_sigma_m},
            alpha=${alpha},
            beta_m=${beta_m},
            beta_mps=${beta_mps},
            points=${points},
            epoch_ms=${epoch_ms},
            if_freq=${if_freq},
            bandwidth=${bandwidth},
            shape='${shape}',
            elevation_mask_deg=${elevation_mask_deg},
            systems=${systems},
            obs_interval_s=${obs_interval_s},
            exclude=${exclude},
            ionosphere='${ionosphere}',
            troposphere='${troposphere}',
            interference=${interference},
            echoes='${echoes}',
            ignore_health=${ignore_health},
            single_grid=${single_grid},
            grid_alpha=${grid_alpha},
            grid_beta_m=${grid_beta_m},
            grid_beta_mps=${grid_beta_mps})
    callbacks:
    - set_elevation_mask_deg(${elevation_mask_deg}, strict=False)
    - set_systems(${systems}, strict=False)
    - set_exclude(${exclude}, strict=False)
    - set_interference(${interference}, strict=False)
    - set_filter(${filter}, strict=False)
    - set_dynamics(${dynamics}, strict=False)
    - set_max_sigma_m(${max_sigma_m}, strict=False)

documentation: |-
    A whole receiver for GPS and QZSS L1 C/A, Galileo E1 and BeiDou B1C: samples in, position, velocity and time out. It is SS Correlator wired to a solver.

    Input
    in: complex samples that hold L1, 1575.42 MHz.
    nav (optional): ephemerides from the Simulated Sky Source.
    aid (optional): a position or velocity from another sensor, with its covariance.

    Output
    pvt: one dictionary for each epoch, with the fix or the reason for none.
    status (optional): the state and the satellites, five times a second of signal.
    surface (optional): correlation power round the fix, for the display.

    Parameters
    Sample Rate: 1 MHz to 500 MHz. 0 takes it from the tags of an SS-DPE, UHD or Soapy source. Give it for other sources, and after a block that changes the rate.
    Navigation File, Time, Near: hints, none of them needed. With the day's RINEX file, the UTC of the first sample within 5 minutes (like 2022-01-01T12:00:00Z, or now) and a place within 100 km, the first epoch has a fix. Without them it must first read the ephemerides from the signal. A Navigation File of auto downloads that day's.
    Input: Recording solves every epoch and makes the source wait. Live radio never holds up the source, and skips epochs when it is behind.
    Method: the paper's sparse sampling, or a baseline: the grid search, or each satellite's own delay and Doppler and then least squares.
    Filter: Kalman fuses epochs over time. None gives each epoch's own estimate, as in the paper.
    Dynamics: how hard the antenna may accelerate.
    Largest Sigma: a position that is less certain, horizontally, is no fix. 0 means 20 m, or 50 m in a street.
    Echoes: Ignore leaves out the models of echoes and blocked satellites, as in the paper.
    Alpha, Position Step, Velocity Step: the paper's α and β. There are 2(α+1)⁴ sampling points.
    Points File: sampling points from ssdpe design, in place of those three.
    Epoch: 2 ms to 100 ms of samples for each fix.
    IF: where L1 lies in the samples: L1 minus the tuned frequency.
    Bandwidth: two-sided width of the band to use; 0 uses all. Less is faster, and less accurate.
    Correlation Shape: the model of the peak. The ideal triangle is the paper's, and suits no real front end.
    Interference: tones, sweeps and pulses are found, removed and reported, and steps of gain are undone. Clean samples pass unchanged.
    Elevation Mask: lower satellites are left out.
    Systems: any of gps, galileo, beidou and qzss, with commas between. All uses each one that the band and the orbits allow: Galileo, BeiDou and QZSS's L1C/B need a band of 1.84 MHz.
    Exclude Satellites: those to leave out, like 3,E11,C23. A bare number is GPS.
    Unhealthy Satellites: Use is for a generator's scenario whose satellites are flagged unhealthy.
    Search: ever finer grids round the best point, or one grid. The paper's single grid takes seconds for each epoch.
    Grid Alpha, Grid Position Step, Grid Velocity Step: (α+1)⁴ points in each domain, α even. 0 takes the default: 10, 30 m and 3 m/s; for a single grid 150, 2 m and 0.2 m/s.
    RINEX Interval: time between the observations for a PVT Sink's .obs file; 0 makes none.

    Elevation Mask, Systems, Exclude Satellites, Interference, Filter, Dynamics and Largest Sigma can change while it runs: type the id of a QT GUI Range, Chooser or Entry into the field.

file_format: 1
