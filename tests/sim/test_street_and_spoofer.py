# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.geodesy import geodetic
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.gnss.signal import GPS_L1CA
from gnuradio.ssdpe.sim.scenario import Fade, Scenario, Spoofer, Street
from gnuradio.ssdpe.sim.scenario_file import load_scenario
from gnuradio.ssdpe.sim.simulator import Simulator
from gnuradio.ssdpe.sim.sky import Sky
from gnuradio.ssdpe.sim.street import Canyon

DRIVE = Scenario(motion="straight", noise=False)
PERIOD_M = 299792.458


def read(scenario, t_s):
    out = np.empty(4096, np.complex64)
    Simulator(scenario).read_into(round(t_s * scenario.rate_hz), out)
    return out


def rays(street, azimuth_deg, elevation_deg):
    along_m = np.arange(0, 2400, 0.5)
    angles = (np.full((len(along_m), 1), np.radians(angle)) for angle in (azimuth_deg, elevation_deg))
    return (part[..., 0] for part in Canyon(street, 0, 1).rays(along_m, *angles))


def test_a_low_satellite_across_the_street_shows_only_at_cross_streets():
    _, gain = rays(Street(blocked_loss_db=20), 90, 10)
    assert np.mean(gain[0] > 0.5) == pytest.approx(1 / 6, abs=0.01)
    assert gain[0].min() == pytest.approx(0.1)
    _, overhead = rays(Street(), 90, 80)
    assert overhead[0].min() == 1


@pytest.mark.parametrize(("azimuth_deg", "wall_m"), [(30, 19), (-30, 11)])
def test_echoes_are_as_late_as_their_mirror_images(azimuth_deg, wall_m):
    extra_m, gain = rays(Street(), azimuth_deg, 20)
    level = np.cos(np.radians(20))
    assert extra_m[1] == pytest.approx(2 * wall_m * level * 0.5)
    heard = (gain[2, 1:] > 0) & (gain[2, :-1] > 0)
    assert np.diff(extra_m[2])[heard] == pytest.approx(2 * 0.5 * level * np.cos(np.radians(30)))
    assert all(0.5 < echo.max() <= 10 ** (-3 / 20) for echo in gain[1:])


def test_the_carrier_of_an_echo_follows_its_delay():
    sky = Sky(replace(DRIVE, street=Street()))
    paths, count = sky.paths(np.arange(0, 0.1, 0.005), 1.0), len(sky.prns)
    late_m = (np.tile(paths.periods[:, :count], 2) - paths.periods[:, count:]) * PERIOD_M
    turned = np.tile(paths.cycles[:, :count], 2) - paths.cycles[:, count:]
    assert late_m.min() > 0
    assert turned * GPS_L1CA.wavelength_m == pytest.approx(late_m, abs=1e-3)
    assert 50 < abs(turned[-1] - turned[0]).max() / 0.095 < 2 * 15 / GPS_L1CA.wavelength_m


def test_higher_buildings_leave_fewer_direct_satellites_of_every_system():
    sky = replace(DRIVE, systems=("gps", "galileo", "beidou"), rate_hz=4.096e6)
    simulators = [Simulator(replace(sky, street=Street(1, height_m=height))) for height in (0, 15, 60)]
    open_sky, low, deep = (set(simulator.direct(2)) for simulator in simulators)
    assert set(simulators[2].direct(0.9)) == set(simulators[2].elevations_deg(0.9))
    assert open_sky > low > deep
    deepest = Simulator(replace(DRIVE, street=Street(height_m=200, least_direct=5)))
    assert min(len(deepest.direct(t_s)) for t_s in range(10)) == 5


@pytest.mark.parametrize("change", [{"street": Street(start_s=1)}, {"spoofer": Spoofer(start_s=1)}])
def test_samples_change_only_from_the_start_on(change):
    assert np.array_equal(read(replace(DRIVE, **change), 0.9), read(DRIVE, 0.9))
    assert np.std(read(replace(DRIVE, **change), 2) - read(DRIVE, 2)) > 0.3 * np.std(read(DRIVE, 2))


def test_a_copy_is_the_signal_of_the_false_position():
    spoofer = Spoofer(start_s=0, advantage_db=6, speed_mps=40, heading_deg=60)
    spoofed = replace(DRIVE, motion="static", max_satellites=1, spoofer=spoofer, fades=(Fade(),))
    simulator = Simulator(spoofed)
    away_m = np.linalg.norm(simulator.counterfeit([1, 3, 8]) - simulator.truth([1, 3, 8])[:, :3], axis=1)
    assert away_m == pytest.approx([0, 40, 240], abs=0.01)
    there = replace(spoofed, motion="straight", speed_mps=40, spoofer=None, fades=())
    start_m = simulator.counterfeit(8)[0] - (Simulator(there).truth(8)[0, :3] - simulator.truth(0)[0, :3])
    lat_rad, lon_rad, height_m = geodetic(start_m)
    there = replace(there, place=Place(np.degrees(lat_rad), np.degrees(lon_rad), height_m))
    copy, true = read(spoofed, 8), read(there, 8)
    scale = np.vdot(true, copy) / np.vdot(true, true)
    assert abs(scale) == pytest.approx(2, rel=0.01)
    assert np.std(copy - scale * true) < 0.02 * np.std(copy)


def test_a_scenario_file_gives_both(tmp_path):
    path = tmp_path / "city.yaml"
    path.write_text("street: {height_m: 35, blocked_loss_db: 100}\nspoofer: {start_s: 2}\n")
    scenario = load_scenario(path)
    assert (scenario.street, scenario.spoofer) == (Street(height_m=35, blocked_loss_db=100), Spoofer(2))
    path.write_text("street: {width_m: 6}\n")
    with pytest.raises(SsdpeError, match="street: offset_m is 4"):
        load_scenario(path)
