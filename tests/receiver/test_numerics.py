# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's small pieces against their obvious twins."""

import numpy as np
import pytest
from gnuradio.ssdpe.acquisition.snapshot import LAGS, Snapshot
from gnuradio.ssdpe.correlator.bits import bit_signs, edge_powers
from gnuradio.ssdpe.correlator.cn0 import Cn0Estimator
from gnuradio.ssdpe.frontend.framing import Framer
from gnuradio.ssdpe.frontend.stream import Stream
from gnuradio.ssdpe.gnss.signal import GPS_L1CA
from gnuradio.ssdpe.navigation.filter import DYNAMICS, Filter
from gnuradio.ssdpe.navigation.state import State, transition
from gnuradio.ssdpe.receiver import state as index
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import replica

seeds = st.integers(0, 10_000)


@settings(max_examples=15)
@given(st.integers(1, 32), st.floats(0, 0.999), st.floats(-1.5e5, 1.5e5), st.integers(0, 19))
def test_acquisition_measures_code_and_doppler_through_a_bit_edge(prn, code_periods, doppler_hz, edge):
    seconds = np.arange(20 * LAGS) / 2.048e6
    bits = np.where(code_periods + 1e3 * seconds < edge, 1, -1)
    noise = np.random.default_rng(prn).normal(size=(len(seconds), 2)) @ [1, 1j] * 4
    snapshot = Snapshot(GPS_L1CA, bits * replica(prn, seconds, code_periods, doppler_hz, 1.9e6) + noise)
    found = snapshot.find(prn, doppler_hz - 2000, doppler_hz + 3000)
    assert abs((found.code_periods - code_periods + 0.5) % 1 - 0.5) * GPS_L1CA.period_m < 20
    assert found.doppler_hz == pytest.approx(doppler_hz, abs=5)
    assert snapshot.find(prn % 32 + 1, doppler_hz - 2000, doppler_hz + 3000) is None


@given(st.integers(-1000, 1000), st.integers(0, 19), seeds)
def test_bits_are_wiped_at_the_right_edge(first_period, edge, seed):
    bits = np.array([1, -1, -1, 1, -1])[((first_period + edge) % 20 + np.arange(70)) // 20]
    prompts = (bits * np.exp(1j * seed) / 70).astype(np.complex64)[None]
    assert edge_powers(prompts, np.array([first_period]), 20).argmax() == edge
    signs, strength = bit_signs(prompts, np.full((1, 70), 1 / 70), np.array([first_period + edge]), 20, 1e-6)
    assert abs((signs * prompts).sum()) == pytest.approx(1) and strength[0, 0] == pytest.approx(1e6, rel=1e-3)


def test_strength_finds_a_weak_signal_by_waiting_and_none_in_noise():
    rng, strengths, found = np.random.default_rng(0), Cn0Estimator(32), []
    for epoch in range(600):
        amplitudes = np.array([np.sqrt(2.0) * (epoch < 400), 0.0])
        power = np.abs(amplitudes + rng.normal(size=(2, 2)) @ [1, 1j] / np.sqrt(2)) ** 2
        found.append(strengths.update(np.array([1, 2]), np.array([power - 1, [1.0, 1.0]])))
    weak, absent = np.transpose(found)
    assert weak[100:400].mean() == pytest.approx(2, rel=0.2) and not weak[460:].any() and not absent.any()


@given(seeds)
def test_filter_update_is_the_information_sum(seed):
    rng = np.random.default_rng(seed)
    fusion = Filter(State(0.0, rng.normal(size=index.SIZE)), DYNAMICS["car"])
    root = rng.normal(size=(index.SIZE, 20))
    fusion.covariance = root @ root.T
    local, centre, rows = (
        rng.normal(size=(4, index.SIZE)),
        rng.normal(size=index.SIZE),
        rng.normal(size=(7, 4)),
    )
    offsets, information = rng.normal(size=7), rng.uniform(0.1, 3, 7)
    before, design = np.linalg.inv(fusion.covariance), rows @ local
    covariance = np.linalg.inv(before + design.T @ (information[:, None] * design))
    mean = centre + covariance @ (before @ (fusion.mean - centre) + design.T @ (information * offsets))
    fusion.update(local, centre, rows, offsets, information)
    assert fusion.mean == pytest.approx(mean, abs=1e-8) and fusion.covariance == pytest.approx(
        covariance, abs=1e-8
    )


@given(st.floats(0, 100), st.floats(0, 100), st.sampled_from(list(DYNAMICS)))
def test_prediction_composes_and_stays_positive(first_s, second_s, preset):
    assert transition(first_s + second_s) == pytest.approx(
        transition(first_s) @ transition(second_s), abs=1e-9
    )
    fusion = Filter(State(0.0, np.zeros(index.SIZE)), DYNAMICS[preset])
    fusion.covariance = 1e-6 * np.eye(index.SIZE)
    fusion.predict(first_s, np.array([0.6, 0.0, 0.8]))
    assert np.linalg.eigvalsh(fusion.covariance).min() > -1e-12


@given(st.lists(st.integers(1, 400), min_size=1, max_size=6), st.integers(1, 150))
def test_epochs_tile_each_stretch_and_see_zeros_beyond_it(lengths, chunk):
    stream, epochs, starts = Stream(1e3), [], np.cumsum([0, *lengths])
    framer, data = Framer(stream, 100, 7), np.arange(1, starts[-1] + 1).astype(np.complex64)
    while (end := framer.end) is not None:
        if framer.has(end):
            stretch, around = framer.stretch, np.arange(framer.begin - 7, end + 7)
            inside = (around >= stretch.start) & (around < starts[starts > stretch.start][0])
            assert (
                stream.window(stretch, framer.begin - 7, end + 7).real.tolist()
                == ((around + 1) * inside).tolist()
            )
            epochs.append((framer.begin, end))
            framer.advance(end)
            continue
        stream.append(
            data[stream.received : min(stream.received + chunk, starts[starts > stream.received][0])]
        )
        if stream.received in starts:
            stream.close() if stream.received == starts[-1] else stream.mark_gap()
    expected = [
        (at + n * 100, at + min(n * 100 + 100, size))
        for at, size in zip(starts, lengths)
        for n in range(max(size // 100, 1))
    ]
    assert epochs == expected
