# SPDX-License-Identifier: GPL-3.0-or-later
import math

import pytest
from gnuradio.ssdpe.gnss import geoid
from hypothesis import given
from hypothesis import strategies as st
from made_up_results import needs_geoid


@needs_geoid
@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "separation_m"),
    [(35.68, 139.77, 36.8), (48.14, 11.57, 45.7), (27.988056, 86.925278, -28.7)],
)
def test_known_separations(lat_deg, lon_deg, separation_m):
    assert geoid.height_above_sea_m(lat_deg, lon_deg, 100.0) == pytest.approx(100 - separation_m, abs=0.5)


@needs_geoid
@given(st.floats(-90, 90), st.floats(-180, 180) | st.just(180.0))
def test_it_is_continuous_everywhere_and_wraps(lat_deg, lon_deg):
    here = geoid.height_above_sea_m(lat_deg, lon_deg, 0.0)
    beside = geoid.height_above_sea_m(lat_deg * (1 - 1e-7), math.remainder(lon_deg + 1e-5, 360), 0.0)
    assert -86 < here < 108 and beside == pytest.approx(here, abs=0.01)


def test_no_place_has_no_height():
    assert (
        geoid.height_above_sea_m(math.nan, 0.0, 0.0) is geoid.height_above_sea_m(0.0, math.inf, 0.0) is None
    )


@pytest.mark.parametrize("content", [b"", geoid._HEADER + bytes(1000), bytes(4_153_000)], ids=len)
def test_a_damaged_grid_is_not_used(tmp_path, monkeypatch, content):
    (tmp_path / geoid.GRID_NAME).write_bytes(content)
    monkeypatch.setattr(geoid, "_folders", lambda: [tmp_path / "absent", tmp_path])
    assert geoid._grid.__wrapped__() is None
