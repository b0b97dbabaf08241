# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.messages.lnav.encoder import as_broadcast
from gnuradio.ssdpe.gnss.orbit import pack_orbits, satellite_at
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.gnss.ranging import sight
from gnuradio.ssdpe.gnss.systems import BEIDOU, GALILEO, QZSS
from gnuradio.ssdpe.sim.constellation import invented_navigation

WEEKS = [1100, 2190, 3500]


@pytest.mark.parametrize("week", WEEKS)
def test_issues_meet_within_a_metre(week):
    records = invented_navigation(GpsTime(week, 590_000), 40_000).ephemerides
    assert all(as_broadcast(record) == record for record in records)
    for old, new in zip(records, records[31:]):
        assert old.prn == new.prn and old.iode != new.iode
        before, after = (satellite_at(orbit, old.toe.tow_s + 3600.0) for orbit in pack_orbits([old, new]))
        assert np.linalg.norm(np.subtract(before, after) * [1, 1, 1, 3e8]) < 1


@pytest.mark.parametrize("week", WEEKS)
def test_every_place_has_a_good_sky(week):
    random = np.random.default_rng(week)
    for tow_s, lat_deg, lon_deg in random.uniform([0, -90, -180], [604800, 90, 180], (100, 3)):
        time = GpsTime(week, tow_s)
        orbits = pack_orbits(invented_navigation(time, 1).current(time).values())
        view = sight(orbits, np.zeros(10), tow_s, Place(lat_deg, lon_deg).ecef(), np.zeros(3))
        rows = np.column_stack([view.direction, np.ones(31)])[view.elevation_rad > np.radians(5)]
        assert 7 <= len(rows) <= 14
        assert np.linalg.inv(rows.T @ rows).diagonal()[:3].sum() < 4**2


@pytest.mark.parametrize("week", WEEKS)
@pytest.mark.parametrize(("system", "fewest"), [(QZSS, 2), (GALILEO, 6), (BEIDOU, 6)])
def test_other_systems_are_continuous_and_cover_japan(week, system, fewest):
    navigation = invented_navigation(GpsTime(week, 596_000), 16_000, (system,))
    latest = {}
    for new in navigation.ephemerides:
        assert system.orbit_limits.admit(new)
        if old := latest.get(new.prn):
            between_s = old.toe.tow_s + (new.toe - old.toe) / 2
            before, after = (satellite_at(orbit, between_s) for orbit in pack_orbits([old, new]))
            assert np.linalg.norm(np.subtract(before, after) * [1, 1, 1, 3e8]) < 1
        latest[new.prn] = new
    for time in (GpsTime(week, 596_000 + seconds) for seconds in range(0, 16_000, 1000)):
        orbits = pack_orbits(navigation.current(time).values())
        view = sight(orbits, np.zeros(10), time.tow_s, Place(35, 135).ecef(), np.zeros(3))
        assert (view.elevation_rad > np.radians(5)).sum() >= fewest
