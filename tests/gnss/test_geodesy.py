# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pymap3d
import pytest
from gnuradio.ssdpe.gnss.geodesy import enu_axes, geodetic
from gnuradio.ssdpe.gnss.place import Place
from hypothesis import example, given
from hypothesis import strategies as st

LATITUDES, LONGITUDES = st.floats(-90, 90), st.floats(-179.9, 179.9)


@given(LATITUDES, LONGITUDES, st.floats(-1000, 2.1e7))
@example(90, 0, 10)
def test_geodetic_undoes_pymap3d(lat_deg, lon_deg, height_m):
    lat, lon, height = geodetic(Place(lat_deg, lon_deg, height_m).ecef())
    assert np.degrees([lat, lon]) == pytest.approx([lat_deg, lon_deg], abs=1e-9)
    assert height == pytest.approx(height_m, abs=1e-3)


def test_centre_of_the_earth_is_finite():
    assert np.isfinite(geodetic(np.zeros(3))).all()


@given(LATITUDES, LONGITUDES)
def test_axes_agree_with_pymap3d(lat_deg, lon_deg):
    expected = pymap3d.ecef2enuv(3.0, -5.0, 7.0, lat_deg, lon_deg)
    assert enu_axes(*np.radians([lat_deg, lon_deg])) @ [3, -5, 7] == pytest.approx(expected, abs=1e-12)
