# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ssdpe.gnss.ephemeris import NavigationData
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.orbit import pack_orbits, satellite_at
from gnuradio.ssdpe.io.rinex import read_navigation
from gnuradio.ssdpe.sim.constellation import invented_navigation
from scipy.integrate import solve_ivp

GM, SPIN, C = 3.986005e14, 7.2921151467e-5, 299792458.0
RECORD = invented_navigation(GpsTime(2191, 0), 1).ephemerides[4]
PERTURBATIONS = ("delta_n", "omega_dot", "idot", "cuc", "cus", "crc", "crs", "cic", "cis")


def state(record, tow_s):
    return np.array(satellite_at(pack_orbits([record])[0], tow_s))


def test_unperturbed_orbit_obeys_newton_across_the_end_of_the_week():
    record = replace(RECORD, **dict.fromkeys(PERTURBATIONS, 0.0))
    spin = np.array([0, 0, SPIN])

    def motion(_, y):
        r, v = y[:3], y[3:]
        return [*v, *(-GM * r / np.linalg.norm(r) ** 3 - np.cross(spin, 2 * v + np.cross(spin, r)))]

    velocity = (state(record, 604000.05) - state(record, 603999.95))[:3] * 10
    path = solve_ivp(motion, (0, 1600), [*state(record, 604000.0)[:3], *velocity], rtol=1e-12, atol=1e-6)
    assert state(record, 800.0)[:3] == pytest.approx(path.y[:3, -1], abs=0.02)


def test_clock_holds_the_polynomial_relativity_and_group_delay():
    record = replace(RECORD, af2=1e-17, **dict.fromkeys(PERTURBATIONS, 0.0))
    *position, clock_s = state(record, 3000.0)
    velocity = (state(record, 3000.5) - state(record, 2999.5))[:3]
    polynomial_s = record.af0 + record.af1 * 3000 + record.af2 * 3000**2
    assert clock_s == pytest.approx(
        polynomial_s - 2 * np.dot(position, velocity) / C**2 - record.tgd, abs=1e-13
    )


def test_real_records_two_hours_apart_agree(shared):
    navigation = read_navigation([shared / "recordings/generated/brdc0010.22n"])
    early, late = (navigation.current(GpsTime(2190, tow_s)) for tow_s in (547200, 554400))
    gaps = np.array([state(early[prn], 550800.0) - state(late[prn], 550800.0) for prn in early])
    assert 0 < np.median(np.linalg.norm(gaps * [1, 1, 1, C], axis=1)) < 1


def test_current_is_the_nearest_record_in_date():
    later = replace(RECORD, toe=RECORD.toe + 7200)
    navigation = NavigationData((later, RECORD))
    picks = [navigation.current(RECORD.toe + seconds).get(RECORD.prn) for seconds in (-9000, 3500, 3700)]
    assert picks == [None, RECORD, later]
