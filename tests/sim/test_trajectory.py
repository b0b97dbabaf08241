# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pymap3d
import pytest
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.sim.scenario import Scenario, Waypoint
from gnuradio.ssdpe.sim.simulator import Simulator

TRACK = "t_s,lat_deg,lon_deg,height_m\n0,-33.9,18.4,10\n4,,,\n5,-33.9005,18.4,12\n10,-33.901,18.401,11\n"


def truth(t_s, **settings):
    return Simulator(Scenario(oscillator_ppm=0, **settings)).truth(t_s)


def test_static():
    assert truth([0, 9], motion="static") == pytest.approx(np.tile([*Scenario.place.ecef(), 0, 0, 0], (2, 1)))


def test_straight_keeps_heading_and_height():
    first, last = truth([0, 3600], motion="straight", heading_deg=90, speed_mps=20)
    assert pymap3d.ecef2enuv(*first[3:], 47.37, 8.54) == pytest.approx((20, 0, 0), abs=1e-5)
    assert pymap3d.ecef2geodetic(*last[:3])[2] == pytest.approx(450, abs=2)


@pytest.mark.parametrize("speed_mps", [15, 250])
def test_winding_keeps_its_speed_and_turns_gently(speed_mps):
    rows = truth(np.arange(0, 60, 0.1), speed_mps=speed_mps)
    assert np.linalg.norm(rows[:, 3:], axis=1) == pytest.approx(speed_mps, rel=1e-5)
    assert np.diff(rows[:, :3], axis=0) * 10 == pytest.approx((rows[1:, 3:] + rows[:-1, 3:]) / 2, abs=2e-3)
    assert 3 < np.linalg.norm(np.diff(rows[:, 3:], axis=0), axis=1).max() * 10 < 3.2


def test_waypoints_are_met():
    points = tuple(Waypoint(t_s, Place(1 + t_s**2 * 1e-5, 2, t_s)) for t_s in (0, 3, 7, 10))
    expected = np.array([point.place.ecef() for point in points])
    assert truth([0, 3, 7, 10], waypoints=points)[:, :3] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "data",
    [
        TRACK.encode(),
        TRACK.upper().replace("\n", "\r\n").encode("utf-16"),
        TRACK.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    ],
)
def test_track_as_people_save_it(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    assert truth(5, track=tmp_path / "t.csv")[0, :3] == pytest.approx(
        Place(-33.9005, 18.4, 12).ecef(), abs=1e-6
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "columns"),
        (TRACK.splitlines()[0], "two or more"),
        (TRACK.replace("\n10,", "\n8,"), "from 0 s to 8 s"),
        (TRACK.replace("\n5,", "\n0,"), "rising times"),
        (TRACK.replace("12\n", "high\n"), "lacks a number"),
        (TRACK.replace("-33.9005", "133.9"), "latitude"),
        (TRACK.replace("-33.9005", "33.9"), "top speed"),
        (TRACK.replace("lat_deg,lon_deg,height_m", "x_m,y_m,z_m"), "a height"),
    ],
)
def test_bad_track(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(SsdpeError, match=rf"t\.csv.*{cause}"):
        truth(0, track=tmp_path / "t.csv")
