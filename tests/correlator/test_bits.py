# SPDX-License-Identifier: GPL-3.0-or-later
"""Data bits and signal strength."""

import numpy as np
import pytest
from gnuradio.ssdpe.correlator.bits import bit_signs, edge_powers
from gnuradio.ssdpe.correlator.cn0 import Cn0Estimator
from gnuradio.ssdpe.gnss.systems import GPS
from hypothesis import given
from hypothesis import strategies as st

seeds = st.integers(0, 10_000)


@given(st.integers(-1000, 1000), st.integers(0, 19), seeds)
def test_bits_are_wiped_at_the_right_edge(first_period, edge, seed):
    bits = np.array([1, -1, -1, 1, -1])[((first_period + edge) % 20 + np.arange(70)) // 20]
    prompts = (bits * np.exp(1j * seed) / 70).astype(np.complex64)[None]
    assert edge_powers(prompts, np.array([first_period]), 20).argmax() == edge
    signs, strength = bit_signs(prompts, np.full((1, 70), 1 / 70), np.array([first_period + edge]), 20, 1e-6)
    assert abs((signs * prompts).sum()) == pytest.approx(1) and strength[0, 0] == pytest.approx(1e6, rel=1e-3)


def test_strength_finds_a_weak_signal_by_waiting_and_none_in_noise():
    rng, strengths, found = np.random.default_rng(0), Cn0Estimator(), []
    for epoch in range(600):
        amplitudes = np.array([np.sqrt(2.0) * (epoch < 400), 0.0])
        power = np.abs(amplitudes + rng.normal(size=(2, 2)) @ [1, 1j] / np.sqrt(2)) ** 2
        found.append(strengths.update(GPS.satellites[:2], np.array([power - 1, [1.0, 1.0]])))
    weak, absent = np.transpose(found)
    assert weak[100:400].mean() == pytest.approx(2, rel=0.2) and not weak[460:].any() and not absent.any()
