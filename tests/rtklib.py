# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads RINEX observations, gives them to RTKLIB, and compares them with the truth."""

import subprocess
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from gnuradio.ssdpe.gnss.constants import SPEED_OF_LIGHT_MPS
from gnuradio.ssdpe.gnss.ephemeris_store import EphemerisStore
from gnuradio.ssdpe.gnss.geodesy import enu_axes, geodetic
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.observations import Observation, Observations
from gnuradio.ssdpe.gnss.orbit import pack_orbits
from gnuradio.ssdpe.gnss.ranging import sight
from gnuradio.ssdpe.gnss.signal import GPS_L1CA
from gnuradio.ssdpe.gnss.systems import parse_satellite, satellite_of

START = GpsTime(2300, 100_001.7)  # just before a subframe, so that the time of week is soon read
FIXED = 1  # RTKLIB's quality of a solution with integer ambiguities
_ALL_SYSTEMS = 1 + 8 + 16 + 32


def read_observations(path):
    def number(line, column):
        text = line[3 + 16 * column : 17 + 16 * column].strip()
        return float(text) if text else None

    def record(line):
        code, phase, doppler, cn0 = (number(line, column) for column in range(4))
        flags = int(line[33].strip() or 0)
        prn = parse_satellite(line[:3]).prn
        return Observation(prn, code, cn0, phase, doppler, bool(flags & 1), bool(flags & 2))

    epochs = []
    for block in path.read_text().split("END OF HEADER")[1].split("\n>")[1:]:
        head, *lines = block.splitlines()
        *date, seconds, _, count = head.split()
        assert int(count) == len(lines)
        time = GpsTime.from_calendar(datetime(*map(int, date)) + timedelta(seconds=float(seconds)))
        epochs.append(Observations(time, tuple(map(record, lines))))
    return epochs


class Solutions(NamedTuple):
    times: list
    positions_m: np.ndarray
    quality: np.ndarray
    satellites: np.ndarray

    def errors_m(self, truth):
        """East, north and up. `truth` gives position and velocity at a GPS time."""
        true_m = np.array([truth(time)[:3] for time in self.times])
        return (self.positions_m - true_m) @ enu_axes(*geodetic(true_m[0])[:2]).T


def rnx2rtkp(rover, nav, base=None, base_m=None, systems=_ALL_SYSTEMS):
    """Single positions; or with a `base`, kinematic ones."""
    options = {"pos1-ionoopt": "brdc", "pos1-tropopt": "saas", "pos1-navsys": systems, "pos1-elmask": 10}
    options |= {"pos1-frequency": "l1", "out-solformat": "xyz", "out-timeform": "tow", "out-timendec": 9}
    settings = rover.with_suffix(".conf")
    settings.write_text("".join(f"{key}={value}\n" for key, value in options.items()))
    mode = ["-p", "2", "-r", *map(str, base_m), rover, base] if base else ["-p", "0", rover]
    done = subprocess.run(
        ["rnx2rtkp", "-k", settings, *mode, nav], capture_output=True, text=True, check=True
    )
    rows = np.array([line.split() for line in done.stdout.splitlines() if line[0] != "%"], float)
    assert len(rows), done.stderr
    return Solutions([GpsTime(int(row[0]), row[1]) for row in rows], rows[:, 2:5], rows[:, 5], rows[:, 6])


def residuals(epochs, navigation, truth):
    """The PRNs; and (epoch, satellite) arrays of code, phase and Doppler less the truth, in m and m/s.

    Each still holds the receiver's clock. What was not measured is NaN.
    """
    prns = sorted({each.prn for epoch in epochs for each in epoch.satellites})
    satellites, wavelength_m = list(map(satellite_of, prns)), GPS_L1CA.wavelength_m
    store = EphemerisStore(satellites, navigation, epochs[0].time)
    orbits = pack_orbits(map(store.records(epochs[0].time).get, satellites))
    tables = np.full((3, len(epochs), len(prns)), np.nan)
    for epoch, (code, phase, rate) in zip(epochs, tables.transpose(1, 0, 2)):
        for each in epoch.satellites:
            s = prns.index(each.prn)
            code[s] = each.pseudorange_m
            if each.phase_cycles is not None:
                phase[s], rate[s] = each.phase_cycles * wavelength_m, -each.doppler_hz * wavelength_m
        clock_m = 0.0
        for _ in range(3):
            time = epoch.time + -clock_m / SPEED_OF_LIGHT_MPS
            seen = sight(orbits, store.packed_atmosphere(), time.tow_s, *np.split(truth(time), 2))
            clock_m = np.nanmedian(code - seen.range_m)
        code -= seen.range_m
        phase -= seen.range_m - 2 * seen.ionosphere_m
        rate -= seen.range_rate_mps
    return prns, *tables


def between_satellites(table):
    """Each column less the first."""
    return table[:, 1:] - table[:, :1]
