# SPDX-License-Identifier: GPL-3.0-or-later
"""The table correlator against sample-by-sample sums."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ssdpe.correlator.curves import wipe_bits
from gnuradio.ssdpe.correlator.table import Batch, Correlator, Replicas, blank_table, correlate_batches
from gnuradio.ssdpe.correlator.window import PULSE_LEAD, PULSE_TAPS
from gnuradio.ssdpe.dpe.sampling import Design, geometry, reach, replica_offsets
from gnuradio.ssdpe.frontend.resampling import Resampler, samples_per_chip
from gnuradio.ssdpe.gnss.constants import LIGHT_MS_M
from gnuradio.ssdpe.gnss.signal import Component
from gnuradio.ssdpe.gnss.systems import Satellite, satellite_of
from gnuradio.ssdpe.numerics import threads
from gnuradio.ssdpe.numerics.quantising import quantise
from hypothesis import example, given
from hypothesis import strategies as st
from made_up_system import MADE_UP
from synthetic import SIGNAL, replica, sky

DESIGN = Design.grid()


def epoch_times(correlator, duration_s):
    count = round(duration_s * correlator.rate_hz)
    return (np.arange(count + 2 * correlator.margin) - correlator.margin - count / 2) / correlator.rate_hz


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def curves_of(correlator, samples, duration_s, prn, code_periods, doppler_hz):
    replicas = Replicas((satellite_of(prn),), np.array([code_periods]), np.array([doppler_hz]))
    table = correlator.correlate(samples.astype(np.complex64), duration_s, replicas)
    return wipe_bits(table, np.ones(table.prompts.shape), SIGNAL.wavelength_m), table


@pytest.mark.parametrize(
    ("per_chip", "doppler_hz", "duration_s"), [(2, 58e3, 0.02), (4, -2900.0, 0.02), (30, 4100.0, 0.006)]
)
def test_bank_agrees_with_a_direct_sum_at_all_162_points(per_chip, doppler_hz, duration_s):
    correlator = Correlator(SIGNAL, per_chip, reach(DESIGN.position_m))
    seconds, rate_hz = epoch_times(correlator, duration_s), correlator.rate_hz
    samples = replica(7, seconds, 41.3172 + 1e-4, doppler_hz + 6, 0.9 * rate_hz) * np.exp(0.7j)
    samples += noise(len(seconds)) * np.sqrt(rate_hz / 1e5)
    curves, _ = curves_of(correlator, samples, duration_s, 7, 41.3172, doppler_hz)
    row = geometry(*sky(3))[1:2]
    ranges_m, rates_mps = (
        replica_offsets(row, points) for points in (DESIGN.position_m, DESIGN.velocity_mps)
    )
    fast = np.r_[curves.at_ranges(ranges_m)[0], curves.at_rates(rates_mps)[0]]

    inside = slice(correlator.margin, -correlator.margin)
    points = [(offset, 0.0) for offset in ranges_m[0]] + [(0.0, offset) for offset in rates_mps[0]]
    direct = [
        np.mean(
            samples[inside]
            * replica(
                7,
                seconds[inside],
                41.3172 - m / LIGHT_MS_M,
                doppler_hz - mps / SIGNAL.wavelength_m,
                rate_hz,
            ).conj()
        )
        for m, mps in points
    ]
    assert len(direct) == len(DESIGN) == 162
    assert np.abs(fast).max() > 0.85
    assert np.abs(fast - direct).max() < 0.012


@given(st.floats(0, 1000), st.floats(-1.6e5, 1.6e5), st.sampled_from([2, 4, 16]))
def test_peak_lies_at_the_true_delay_whatever_the_sample_phase(code_periods, doppler_hz, per_chip):
    correlator = Correlator(SIGNAL, per_chip, 150.0)
    samples = replica(3, epoch_times(correlator, 0.003), code_periods, doppler_hz, 1.6e6)
    curves, _ = curves_of(correlator, samples, 0.003, 3, code_periods, doppler_hz)
    early, prompt, late = np.abs(curves.at_ranges(np.array([[-140.0, 0.0, 140.0]]))[0])
    assert abs(late - early) / prompt * SIGNAL.chip_m / 2 < 1.0


def segment_from(correlator, samples, first):
    """A segment's samples and a few more. Zeros stand for those that the epoch lacks."""
    count = 100 * correlator.per_chip + 2 * correlator.margin
    return np.pad(samples, count)[first + count :][:count]


def exactly_wiped(correlator, samples, cycles_per_sample, first):
    """With a carrier whose phase is 0 at `first`."""
    taken = segment_from(correlator, samples, first)
    return taken * np.exp(-2j * np.pi * cycles_per_sample * np.arange(len(taken)))


def wiped_in_integers(correlator, samples, cycles_per_sample, first):
    """The same, with the kernel's rounding. The integer carrier steps from chip to chip."""
    values, amplitude, unit = quantise(samples, 0)
    real, imag = (segment_from(correlator, values[part::2].astype(np.int64), first) for part in (0, 1))
    chips, within = np.divmod(np.arange(len(real)), correlator.per_chip)
    carrier = amplitude * np.exp(-2j * np.pi * cycles_per_sample * correlator.per_chip * chips)
    cosine, sine = (np.rint(part).astype(np.int64) for part in (carrier.real, carrier.imag))
    wiped = (real * cosine >> 16) - (imag * sine >> 16) + 1j * ((imag * cosine >> 16) - (-real * sine >> 16))
    return wiped * unit * np.exp(-2j * np.pi * cycles_per_sample * within)


def slow_lags(correlator, samples, duration_s, replicas, table, row, wipe):
    """One millisecond at each whole-sample lag, sample by sample."""
    (satellite,), (code_ms,), (doppler_hz,) = replicas.satellites, replicas.code_ms, replicas.doppler_hz
    signal, per_chip, size = satellite.signal, correlator.per_chip, correlator.window.segment_chips
    chip_s = 1 / signal.chip_rate_hz / (1 + doppler_hz / signal.carrier_hz)
    ms, lags = table.first_ms[0] + row, 2 * correlator.reach + PULSE_TAPS
    middle = (code_ms - ms) * signal.chips_per_ms
    low, high = (math.floor(middle + side * duration_s / 2 / chip_s + 0.5) for side in (-1, 1))
    chips = np.arange(max(low, 0), min(high, signal.chips_per_ms))
    centre = chips.mean() + 0.5
    middle_sample = correlator.margin + duration_s * correlator.rate_hz / 2
    start = math.floor(
        middle_sample + (centre - middle) * chip_s * correlator.rate_hz - centre * per_chip + 0.5
    )
    code = np.roll(signal.data.code(satellite.number), -ms * signal.chips_per_ms)
    sums, cycles = np.zeros(lags, complex), doppler_hz / correlator.rate_hz
    for origin in np.unique(chips // size) * size:
        own, before = chips[chips // size * size == origin], correlator.window.strands * per_chip
        first = start + origin * per_chip - PULSE_LEAD - correlator.reach - before
        wiped = wipe(correlator, samples, cycles, first)[before + (own[0] - origin) * per_chip :]
        wave = np.kron(code[own], np.repeat(signal.chip, per_chip // len(signal.chip)))
        phasor = np.exp(-2j * np.pi * cycles * (first - middle_sample))
        sums += phasor * np.correlate(wiped[: len(wave) + lags - 1], wave)
    return sums / ((high - low) * per_chip)


def worst_error(correlator, samples, duration_s, replicas, wipe):
    """Of any lag in any millisecond, and the largest lag."""
    table = correlator.correlate(samples, duration_s, replicas)
    rows = np.flatnonzero(table.share[0])
    slow = np.array([slow_lags(correlator, samples, duration_s, replicas, table, row, wipe) for row in rows])
    assert table.share.sum() == pytest.approx(1)
    assert not table.lags[0, :, slow.shape[1] :].any()
    return np.abs(table.lags[0, rows, : slow.shape[1]] - slow).max(), np.abs(slow).max()


def one_replica(satellite, code_ms, doppler_hz):
    return Replicas((satellite,), np.array([code_ms]), np.array([doppler_hz]))


@pytest.mark.parametrize("per_chip", [2, 4, 6, 8, 12, 20, 30, 42])
@pytest.mark.parametrize(
    ("satellite", "reach_m", "doppler_hz"),
    [
        (satellite_of(7), 410, -1.6e5),
        (satellite_of(311), 410, 3e3),
        (satellite_of(423), 1900, 0.0),
        (Satellite(MADE_UP, 5), 1, 700.0),
    ],
)
def test_every_lag_equals_a_direct_sum(per_chip, satellite, reach_m, doppler_hz):
    correlator = Correlator(satellite.signal, per_chip, reach_m)
    samples = noise(len(epoch_times(correlator, 0.002))).astype(np.complex64)
    replicas = one_replica(satellite, 17.3172, doppler_hz)
    error, largest = worst_error(correlator, samples, 0.002, replicas, wiped_in_integers)
    assert error < 1e-4 * largest
    table = correlator.correlate(samples, 0.002, replicas)
    at_replica = wipe_bits(table, np.ones(table.prompts.shape), 1.0).at_ranges(np.zeros((1, 1)))
    assert at_replica.item() == pytest.approx(table.prompts.sum(), abs=1e-4 * largest)


@given(st.floats(0, 100), st.floats(1e-5, 1.2e-3), st.floats(-1.6e5, 1.6e5), st.sampled_from([2, 4, 10]))
def test_an_epoch_may_begin_and_end_at_any_chip(code_ms, duration_s, doppler_hz, per_chip):
    correlator = Correlator(SIGNAL, per_chip, 410.0)
    samples = noise(len(epoch_times(correlator, duration_s))).astype(np.complex64)
    replicas = one_replica(satellite_of(9), code_ms + 1e-7 * math.pi, doppler_hz + math.e)  # no exact ties
    error, largest = worst_error(correlator, samples, duration_s, replicas, wiped_in_integers)
    assert error < 1e-4 * largest


@given(st.floats(-1.6e5, 1.6e5), st.integers(0, 15), st.sampled_from([2, 4, 30]), st.sampled_from([-1, 1]))
@example(2000.0, 0, 2, 1)
@example(-2000.0, 3, 30, -1)  # a segment's carrier lies about a diagonal, where the sums are largest
def test_full_scale_samples_that_all_add_up_do_not_overflow(doppler_hz, sixteenth, per_chip, sign):
    """The code's chips are all alike, and the samples take the corner of their range nearest the carrier."""
    signal = replace(SIGNAL, data=Component(lambda _: np.full(1023, sign, np.float32)))
    correlator = Correlator(signal, per_chip, 410.0)
    carrier = np.exp(2j * np.pi * (doppler_hz * epoch_times(correlator, 0.001) + (sixteenth + 0.01) / 16))
    samples = (np.sign(carrier.real) + 1j * np.sign(carrier.imag)).astype(np.complex64)
    table = correlator.correlate(samples, 0.001, one_replica(satellite_of(1), 0.5, doppler_hz))
    inside = slice(correlator.margin, -correlator.margin)
    expected = abs(np.mean(samples[inside] * carrier[inside].conj()))
    assert expected > 0.99
    assert abs(table.prompts.sum()) == pytest.approx(expected, rel=0.01)


def with_pulses(samples):
    """As high as they can be without being clipped."""
    samples[::2000] = 19 + 19j
    return samples


SAMPLES = {
    "noise": (lambda x: x, 0.001),
    "1 bit": (lambda x: np.sign(x.real) + 1j * np.sign(x.imag), 0.001),
    "tiny": (lambda x: x * 1e-12, 0.001),
    "huge": (lambda x: x * 1e12, 0.001),
    "blank at first": (lambda x: x * (np.arange(len(x)) > 3000), 0.001),
    "loud at first": (lambda x: x * np.where(np.arange(len(x)) > 3000, 1, 3), 0.002),
    "pulses": (with_pulses, 0.011),
}


def added_power(samples, per_chip, doppler_hz):
    """Of the rounding, as white noise in the samples that would disturb the lags as much."""
    correlator, replicas = (
        Correlator(SIGNAL, per_chip, 4000.0),
        one_replica(satellite_of(3), 0.71, doppler_hz),
    )
    table = correlator.correlate(samples, 0.005, replicas)
    errors = [
        table.lags[0, row, : correlator.window.lags]
        - slow_lags(correlator, samples.astype(complex), 0.005, replicas, table, row, exactly_wiped)
        for row in np.flatnonzero(table.share[0])
    ]
    return np.mean(np.sum(np.abs(errors) ** 2, 0)) * 0.005 * correlator.rate_hz


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize(("per_chip", "doppler_hz"), [(2, 1.5e5), (2, 0.0), (8, -3000.0)])
def test_rounding_loses_next_to_nothing(kind, per_chip, doppler_hz):
    make, most_db = SAMPLES[kind]
    samples = make(noise(5115 * per_chip + 300)).astype(np.complex64)
    power = np.mean(np.abs(samples.astype(complex)) ** 2)
    assert 10 * np.log10(1 + added_power(samples, per_chip, doppler_hz) / power) < most_db


def test_rounding_stays_far_below_the_noise_under_a_tone_30_db_above_it():
    samples = noise(10530) + 10**1.5 * np.exp(0.9j * np.arange(10530))
    assert 10 * np.log10(1 + added_power(samples.astype(np.complex64), 2, 1200.0)) < 0.05


def test_a_lone_spike_is_clipped_and_leaves_the_signal_as_it_was():
    correlator = Correlator(SIGNAL, 2, 410.0)
    samples = replica(3, epoch_times(correlator, 0.02), 0.3, 900.0, 1.6e6) * 0.1
    samples += noise(len(samples))
    clean = curves_of(correlator, samples, 0.02, 3, 0.3, 900.0)[0].at_ranges(np.zeros((1, 1)))
    samples[9000] = 300
    assert curves_of(correlator, samples, 0.02, 3, 0.3, 900.0)[0].at_ranges(
        np.zeros((1, 1))
    ) == pytest.approx(clean, rel=0.02)


@pytest.mark.parametrize("at", [0, 5000, -1])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_sample_that_is_not_finite_shows_in_the_noise(at, value):
    correlator = Correlator(SIGNAL, 2, 410.0)
    samples = noise(len(epoch_times(correlator, 0.005)))
    samples[at] = value
    assert not np.isfinite(curves_of(correlator, samples, 0.005, 3, 0.3, 900.0)[1].noise).any()


def test_silence_gives_zeros():
    _, table = curves_of(Correlator(SIGNAL, 2, 410.0), np.zeros(11000), 0.005, 3, 0.3, 900.0)
    assert not (table.lags.any() or table.pieces.any() or table.noise.any())


@pytest.mark.parametrize("per_chip", [4, 12])
def test_batches_and_components_together_give_what_they_give_alone(per_chip):
    groups = [tuple(map(satellite_of, prns)) for prns in ([3, 4, 5], [311, 312], [423])]
    correlators = [Correlator(group[0].signal, per_chip, 410.0) for group in groups]
    samples = noise(len(epoch_times(correlators[0], 0.005))).astype(np.complex64)
    batches, pairs = [], []
    for correlator, group in zip(correlators, groups):
        pilots = [True, False] if correlator.signal.pilot else [False]
        tables = [blank_table(len(group), 0.005, correlator.reach) for _ in pilots]
        replicas = Replicas(group, 0.37 * np.arange(len(group)), 911.0 * np.arange(len(group)), 13)
        batches.append(Batch(correlator, group, tables[0], pilots[0], *tables[1:]))
        batches[-1].correlate(samples[::-1].copy(), 0.005, replicas.code_ms + 0.6, 2, replicas.doppler_hz, 4)
        batches[-1].aim(replicas.code_ms, replicas.whole_ms, replicas.doppler_hz)
        pairs += zip(tables, (correlator.correlate(samples, 0.005, replicas, pilot) for pilot in pilots))
    correlate_batches(batches, quantise(samples, correlators[0].padding), 0.005)
    assert len(pairs) == 5
    assert all(np.array_equal(*fields) for pair in pairs for fields in zip(*pair))


def test_a_table_or_a_batch_that_does_not_fit_is_refused():
    narrow, wide = (Correlator(SIGNAL, 2, reach_m) for reach_m in (150.0, 900.0))
    satellites = [satellite_of(1)]
    for table in (blank_table(1, 0.005, narrow.reach), blank_table(2, 0.005, wide.reach)):
        with pytest.raises(ValueError, match="does not fit"):
            Batch(wide, satellites, table, False)
    batches = [Batch(each, satellites, blank_table(1, 0.005, wide.reach), False) for each in (narrow, wide)]
    with pytest.raises(ValueError, match="same rate and margin"):
        correlate_batches(batches, quantise(np.zeros(11000, np.complex64), narrow.padding), 0.005)


def test_table_is_the_same_for_any_number_of_threads(monkeypatch):
    correlator = Correlator(SIGNAL, 30, 410.0)
    samples = noise(len(epoch_times(correlator, 0.02))).astype(np.complex64)
    replicas = Replicas(tuple(map(satellite_of, range(1, 25))), np.arange(24) * 0.37, np.arange(24) * 311.0)
    tables = []
    for cores in (1, 2, 7):
        monkeypatch.setattr(threads, "all_cores", lambda cores=cores: cores)
        tables.append(correlator.correlate(samples, 0.02, replicas))
    assert any(each.name.startswith("ssdpe") for each in threading.enumerate())
    assert all(np.array_equal(*pair) for table in tables[1:] for pair in zip(table, tables[0]))


def test_noise_estimate_is_the_variance_of_a_correlation():
    correlator = Correlator(SIGNAL, 2, 150.0)
    count = len(epoch_times(correlator, 0.01))
    runs = [curves_of(correlator, noise(count, seed), 0.01, 9, 0.4, 1000.0) for seed in range(300)]
    measured = np.mean([abs(table.prompts.sum()) ** 2 for _, table in runs])
    assert np.mean([table.noise for _, table in runs]) == pytest.approx(measured, rel=0.15)


def test_too_few_samples_are_refused_rather_than_read_past():
    with pytest.raises(ValueError, match="margin"):
        curves_of(Correlator(SIGNAL, 2, 150.0), noise(40920), 0.02, 1, 0.0, 0.0)
    with pytest.raises(ValueError, match="more input"):
        Resampler(4e6, 2e6).resample(noise(100).astype(np.complex64), 20.0, 40)


@given(st.floats(1e6, 6e7), st.floats(-0.3, 0.3), st.floats(0, 1))
def test_resampler_keeps_a_tone_in_size_and_phase(rate_hz, share, fraction):
    out_hz = SIGNAL.chip_rate_hz * samples_per_chip(SIGNAL, rate_hz)
    resampler, cycles = Resampler(rate_hz, out_hz), share * min(rate_hz, out_hz) / rate_hz
    tone = np.exp(2j * np.pi * cycles * np.arange(600)).astype(np.complex64)
    first = resampler.margin + fraction
    expected = np.exp(2j * np.pi * cycles * (first + resampler.step * np.arange(200)))
    assert np.abs(resampler.resample(tone, first, 200) - expected).max() < 0.02


@pytest.mark.parametrize("rate_hz", [2.044e6, 2.046e6, 2.048e6, 20.48e6])
def test_resampler_adds_no_delay_between_rates_that_are_nearly_equal(rate_hz):
    resampler = Resampler(rate_hz, SIGNAL.chip_rate_hz * samples_per_chip(SIGNAL, rate_hz))
    tone = np.exp(2j * np.pi * 0.25 * np.arange(4200)).astype(np.complex64)
    ratios = resampler.resample(tone, 30.3, 4096) / np.exp(
        0.5j * np.pi * (30.3 + resampler.step * np.arange(4096))
    )
    assert np.abs(ratios - 1).max() < 0.02
    assert abs(np.angle(ratios.mean())) / (0.5 * np.pi) < 1e-3  # samples


def test_resampler_rejects_the_image_of_a_real_if():
    resampler = Resampler(16.368e6, 8.184e6)
    image = np.exp(2j * np.pi * 0.47 * np.arange(2000)).astype(np.complex64)
    assert np.abs(resampler.resample(image, 30.0, 900)).max() < 0.01
