# SPDX-License-Identifier: GPL-3.0-or-later
from functools import partial

import numpy as np
import pytest
from gnuradio.ssdpe.frontend import cleaning
from gnuradio.ssdpe.frontend.cleaning import Cleaner
from gnuradio.ssdpe.frontend.conditioning import Conditioner
from gnuradio.ssdpe.frontend.stream import Stream
from gnuradio.ssdpe.io.baseband import Baseband
from gnuradio.ssdpe.io.formats import open_recording
from hypothesis import given, settings
from hypothesis import strategies as st
from jammers import jammed, noise, pulses, sweep, tone
from scipy import signal

RATE_HZ = 4e6
NOISE = noise(48_000)


def streamed(samples, rate_hz=RATE_HZ):
    stream = Stream(rate_hz)
    stream.append(samples.astype(np.complex64))
    return stream


def cleaned(samples, rate_hz=RATE_HZ, **options):
    stream = streamed(samples, rate_hz)
    return Cleaner(stream, **options).take(stream.stretches[0], 0, len(samples))


def loss_db(samples, wanted=NOISE):
    """Of the signal-to-noise ratio of any weak signal in `wanted`."""
    shared = abs(np.vdot(wanted, samples)) ** 2
    return 10 * np.log10(np.vdot(samples, samples).real * np.vdot(wanted, wanted).real / shared)


def kinds(result):
    return [each.kind for each in result.interference]


@settings(max_examples=15)
@given(
    st.floats(0.01, 0.49), st.sampled_from([-1, 1]), st.floats(0, 45), st.sampled_from([2e6, 5e6, 30.69e6])
)
def test_any_tone_is_removed_and_measured(cycles, sign, power_db, rate_hz):
    offset_hz = sign * cycles * rate_hz
    result = cleaned(
        jammed(NOISE, rate_hz, partial(tone, offset_hz=offset_hz, wander_hz=300), power_db), rate_hz
    )
    (found,) = result.interference
    assert found.kind == "tone" and found.offset_hz == pytest.approx(offset_hz, abs=1e3)
    assert found.power_db == pytest.approx(power_db, abs=1)
    assert loss_db(result.samples) < 0.5


@pytest.mark.parametrize("power_db", [10, 25])
@pytest.mark.parametrize(
    ("jammer", "kind", "width_hz", "most_loss_db"),
    [
        (partial(sweep, width_hz=3e6, period_s=30e-6), "sweep", 3e6, 4.0),
        (partial(sweep, width_hz=1e6, period_s=500e-6), "sweep", 1e6, 1.0),
        (partial(pulses, length_s=5e-6), "pulses", RATE_HZ, 1.5),
        (partial(pulses, length_s=200e-6), "pulses", RATE_HZ, 1.5),
    ],
)
def test_sweeps_and_pulses_are_removed_and_measured(jammer, kind, width_hz, most_loss_db, power_db):
    result = cleaned(jammed(NOISE, RATE_HZ, jammer, power_db))
    (found,) = result.interference
    assert found.kind == kind and found.width_hz == pytest.approx(width_hz, rel=0.2)
    assert found.power_db == pytest.approx(power_db, abs=2)
    assert loss_db(result.samples) < most_loss_db


@pytest.mark.parametrize(("other", "kind", "most_loss_db"), [(sweep, "sweep", 4.5), (pulses, "pulses", 2.0)])
def test_two_kinds_at_once_are_both_removed(other, kind, most_loss_db):
    result = cleaned(jammed(NOISE, RATE_HZ, lambda t_s: tone(t_s) + 0.7 * other(t_s), 25))
    assert kinds(result) == ["tone", kind] and loss_db(result.samples) < most_loss_db


def test_a_lone_pulse_is_found_wherever_it_lies():
    for at in (0, 20_011, len(NOISE) - 300):
        samples = NOISE.copy()
        samples[at : at + 300] += 30 * noise(300, 1)
        assert loss_db(cleaned(samples).samples) < 0.3


@given(st.integers(1, len(NOISE) - 1), st.floats(-18, 18), st.sampled_from([2e6, 30e6]))
def test_a_step_of_gain_is_undone_and_is_no_jammer(at, step_db, rate_hz):
    samples = NOISE.copy()
    samples[at:] *= 10 ** (step_db / 20)
    result = cleaned(samples, rate_hz)
    assert not result.interference and loss_db(result.samples) < 0.25


@pytest.mark.parametrize(
    "gains_db",
    [[0, 12, 12, 3], [6, 6, -6, 6, 6], [0] * 12 + [2, 4, 6, 8, 10, 12, 14, 14]],
    ids=["up and down", "a dip", "a staircase"],
)
@pytest.mark.parametrize("band", [1.0, 0.5])
def test_several_steps_in_one_span_are_undone(gains_db, band):
    steady = signal.lfilter(*signal.butter(8, band), NOISE) if band < 1 else NOISE
    result = cleaned(steady * np.repeat(10 ** (np.array(gains_db) / 20), len(NOISE) // len(gains_db)))
    assert not result.interference and loss_db(result.samples, steady) < 0.1


@pytest.mark.parametrize(
    ("jammer", "power_db", "kind"),
    [
        (lambda t_s: noise(len(t_s), 1) * (abs(t_s - 6e-3) < 1e-3), 12, "pulses"),
        (lambda t_s: noise(len(t_s), 1) * (t_s > 9e-3), 30, "pulses"),
        (lambda t_s: tone(t_s) * (t_s > 4e-3), 10, None),
    ],
    ids=["a burst of 2 ms", "more than any amplifier", "a tone that begins"],
)
def test_what_no_gain_control_does_is_a_jammer(jammer, power_db, kind):
    result = cleaned(jammed(NOISE, RATE_HZ, jammer, power_db))
    assert result.interference and kind in (None, *kinds(result))


def test_a_tone_in_real_samples_is_one_tone():
    samples = jammed(NOISE, 16e6, partial(tone, offset_hz=4.3e6), 20).real
    (found,) = cleaned(samples, 16e6, if_hz=4e6, bandwidth_hz=8e6).interference
    assert (found.offset_hz, found.power_db) == (pytest.approx(300e3, abs=1e3), pytest.approx(20, abs=1))


def test_what_passes_a_one_bit_quantiser_under_a_tone_is_not_taken_for_pulses():
    samples = np.sign(jammed(NOISE, RATE_HZ, partial(tone, offset_hz=14e3), 10).view(np.float32))
    result = cleaned(samples.view(np.complex64))
    assert set(kinds(result)) == {"tone"}
    assert loss_db(result.samples) < loss_db(samples.view(np.complex64)) - 6


@pytest.mark.parametrize(
    "samples",
    [
        NOISE,
        signal.lfilter(*signal.butter(8, 0.07), NOISE),
        signal.lfilter(*signal.butter(4, [0.4, 0.6], "band"), NOISE.real),
        np.sign(NOISE.real),
        np.round(0.3 * NOISE),
        NOISE * np.linspace(0.7, 1.3, len(NOISE)),
        np.r_[NOISE[:20_000], np.zeros(3000), NOISE[23_000:]],
        NOISE + 0.2 * tone(np.arange(len(NOISE)) / 30e6, 9e6),
    ],
    ids=["white", "narrow", "real IF", "one bit", "low gain", "drifting gain", "dropout", "weak spur"],
)
def test_sound_samples_are_left_as_they_are(samples):
    result = cleaned(samples, 30e6)
    assert not result.interference
    assert np.array_equal(result.samples, cleaned(samples, 30e6, interference="off").samples)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("flight.ri8", {"format": "ri8", "rate_hz": 20.48e6, "if_hz": 5.5e6}),
        ("mountain.ci8", {"format": "ci8", "rate_hz": 4e6}),
        ("slip.ri8", {"format": "ri8", "rate_hz": 12e6, "if_hz": 3e6}),
        ("walk.sigmf-meta", {}),
    ],
)
def test_real_front_ends_raise_no_warning(shared, name, options):
    baseband = Baseband(open_recording(shared / "recordings/sky" / name, **options))
    samples = np.empty(round(0.012 * baseband.info.rate_hz), np.complex64)
    for n in range(8):
        baseband.read_into(n * len(samples), samples)
        assert not cleaned(samples, baseband.info.rate_hz).interference


def test_a_span_is_cleaned_once_for_all_rates(monkeypatch):
    calls, excise = [], cleaning.excise
    monkeypatch.setattr(cleaning, "excise", lambda *given: calls.append(1) or excise(*given))
    stream = streamed(jammed(NOISE, RATE_HZ, tone, 20))
    cleaner = Cleaner(stream)
    for conditioner in [Conditioner(cleaner, 2.048e6), Conditioner(cleaner, 4.092e6, 100)]:
        taken = conditioner.take(stream.stretches[0], 1000, 41_000)
        assert kinds(taken) == ["tone"] and np.mean(np.abs(taken.samples) ** 2) < 1.1
    assert len(calls) == 1
