# SPDX-License-Identifier: GPL-3.0-or-later
"""Systems other than GPS, as a plain correlator sees them in the simulator's samples."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ssdpe.gnss.atmosphere import pack_atmosphere
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.orbit import pack_orbits
from gnuradio.ssdpe.gnss.ranging import sight
from gnuradio.ssdpe.gnss.systems import GPS, satellite_of
from gnuradio.ssdpe.sim.scenario import Scenario
from gnuradio.ssdpe.sim.simulator import Simulator
from made_up_system import MADE_UP, SIGNAL

C = 299792458.0
STILL = Scenario(motion="static", oscillator_ppm=0, noise=False, rate_hz=8.1e6)


def correlate(simulator, prn, seconds=0.06, late_m=0.0):
    """For each component, its sum in each whole code period; and those periods' numbers in the GPS week."""
    satellite, start = satellite_of(prn, simulator.scenario.systems), simulator.start
    signal, navigation = satellite.signal, simulator.navigation
    samples = np.empty(round(seconds * simulator.scenario.rate_hz), np.complex64)
    simulator.read_into(0, samples)
    orbits, terms = pack_orbits([navigation.current(start)[prn]]), pack_atmosphere(navigation.ionosphere)
    view = sight(orbits, terms, start.tow_s + seconds / 2, simulator.truth(0)[0, :3], np.zeros(3))
    t_s = np.arange(len(samples)) / simulator.scenario.rate_hz
    range_m = view.range_m + view.range_rate_mps * (t_s - seconds / 2)
    samples = samples * np.exp(2j * np.pi * range_m / signal.wavelength_m)
    period, part = np.divmod((t_s - (range_m + late_m) / C) / signal.period_s, 1)
    rows, sums = (period - period[0]).astype(int), []
    for component in signal.components:
        levels = np.kron(component.code(satellite.number), signal.chip)
        products = samples * levels[(part * len(levels)).astype(int)]
        sums.append((np.bincount(rows, products.real) + 1j * np.bincount(rows, products.imag))[1:-1])
    return np.array(sums), round(start.tow_s / signal.period_s) + np.unique(period).astype(int)[1:-1]


def delay_error_m(simulator, prn):
    early, late = (abs(correlate(simulator, prn, 0.03, late_m)[0]).sum() for late_m in (-20, 20))
    further = abs(correlate(simulator, prn, 0.03, 22)[0]).sum()
    return (late - early) / (late - further)


def test_made_up_system_beside_gps():
    simulator = Simulator(replace(STILL, systems=(MADE_UP, GPS)))
    made_up = [prn for prn in simulator.prns if prn > 500]
    assert len(made_up) >= 6 and set(simulator.prns) - set(made_up) == set(Simulator(STILL).prns)
    for prn in (9, made_up[-1]):
        assert abs(delay_error_m(Simulator(replace(simulator.scenario, prns=(prn,))), prn)) < 0.5


def test_system_on_another_carrier_is_refused():
    with pytest.raises(SsdpeError, match="Made-up cannot be simulated"):
        Scenario(systems=(replace(MADE_UP, signal=replace(SIGNAL, carrier_hz=1176.45e6)),))
