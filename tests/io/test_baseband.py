# SPDX-License-Identifier: GPL-3.0-or-later
from fractions import Fraction

import numpy as np
import pytest
from gnuradio.ssdpe.io.baseband import Baseband
from gnuradio.ssdpe.io.recording import Capture, Recording, RecordingInfo
from hypothesis import given
from hypothesis import strategies as st
from made_up_files import samples

RATE_HZ = 2.048e6
BLOCK = 8192  # 4 ms


class InMemory(Recording):
    """`values`, repeated for as long as `length` asks."""

    def __init__(self, values, length=None, **facts):
        self.values = np.asarray(values, np.complex64)
        self.info = RecordingInfo((), "test", RATE_HZ, length or len(values), **facts)

    def read_into(self, start, out):
        out[:] = self.values[(start + np.arange(len(out))) % len(self.values)]


def noise(count):
    return np.random.default_rng(3).normal(size=(count, 2)) @ [1, 1j] + (20 - 5j)


def tone(frequency_hz, count):
    return np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(count))


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("if_hz", [0.0, -312_345.678])
def test_against_plain_numpy(if_hz, invert):
    values = noise(300_000)
    values[20_000:] += 7
    edges = [*range(0, 20_000, BLOCK), *range(20_000, len(values), BLOCK)]
    expected = np.concatenate([block - block.mean() for block in np.split(values, edges[1:])])
    expected *= tone(-if_hz, len(values))
    recording = InMemory(values, if_hz=if_hz, captures=(Capture(0), Capture(20_000)))
    assert abs(samples(Baseband(recording, invert)) - (expected.conj() if invert else expected)).max() < 1e-4


@given(st.lists(st.tuples(st.integers(0, 39_999), st.integers(0, 20_000)), max_size=6))
def test_any_requests_give_the_same_bits(requests):
    recording = InMemory(
        noise(40_000), if_hz=123_456.7, captures=(Capture(0), Capture(9_001), Capture(9_002))
    )
    whole, baseband = samples(Baseband(recording)), Baseband(recording)
    for start, count in requests:
        count = min(count, 40_000 - start)
        assert samples(baseband, start, count).tobytes() == whole[start : start + count].tobytes()


def test_phase_is_exact_far_into_a_recording():
    start, if_hz = 10**12 + 12_345, 499_998.474
    baseband = Baseband(InMemory([1], 2 * 10**12, if_hz=if_hz), remove_dc=False)
    turns = [float(-Fraction(if_hz) / Fraction(RATE_HZ) * (start + n) % 1) for n in range(2000)]
    assert abs(samples(baseband, start, 2000) - np.exp(2j * np.pi * np.array(turns))).max() < 1e-6


def test_real_samples_at_zero_if_stay_real():
    out = samples(Baseband(InMemory(noise(20_000).real, real=True), invert_spectrum=True))
    assert not out.imag.any() and abs(out.real.mean()) < 1e-4


def test_nan_and_infinity_do_not_spread():
    values = noise(20_000)
    values[[100, 9000]] = np.nan, np.inf
    out = samples(Baseband(InMemory(values, if_hz=1e5)))
    assert np.flatnonzero(~np.isfinite(out)).tolist() == [100, 9000]
    assert out[np.isfinite(out)].std() == pytest.approx(2**0.5, rel=0.02)


@pytest.mark.parametrize("stuck", [0, -127.5 - 127.5j, 0.1 + 0.7j])
def test_a_stuck_run_comes_out_as_zeros_and_leaves_its_neighbours_alone(stuck):
    values = noise(40_000)
    values[5 * 1024 : 29 * 1024] = stuck
    out = samples(Baseband(InMemory(values, if_hz=1e5)))
    assert np.flatnonzero(out == 0).tolist() == list(range(5 * 1024, 29 * 1024))
    assert out[out != 0].std() == pytest.approx(2**0.5, rel=0.02)


@pytest.mark.parametrize(("if_hz", "from_tuning"), [(400e3, True), (-400e3, False)])
def test_a_mirrored_recording_off_centre(if_hz, from_tuning):
    """A satellite at +1 kHz, with L1 400 kHz above the tuning, and Q negated."""
    recording = InMemory(tone(401e3, 3 * BLOCK).conj(), if_hz=if_hz, if_from_tuning=from_tuning)
    assert abs(samples(Baseband(recording, invert_spectrum=True)) - tone(1e3, 3 * BLOCK)).max() < 1e-2


def test_a_retuned_capture():
    values = np.concatenate([tone(1e5, 5000), tone(-3e5, 9000)[5000:]])
    recording = InMemory(values, if_hz=1e5, captures=(Capture(0), Capture(5000, None, -3e5)))
    assert abs(samples(Baseband(recording, remove_dc=False)) - 1).max() < 1e-5
