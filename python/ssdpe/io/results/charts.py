# SPDX-License-Identifier: GPL-3.0-or-later
"""Track, sky plot, C/N0 bars and time series, on any canvas."""

import math
from collections.abc import Sequence

import numpy as np

from ...gnss.results import SatelliteStatus
from ...numerics.arrays import FloatArray
from .canvas import (
    BLUE,
    FAINT,
    GREEN,
    GRID,
    INK,
    ORANGE,
    PAPER,
    PINK,
    RED,
    SKY,
    Axes,
    Canvas,
    legend,
    placeholder,
    span,
)
from .history import Point, east_north_m, with_gaps

USE_COLOURS = {"used": GREEN, "weak": ORANGE, "decoding": SKY, "excluded": RED, "unhealthy": PINK}

_ELLIPSE_95_SIGMAS = math.sqrt(-2 * math.log(0.05))


def known(value: float | None) -> float:
    return math.nan if value is None else value


def draw_track(canvas: Canvas, points: list[Point], current: bool = True) -> None:
    """The last fix is marked, with its 95 % ellipse. It is grey unless it is `current`."""
    if not points:
        return placeholder(canvas, "no fix")
    track_m, last = east_north_m(points), points[-1].fix
    true_m = track_m - [point.miss[:2] if point.miss else (math.nan, math.nan) for point in points]
    radii_m = _ELLIPSE_95_SIGMAS * np.array([last.sigma_e_m or 0.0, last.sigma_n_m or 0.0])
    shown_m = np.vstack([track_m, true_m, track_m[-1] - radii_m, track_m[-1] + radii_m])
    axes = Axes(canvas, span(shown_m[:, 0], 5.0), span(shown_m[:, 1], 5.0), equal=True)
    axes.draw("east of the first fix (m)", "north (m)")
    axes.curve(with_gaps(track_m, points), BLUE)
    colours = {"fixes": BLUE}
    if np.isfinite(true_m).any():
        axes.curve(with_gaps(true_m, points), INK)
        canvas.dots(axes.pixels(true_m[np.isfinite(true_m[:, 0])][-1:]), INK, 2.5)
        colours["truth"] = INK
    end, colour = axes.pixels(track_m[-1:]), RED if current else FAINT
    (x, y), (x_radius, y_radius) = end[0], radii_m * axes.scale
    canvas.ellipse(x, y, x_radius, y_radius, colour)
    canvas.dots(end, colour, 3)
    legend(canvas, colours | {"last, 95 %": colour})


def _legend_of_use(canvas: Canvas, satellites: Sequence[SatelliteStatus]) -> None:
    uses = {satellite.use for satellite in satellites}
    legend(canvas, {use: colour for use, colour in USE_COLOURS.items() if use in uses})


def draw_sky(canvas: Canvas, satellites: Sequence[SatelliteStatus]) -> None:
    """North is up, the zenith in the middle and the horizon at the rim."""
    x, y = canvas.width / 2, canvas.height / 2
    rim = max(min(x, y) - 24, 10)
    canvas.box(x - rim, y, 2 * rim, 1, GRID)
    canvas.box(x, y - rim, 1, 2 * rim, GRID)
    for elevation_deg in (0, 30, 60):
        radius = rim * (1 - elevation_deg / 90)
        canvas.ellipse(x, y, radius, radius, GRID if elevation_deg else FAINT)
        if elevation_deg:
            canvas.text(x + 3, y - radius - 7, f"{elevation_deg}°", "start")
    for name, east, north in (("N", 0, 1), ("E", 1, 0), ("S", 0, -1), ("W", -1, 0)):
        canvas.text(x + east * (rim + 15), y - north * (rim + 15), name)
    for satellite in satellites:
        azimuth_rad, elevation = math.radians(known(satellite.azimuth_deg)), known(satellite.elevation_deg)
        if math.isfinite(azimuth_rad + elevation):
            radius = rim * (1 - max(elevation, 0) / 90)
            at = x + radius * math.sin(azimuth_rad), y - radius * math.cos(azimuth_rad)
            canvas.dots(np.array([at]), USE_COLOURS.get(satellite.use, FAINT), 10)
            canvas.text(*at, str(satellite.prn), colour=PAPER)


def draw_levels(canvas: Canvas, satellites: Sequence[SatelliteStatus]) -> None:
    """A C/N0 bar for each satellite, coloured by its use."""
    if not satellites:
        return placeholder(canvas, "no satellites")
    axes = Axes(canvas, (0, len(satellites)), (10, 55))
    axes.draw("PRN", "dB-Hz", x_ticks=False)
    slot, bottom = axes.scale[0], axes.top + axes.height
    width = min(0.7 * slot, 40)
    for index, satellite in enumerate(sorted(satellites, key=lambda each: each.prn)):
        x, cn0_dbhz = axes.left + (index + 0.5) * slot, known(satellite.cn0_dbhz)
        height = 3.0
        if math.isfinite(cn0_dbhz):
            height = min(max((cn0_dbhz - 10) * axes.scale[1], height), axes.height)
            canvas.text(x, max(bottom - height, axes.top + 14) - 8, f"{cn0_dbhz:.0f}", colour=INK)
        canvas.box(x - width / 2, bottom - height, width, height, USE_COLOURS.get(satellite.use, FAINT))
        canvas.text(x, bottom + 11, str(satellite.prn))
    _legend_of_use(canvas, satellites)


def draw_series(canvas: Canvas, table: FloatArray, unit: str, colours: dict[str, str]) -> None:
    """`table` holds t_s and then a column for each of `colours`."""
    axes = Axes(canvas, span(table[:, 0], 0.02), span(table[:, 1:], 0.1))
    axes.draw("time in the recording (s)", unit)
    for column, colour in reversed(list(enumerate(colours.values(), 1))):
        axes.curve(table[:, [0, column]], colour)
    legend(canvas, colours)
