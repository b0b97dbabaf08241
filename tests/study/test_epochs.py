# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.ssdpe.correlator.table import Correlator
from gnuradio.ssdpe.gnss.constants import LIGHT_MS_M
from gnuradio.ssdpe.study import Scene
from gnuradio.ssdpe.study.epochs import Synthesiser
from synthetic import SIGNAL, replica

CORRELATOR = Correlator(SIGNAL, 4, 410.0)
SOURCE = Synthesiser(Scene(bandwidth_hz=3.0005e6), CORRELATOR)


def test_a_wave_agrees_with_the_slow_replica():
    truth = SOURCE.draw(np.random.default_rng(0)).truth
    fast = SOURCE.wave(truth, 1, 0.7, late_m=40.0)
    seconds = (np.arange(len(fast)) - CORRELATOR.margin) / CORRELATOR.rate_hz - 0.01
    periods = truth.code_ms[1] - 40 / LIGHT_MS_M
    slow = replica(truth.satellites[1].prn, seconds, periods, truth.doppler_hz[1], 3.0005e6) * np.exp(0.7j)
    assert np.abs(fast - slow).max() < 0.01


def test_the_noise_has_unit_density_in_the_band():
    assert np.var(SOURCE.noise(np.random.default_rng(0))) == pytest.approx(3e6, rel=0.02)
