# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ssdpe.gnss.atmosphere import pack_atmosphere
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.messages.lnav.decoder import LnavCollector, SubframeSync
from gnuradio.ssdpe.gnss.messages.lnav.encoder import LeapSeconds, subframe_bits
from gnuradio.ssdpe.gnss.orbit import pack_orbits
from gnuradio.ssdpe.gnss.ranging import sight
from gnuradio.ssdpe.gnss.signal import GPS_L1CA, ca_code
from gnuradio.ssdpe.gnss.systems import satellite_of
from gnuradio.ssdpe.sim.broadcast import Broadcast
from gnuradio.ssdpe.sim.constellation import invented_navigation
from gnuradio.ssdpe.sim.front_end import FrontEnd
from gnuradio.ssdpe.sim.scenario import Echo, Fade, Flaw, OscillatorStep, Scenario
from gnuradio.ssdpe.sim.simulator import Simulator
from gnuradio.ssdpe.sim.sky import Sky
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

C, L1_HZ = 299792458.0, 1575.42e6
PRN = 9
CLEAN = Scenario(prns=(PRN,), noise=False)


def read(simulator, start, count):
    if isinstance(simulator, Scenario):
        simulator = Simulator(simulator)
    out = np.empty(count, np.complex64)
    simulator.read_into(start, out)
    return out


def plain_signal(simulator, indices, prn=PRN, extra_m=0.0):
    """Each sample on its own: the chips near it, each weighted by its share of the filter's response."""
    scenario, start = simulator.scenario, simulator.start
    front_end = FrontEnd(scenario.rate_hz, scenario.filter_hz)
    lags = np.linspace(-front_end.reach, front_end.reach, 100_001)
    response = front_end.impulse_response(lags)
    area = np.cumsum(response) - response / 2
    terms, samples = pack_atmosphere(simulator.navigation.ionosphere), []
    record = simulator.navigation.current(start)[prn]
    origin = GpsTime(start.week, start.tow_s // 6 * 6 - 6)
    leap = LeapSeconds(18, 18, 1929, 7)
    bits = np.concatenate(
        [subframe_bits(origin + 6 * n, record, simulator.navigation.ionosphere, leap) for n in range(4)]
    )
    for index in indices:
        t_s = index / scenario.rate_hz
        true_s = t_s - simulator.clock(t_s)[0, 0] / C
        view = sight(
            pack_orbits([record]), terms, start.tow_s + true_s, simulator.truth(t_s)[0, :3], np.zeros(3)
        )
        chip = (start - origin + true_s - (view.range_m[0] + extra_m) / C) * 1.023e6
        near = int(chip) + np.arange(-40, 41)
        shares = -np.diff(np.interp((chip - near) * scenario.rate_hz / 1.023e6, lags, area / area[-1]))
        value = shares @ (ca_code(prn)[near % 1023] * (1 - 2.0 * bits[near // 20460]))[:-1]
        sent_cycles = L1_HZ * (true_s - (view.range_m[0] - 2 * view.ionosphere_m[0]) / C)
        samples.append(value * np.exp(2j * np.pi * ((sent_cycles - (L1_HZ - scenario.centre_hz) * t_s) % 1)))
    return np.array(samples)


def fit(samples, *shapes):
    """Least-squares amplitudes, and the largest residual over the samples' RMS."""
    basis = np.column_stack(shapes)
    amplitudes = np.linalg.lstsq(basis, samples, rcond=None)[0]
    return amplitudes, abs(samples - basis @ amplitudes).max() / np.sqrt(np.mean(abs(samples) ** 2))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"rate_hz": 2.046e6, "oscillator_ppm": 100},
        {"rate_hz": 4.092e6, "oscillator_ppm": -35, "speed_mps": 300, "start": GpsTime(2190, 604799.9)},
        {"oscillator_steps": (OscillatorStep(0.1, 3000),), "oscillator_wander_hz": 10},
        {"rate_hz": 30.69e6, "bandwidth_hz": 30e6},
        {"rate_hz": 10e6 / 3, "if_hz": -4e5},
        {"rate_hz": 16.368e6, "if_hz": 4.092e6, "bandwidth_hz": 2.5e6},
    ],
)
def test_kernel_agrees_with_a_plain_sum(settings):
    simulator = Simulator(replace(CLEAN, **settings, prns=(), max_satellites=1))
    rate_hz, (prn,) = simulator.scenario.rate_hz, simulator.prns
    periods = Sky(simulator.scenario).paths(np.array([0.0, 0.001]), 1.0).periods[0, 0]
    bit_edges = ((-periods % 20 + 20 * np.arange(1, 21)) * 1e-3 * rate_hz).astype(int)
    anywhere = np.random.default_rng(0).integers(0, rate_hz / 2, 150)
    indices = np.sort([*anywhere, *(bit_edges[:, None] + np.arange(-6, 7, 2)).ravel()])
    samples = np.concatenate([read(simulator, index, 1) for index in indices])
    assert fit(samples, plain_signal(simulator, indices, prn))[1] < 0.01


def test_delay_has_no_steps_at_a_multiple_of_the_chip_rate():
    scenario, indices = replace(CLEAN, rate_hz=4.092e6), np.arange(0, 4000, 7)
    simulator = Simulator(scenario)
    for delay_m in (0.3, 5.0, 31.0):
        samples = read(replace(scenario, echoes=(Echo(PRN, delay_m, direct=False),)), 0, 4000)[indices]
        early, prompt, late = (plain_signal(simulator, indices, extra_m=delay_m + m) for m in (-0.5, 0, 0.5))
        (amplitude, slope), _ = fit(samples, prompt, late - early)
        assert abs(slope / amplitude) < 0.03  # metres


@pytest.fixture(scope="module")
def noisy():
    simulator = Simulator(Scenario(if_hz=2e5, bits=3))
    return simulator, read(simulator, 0, 800_000)


@given(st.integers(0, 700_000), st.integers(0, 100_000))
def test_samples_do_not_depend_on_the_read(noisy, start, count):
    assert np.array_equal(read(noisy[0], start, count), noisy[1][start : start + count])


def test_seed_decides_the_samples():
    first, again, other = (read(Scenario(seed=seed), 0, 20_000) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert abs(np.vdot(first, other)) < 0.1 * np.vdot(first, first).real


@pytest.mark.parametrize(
    "settings", [{}, {"rate_hz": 8e6, "real": True}, {"rate_hz": 8e6, "bandwidth_hz": 3e6}]
)
def test_cn0_is_carrier_power_over_noise_density(settings):
    scenario = replace(CLEAN, cn0_dbhz=45, horizon_loss_db=0, **settings)
    clean = read(scenario, 0, 1 << 20)
    noise = read(replace(scenario, noise=True), 0, 1 << 20) - clean
    bins_hz, density = signal.welch(noise, scenario.rate_hz, detrend=False, return_onesided=False)
    offset_hz = abs((abs(bins_hz) if scenario.real else bins_hz) - scenario.centre_hz)
    noise_density = density[offset_hz < 0.35 * scenario.filter_hz].mean() * (2 if scenario.real else 1)
    passed_hz = np.linspace(-0.5, 0.5, 1001) * scenario.filter_hz
    share = np.trapz(np.sinc(passed_hz / 1.023e6) ** 2, passed_hz / 1.023e6)
    assert 10 * np.log10(np.mean(abs(clean) ** 2) / share / noise_density) == pytest.approx(45, abs=0.15)
    assert density[offset_hz > 0.535 * scenario.filter_hz].max() < 0.01 * noise_density


def test_noise_is_gaussian_and_circular_with_unit_rms():
    noise = read(Scenario(cn0_dbhz=0), 0, 1 << 20)
    assert (noise.real.std(), noise.imag.std()) == pytest.approx((1, 1), abs=0.005)
    assert abs(np.mean(noise**2)) < 0.01 and abs(noise.mean()) < 0.005
    assert stats.kstest(noise.real[::5], "norm").pvalue > 0.01
    power = abs(np.fft.fft(noise)) ** 2
    assert power.max() < 25 * power.mean()  # no tone and no repetition


def test_cn0_falls_with_elevation():
    level, falling = (Simulator(replace(CLEAN, cn0_dbhz=30, horizon_loss_db=db)) for db in (0, 10))
    loss_db = 20 * np.log10(read(level, 0, 9999).std() / read(falling, 0, 9999).std())
    assert loss_db == pytest.approx(10 * (1 - np.sin(np.radians(level.elevations_deg()[PRN]))), abs=0.01)


@pytest.mark.parametrize(("bits", "distortion"), [(1, 0.3634), (2, 0.1188), (3, 0.0374), (4, 0.0115)])
def test_quantiser_has_the_least_distortion(bits, distortion):
    exact, rounded = (read(Scenario(bits=n), 0, 200_000).view(np.float32) for n in (None, bits))
    assert len(np.unique(rounded)) == 2**bits
    assert np.mean((exact - rounded) ** 2) == pytest.approx(distortion, rel=0.04)


def test_fades_touch_only_their_satellites_and_times():
    both = replace(CLEAN, prns=(4, PRN), rate_hz=2e6)
    count = 200_000
    clear = read(both, 0, count)
    other = read(replace(both, fades=(Fade(prns=(PRN,)),)), 0, count)
    faded = read(replace(both, fades=(Fade(0.03, 0.06, 20, (PRN,)),)), 0, count)
    assert fit(other, read(replace(both, prns=(4,)), 0, count))[1] < 1e-5
    for span, gain in ((slice(0, 54_000), 1), (slice(66_000, 114_000), 0.1), (slice(126_000, None), 1)):
        np.testing.assert_allclose((faded - other)[span], gain * (clear - other)[span], atol=1e-6)
    assert not read(replace(both, fades=(Fade(),)), 0, count).any()


def test_echo_has_its_delay_level_phase_and_doppler():
    simulator = Simulator(replace(CLEAN, echoes=(Echo(PRN, 150, loss_db=6, phase_deg=90, doppler_hz=40),)))
    indices = np.arange(0, 50_000, 250)
    late = plain_signal(simulator, indices, extra_m=150) * np.exp(2j * np.pi * 40 * indices / 2.048e6)
    (direct, echo), residual = fit(
        read(simulator, 0, 50_000)[indices], plain_signal(simulator, indices), late
    )
    assert residual < 0.01
    assert echo / direct == pytest.approx(0.501j, abs=0.003)


def test_fast_oscillator_has_positive_drift():
    simulator = Simulator(Scenario(oscillator_ppm=2, oscillator_ppb_per_s=5))
    (_, drift_mps), (before_m, _), (bias_m, late_mps), (after_m, _) = simulator.clock([0, 7.5, 8, 8.5])
    assert drift_mps == pytest.approx(2e-6 * C)
    assert late_mps == pytest.approx(2.04e-6 * C) == pytest.approx(after_m - before_m, rel=1e-5)
    assert simulator.time(8) - simulator.start == pytest.approx(8 - bias_m / C, abs=1e-9)


def test_oscillator_step_changes_the_drift_and_not_the_bias():
    simulator = Simulator(Scenario(oscillator_ppm=0, oscillator_steps=(OscillatorStep(2, -40),)))
    drift_mps = -40 * C / L1_HZ
    expected = [[0, 0], [0, drift_mps], [3 * drift_mps, drift_mps]]
    np.testing.assert_allclose(simulator.clock([1.99, 2, 5]), expected, rtol=1e-6)


def test_oscillator_noise_has_its_stated_size_in_any_order_of_reading():
    t_s, wavelength_m = np.arange(2000.0), C / L1_HZ
    wandering = Scenario(oscillator_ppm=0, oscillator_wander_hz=60)
    clock = Simulator(wandering).clock
    late = clock(1234.0)
    assert np.diff(clock(t_s)[:, 1]).std() / wavelength_m == pytest.approx(60, rel=0.05)
    assert np.array_equal(late[0], Simulator(wandering).clock(t_s)[1234])
    assert not np.array_equal(late, Simulator(replace(wandering, seed=1)).clock(1234.0))
    bias_m, drift_mps = clock(np.arange(9, 11, 0.005)).T
    np.testing.assert_allclose(np.diff(bias_m) / 0.005, (drift_mps[1:] + drift_mps[:-1]) / 2, atol=1e-4)
    white = Simulator(Scenario(oscillator_white_hz=2)).clock(t_s)
    assert np.diff(white[:, 0]).std() / wavelength_m == pytest.approx(2, rel=0.05)


def test_flawed_satellite_states_its_accuracy_and_alert_but_not_its_clock_error():
    simulator = Simulator(replace(CLEAN, flaws=(Flaw(PRN, 8000, alert=True, clock_error_m=20),)))
    sound = Simulator(CLEAN).navigation.current(simulator.start)[PRN]
    said = decode(simulator.navigation, simulator.start, 0, 900).ephemeris
    assert said == replace(sound, accuracy_m=8192, alert=True)
    indices = np.arange(0, 4000, 20)
    assert fit(read(simulator, 0, 4000)[indices], plain_signal(simulator, indices, extra_m=20))[1] < 0.01


def decode(navigation, start, first_bit, count):
    collector = LnavCollector(satellite_of(PRN))
    for frame in SubframeSync().push(
        Broadcast(navigation, start).signs(satellite_of(PRN), first_bit, count) < 0
    ):
        collector.add(frame, start)
    return collector


def test_default_start_gives_everything_within_half_a_minute():
    simulator = Simulator(Scenario(unhealthy=(PRN,)))
    said = decode(simulator.navigation, simulator.start, 26 * 50, 28 * 50)
    assert simulator.start.tow_s % 30 == 26
    assert said.ephemeris == simulator.navigation.current(simulator.start)[PRN]
    assert (said.week, said.leap_seconds, said.ionosphere) == (2190, 18, simulator.navigation.ionosphere)
    assert {record.prn for record in simulator.navigation.ephemerides if record.health} == {PRN}


def test_ephemeris_changes_at_odd_hours_without_a_jump_in_range():
    scenario = Scenario(start=GpsTime(2190, 550_800 - 30), duration_s=70, motion="static", prns=(PRN,))
    sky = Sky(scenario)
    old, new = (decode(sky.navigation, sky.start, 0, bits).ephemeris for bits in (1500, 3000))
    assert (old.toe.tow_s, new.toe.tow_s) == (547_200, 554_400)
    cycles = sky.paths(np.arange(29, 61, 0.02), 1.0).cycles[:, 0]
    assert abs(np.diff(cycles, 2)).max() * GPS_L1CA.wavelength_m < 1e-3


def test_leap_second_is_announced():
    start = GpsTime(1929, 604_260)
    navigation = invented_navigation(start, 1000)
    assert [decode(navigation, start, 0, seconds * 50).leap_seconds for seconds in (552, 570)] == [17, 18]


def test_orbits_from_a_rinex_file(shared):
    from gnuradio.ssdpe.gnss.place import Place

    scenario = Scenario(nav=(shared / "recordings/generated/brdc0010.22n",), place=Place(48.14, 11.57, 560))
    seen = Simulator(replace(scenario, start=GpsTime(2190, 555_024))).elevations_deg()
    assert (len(seen), seen[5], seen[30]) == pytest.approx((12, 56.9, 76.3), abs=0.1)  # as in long_drive.json
    assert len(Simulator(scenario).prns) >= 6
    with pytest.raises(SsdpeError, match=r"brdc0010\.22n: no ephemeris .* from 2022-01-01"):
        Simulator(replace(scenario, start=GpsTime(2200, 0)))


@pytest.mark.parametrize(
    "settings", [{"prns": (1,)}, {"echoes": (Echo(1, 9),)}, {"fades": (Fade(prns=(1,)),)}]
)
def test_satellite_out_of_view_is_named(settings):
    with pytest.raises(SsdpeError, match=r"PRN 1 is not .* Choose from 3, 4"):
        Simulator(Scenario(**settings))
