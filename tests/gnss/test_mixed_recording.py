# SPDX-License-Identifier: GPL-3.0-or-later
"""Codes, orbits and messages of all four systems, against an outside signal generator."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.messages.inav.layout import ELEMENTS as INAV_ELEMENTS
from gnuradio.ssdpe.gnss.messages.lnav.layout import ELEMENTS as LNAV_ELEMENTS
from gnuradio.ssdpe.gnss.systems import SYSTEMS, parse_satellite
from gnuradio.ssdpe.io.rinex import read_navigation
from plain_correlator import coherence, correlate, data_over_pilot, delay_error_m, ranges_m
from scipy.interpolate import CubicSpline

RATE_HZ = 4_096_000


class Drive:
    def __init__(self, shared):
        folder = shared / "recordings/generated"
        self.case = json.loads((folder / "multi_drive.json").read_text())
        self.start = GpsTime(self.case["gps_week"], self.case["gps_tow_s"])
        self.navigation = read_navigation([folder / self.case["nav"]], SYSTEMS)
        self._packed = np.memmap(folder / self.case["recording"], np.uint8, "r")
        truth = np.loadtxt(folder / self.case["truth"], delimiter=",", skiprows=1)
        self._t_s = truth[:, 0]
        clock_m = self.case["clock_drift_mps"] * self._t_s
        self._ranges_m = ranges_m(self.navigation, self.start, self._t_s, truth[:, 1:4], clock_m)

    def piece(self, satellite, begin_s, seconds, step=1):
        """The arguments of `correlate`, from every `step`-th sample."""
        first, count = round(begin_s * RATE_HZ / 4), round(seconds * RATE_HZ / 4)
        bits = np.unpackbits(self._packed[first : first + count]).view(np.uint16)[::step]
        samples = (2 * np.ascontiguousarray(bits).view(np.uint8).astype(np.float32) - 1).view(np.complex64)
        t_s = (4 * first + step * np.arange(len(samples))) / RATE_HZ
        knots_s = np.linspace(t_s[0], t_s[-1], 100)
        range_m = np.interp(t_s, knots_s, CubicSpline(self._t_s, self._ranges_m[satellite.prn])(knots_s))
        return samples, t_s, range_m, satellite, self.start.tow_s

    def symbols(self, satellite, step):
        """Soft symbols, each against the phase of its neighbours; and the first one's time of sending."""
        signal, sums = satellite.signal, {}
        for second in range(int(self.case["seconds"])):
            (data, *_), sent_s = correlate(*self.piece(satellite, second, 1.01, step))
            sums |= dict(enumerate(data, round(sent_s / signal.period_s)))
        first = min(sums) + -min(sums) % signal.periods_per_bit
        bits = np.array([sums[period] for period in range(first, max(sums))])
        bits = np.add.reduceat(bits, np.arange(0, len(bits), signal.periods_per_bit))
        phases = np.unwrap(np.angle(np.convolve(bits**2, np.ones(round(0.2 / signal.bit_s)), "same"))) / 2
        return (bits * np.exp(-1j * phases)).real, first * signal.period_s


@pytest.fixture(scope="module")
def drive(shared):
    return Drive(shared)


@pytest.mark.parametrize("name", ["G27", "J02", "J07", "E01", "E26", "C25", "C39"])
def test_codes_lie_where_the_orbits_put_them(drive, name):
    assert abs(delay_error_m(*drive.piece(parse_satellite(name), 2, 0.3))) < 4


@pytest.mark.parametrize("name", ["E01", "C25"])
def test_pilot_has_its_secondary_code_and_its_phase(drive, name):
    satellite = parse_satellite(name)
    sums, _ = correlate(*drive.piece(satellite, 2, 0.4))
    assert coherence(sums[1]) > 0.9
    data, pilot = satellite.signal.components
    assert data_over_pilot(sums) == pytest.approx((data.amplitude / pilot.amplitude) ** 2, abs=0.1)


@pytest.mark.parametrize(("name", "elements"), [("E01", INAV_ELEMENTS), ("J02", LNAV_ELEMENTS)])
def test_message_gives_the_rinex_record(drive, name, elements):
    satellite = parse_satellite(name)
    symbols, first_s = drive.symbols(satellite, step=17)
    message = satellite.system.message
    collector = message.collector(satellite)
    for frame in message.synchroniser().push(symbols):
        collector.add(frame, drive.start)
        if frame.complete:
            assert frame.tow_s == pytest.approx(first_s + frame.first_bit * satellite.signal.bit_s, abs=1e-6)
    decoded, records = asdict(collector.ephemeris), drive.navigation.ephemerides
    (expected,) = (asdict(r) for r in records if (r.prn, r.toe) == (satellite.prn, collector.ephemeris.toe))
    for fields in elements.values():
        for key, field in fields.items():
            assert decoded.pop(key) == pytest.approx(expected.pop(key), abs=0.01 * field.unit), key
    assert (decoded, collector.week) == (expected, drive.start.week)
