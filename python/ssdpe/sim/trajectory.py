# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the antenna is: ECEF metres, (n, 3), as a smooth function of the seconds since the start."""

import csv
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..gnss.errors import SsdpeError
from ..gnss.geodesy import enu_axes, geodetic
from ..gnss.place import Place
from ..io.table import read_table
from ..io.text import read_text
from ..numerics.arrays import ComplexArray, FloatArray
from .scenario import Scenario, check_place, check_range

Trajectory = Callable[[FloatArray], FloatArray]

_MEAN_RADIUS_M = 6_371_000.0
_SWING_RAD = 1.0  # of a winding drive's heading, to each side
_BEND_S = 30.0
_BEND_S_PER_MPS = 2.0  # faster drives take wider bends, which keeps them within 3.2 m/s²
_HARMONICS = 32
_TRACK_COLUMNS = (("t_s", "x_m", "y_m", "z_m"), ("t_s", "lat_deg", "lon_deg", "height_m"))
_LARGEST_TRACK_BYTES = 200_000_000
_FASTEST_MPS = 10_000.0
_OVERHANG_S = 0.1  # a track may be this much short at either end, as a list of fixes is


def make_trajectory(scenario: Scenario) -> Trajectory:
    if scenario.track:
        return _spline(str(scenario.track), _read_track(Path(scenario.track)), scenario.duration_s)
    if scenario.waypoints:
        for point in scenario.waypoints:
            check_place("waypoints", point.place)
        rows = [[point.t_s, *point.place.ecef()] for point in scenario.waypoints]
        return _spline("waypoints", np.array(rows), scenario.duration_s)
    speed_mps = 0.0 if scenario.motion == "static" else scenario.speed_mps
    velocity = speed_mps * np.exp(1j * math.radians(scenario.heading_deg))
    if scenario.motion == "winding":
        bend_s = max(_BEND_S, _BEND_S_PER_MPS * speed_mps)
        return _on_ground(scenario.place, lambda t_s: velocity * _winding_s(t_s, bend_s))
    return _on_ground(scenario.place, lambda t_s: velocity * t_s)


def _winding_s(t_s: FloatArray, bend_s: float) -> ComplexArray:
    """The integral of exp(j·swing·sin(2πt / bend)), term by term of its Fourier series."""
    terms = np.fft.fft(np.exp(1j * _SWING_RAD * np.sin(np.arange(_HARMONICS) * math.tau / _HARMONICS)))
    terms /= _HARMONICS
    rates = 1j * math.tau * np.fft.fftfreq(_HARMONICS, bend_s / _HARMONICS)[1:]
    return terms[0] * t_s + (np.expm1(t_s[:, None] * rates) * terms[1:] / rates).sum(1)


def _on_ground(place: Place, north_east_m: Callable[[FloatArray], ComplexArray]) -> Trajectory:
    """Bend a plane path, north + j·east, over a sphere that touches the start, to keep its height."""
    origin_m, radius_m = place.ecef(), _MEAN_RADIUS_M + place.height_m
    east, north, up = enu_axes(math.radians(place.lat_deg), math.radians(place.lon_deg))

    def position_m(t_s: FloatArray) -> FloatArray:
        path_m = north_east_m(t_s)[:, None]
        angle = np.abs(path_m) / radius_m
        level_m = (path_m.real * north + path_m.imag * east) * np.sinc(angle / math.pi)
        return origin_m + level_m - up * 2 * radius_m * np.sin(angle / 2) ** 2

    return position_m


def _spline(name: str, rows: FloatArray, duration_s: float) -> Trajectory:
    """Through rows of time and ECEF position."""
    from scipy.interpolate import CubicSpline

    t_s, positions_m = rows[:, 0], np.ascontiguousarray(rows[:, 1:])
    if len(rows) < 2 or not np.isfinite(rows).all() or not (np.diff(t_s) > 0).all():
        raise SsdpeError(f"{name}: a path needs two or more points, in numbers, with rising times.")
    if t_s[0] > _OVERHANG_S or t_s[-1] < duration_s - _OVERHANG_S:
        raise SsdpeError(
            f"{name}: the points run from {t_s[0]:g} s to {t_s[-1]:g} s, but the run from 0 s to "
            f"{duration_s:g} s. Add points or shorten the duration."
        )
    for point_m in positions_m:
        check_range(f"{name}: a height", geodetic(point_m)[2], -1000, 2e6)
    spline = CubicSpline(t_s, positions_m)
    speeds_mps = np.linalg.norm(spline(np.append(t_s, (t_s[1:] + t_s[:-1]) / 2), 1), axis=1)
    check_range(f"{name}: the top speed in m/s", speeds_mps.max(), 0, _FASTEST_MPS)

    def position_m(at_s: FloatArray) -> FloatArray:
        inside_s = np.clip(at_s, t_s[0], t_s[-1])  # beyond its ends the path runs straight on
        return spline(inside_s) + spline(inside_s, 1) * (at_s - inside_s)[:, None]

    return position_m


def _read_track(path: Path) -> FloatArray:
    """Rows of time and ECEF position. Rows without a position, as in a list of fixes, are left out."""
    header, *rows = _read_table(path)
    columns = next((names for names in _TRACK_COLUMNS if set(names) <= set(header)), None)
    if columns is None:
        wanted = " or ".join(",".join(names) for names in _TRACK_COLUMNS)
        raise SsdpeError(f"{path}: no line names a track's columns. Use {wanted}.")
    indices, points = [header.index(name) for name in columns], []
    for row in rows:
        try:
            if any(row[index] for index in indices[1:]):
                points.append([float(row[index]) for index in indices])
        except (ValueError, IndexError):
            raise SsdpeError(f"{path}: the row {','.join(row)[:60]!r} lacks a number. Mend it.") from None
    if "lat_deg" in columns:
        for point in points:
            place = Place(*point[1:])
            check_place(str(path), place)
            point[1:] = place.ecef()
    return np.array(points).reshape(-1, 4)


def _read_table(path: Path) -> list[list[str]]:
    text = read_text(path, _LARGEST_TRACK_BYTES, "a track")
    try:
        header, rows = read_table(text, sum(_TRACK_COLUMNS, ()))
        return [header, *(cells for _, cells in rows)]
    except csv.Error:
        raise SsdpeError(f"{path}: this is not a CSV file. Give the track as text.") from None
