# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pymap3d
import pytest
from gnuradio.ssdpe.gnss.atmosphere import ionosphere_m, pack_atmosphere, troposphere_m
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.orbit import pack_orbits, satellite_at
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.gnss.ranging import sight
from gnuradio.ssdpe.sim.constellation import invented_navigation
from scipy.spatial.transform import Rotation

C = 299792458.0
NAVIGATION = invented_navigation(GpsTime(2191, 0), 1)
ORBITS, TERMS = pack_orbits(NAVIGATION.ephemerides), pack_atmosphere(NAVIGATION.ionosphere)
PLACE, VELOCITY = Place(-33.9, 151.2, 800), np.array([120.0, -80.0, 30.0])


def plain_look(orbit, tow_s, position_m):
    """Range without the ionosphere, azimuth, elevation and direction."""
    flight_s = 0.0
    for _ in range(8):
        *sent_from, clock_s = satellite_at(orbit, tow_s - flight_s)
        satellite = Rotation.from_euler("z", -7.2921151467e-5 * flight_s).apply(sent_from)
        flight_s = np.linalg.norm(satellite - position_m) / C
    lat, lon, height_m = pymap3d.ecef2geodetic(*position_m)
    azimuth, elevation = np.radians(pymap3d.ecef2aer(*satellite, lat, lon, height_m)[:2])
    range_m = C * (flight_s - clock_s) + troposphere_m(np.radians(lat), PLACE.height_m, elevation)
    return range_m, azimuth, elevation, (satellite - position_m) / (C * flight_s)


@pytest.mark.parametrize("tow_s", [0.03, 1800.0, 604799.999])
def test_sight_agrees_with_a_plain_light_time_solution(tow_s):
    position_m = PLACE.ecef()
    view = sight(ORBITS, TERMS, tow_s, position_m, VELOCITY)
    in_view = np.flatnonzero(view.elevation_rad > 0.1)
    assert len(in_view) >= 6
    for s in in_view:
        range_m, azimuth, elevation, direction = plain_look(ORBITS[s], tow_s, position_m)
        delay_m = ionosphere_m(TERMS, *np.radians([PLACE.lat_deg, PLACE.lon_deg]), azimuth, elevation, tow_s)
        before, after = (
            plain_look(ORBITS[s], tow_s + dt, position_m + dt * VELOCITY)[0] for dt in (-0.1, 0.1)
        )
        assert (view.range_m[s], view.ionosphere_m[s]) == pytest.approx(
            (range_m + delay_m, delay_m), abs=1e-3
        )
        assert view.range_rate_mps[s] == pytest.approx((after - before) / 0.2, abs=1e-3)
        assert (view.azimuth_rad[s], view.elevation_rad[s]) == pytest.approx((azimuth, elevation), abs=1e-4)
        assert view.direction[s] == pytest.approx(direction, abs=1e-8)


def test_either_atmosphere_model_can_be_left_out():
    both, no_ionosphere, no_troposphere = (
        sight(ORBITS, pack_atmosphere(NAVIGATION.ionosphere, *switches), 1800.0, PLACE.ecef(), VELOCITY)
        for switches in ((True, True), (False, True), (True, False))
    )
    delays_m = [troposphere_m(np.radians(PLACE.lat_deg), PLACE.height_m, el) for el in both.elevation_rad]
    assert both.range_m - no_ionosphere.range_m == pytest.approx(both.ionosphere_m)
    assert both.range_m - no_troposphere.range_m == pytest.approx(delays_m, abs=0.01)
    assert not no_ionosphere.ionosphere_m.any()
