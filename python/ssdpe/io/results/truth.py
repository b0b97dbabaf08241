# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the antenna really was, and a fix's error against that."""

import csv
import math
import os
import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...gnss.errors import SsdpeError
from ...gnss.place import Place
from ...gnss.results import Fix
from ..table import Row, is_spreadsheet_error, read_table
from ..text import read_text
from ..values import parse_number, parse_place
from .rows import place
from .text import printable

MAX_TRUTH_BYTES = 100_000_000

_ECEF = ("t_s", "x_m", "y_m", "z_m")
_GEODETIC = ("t_s", "lat_deg", "lon_deg", "height_m")
_VELOCITY = ("vx_mps", "vy_mps", "vz_mps")
_LAYOUT = (
    "A truth file is a CSV with the columns t_s,x_m,y_m,z_m (ECEF) or t_s,lat_deg,lon_deg,height_m, "
    "and may add vx_mps,vy_mps,vz_mps."
)
_MOST_LINES_NAMED = 10


class Miss(NamedTuple):
    """Fix minus truth. `velocity_mps` is the length of the velocity error."""

    east_m: float
    north_m: float
    up_m: float
    velocity_mps: float | None


class Truth:
    """Rows of t_s, ECEF position and perhaps velocity, joined by straight lines. One row holds for ever."""

    def __init__(self, columns: Sequence[Sequence[float]], notes: tuple[str, ...] = ()) -> None:
        from pymap3d import ecef2enuv

        self.notes = notes  # for the user: the rows that were left out
        self._times_s, *self._columns = columns
        self._to_enu = ecef2enuv

    def _at(self, t_s: float) -> list[float] | None:
        times_s = self._times_s
        if len(times_s) == 1:
            return [column[0] for column in self._columns]
        if not times_s[0] <= t_s <= times_s[-1]:
            return None
        after = min(bisect_right(times_s, t_s), len(times_s) - 1)
        share = (t_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1])
        return [column[after - 1] + share * (column[after] - column[after - 1]) for column in self._columns]

    def miss(self, fix: Fix) -> Miss | None:
        """None outside the span of the truth."""
        true = self._at(fix.t_s)
        if true is None or fix.x_m is None or fix.y_m is None or fix.z_m is None:
            return None
        origin = place(fix)[:2]
        east_m, north_m, up_m = self._to_enu(fix.x_m - true[0], fix.y_m - true[1], fix.z_m - true[2], *origin)
        velocity_mps = None
        if len(true) == 6 and fix.ve_mps is not None and fix.vn_mps is not None and fix.vu_mps is not None:
            velocity_mps = math.dist((fix.ve_mps, fix.vn_mps, fix.vu_mps), self._to_enu(*true[3:], *origin))
        return Miss(float(east_m), float(north_m), float(up_m), velocity_mps)


def load_truth(source: str | os.PathLike[str] | Place) -> Truth:
    """From a CSV file, or from the place of a static antenna, which may be the text LAT,LON,HEIGHT."""
    if not isinstance(source, Place) and not os.path.exists(os.path.expanduser(source)):
        source = _static_place(os.fspath(source))
    if isinstance(source, Place):
        return Truth([[value] for value in (0.0, *source.ecef().tolist(), 0.0, 0.0, 0.0)])
    text = read_text(Path(source).expanduser(), MAX_TRUTH_BYTES, "a truth file")
    spoilt: list[int] = []
    try:
        columns = _columns(text, spoilt)
    except (ValueError, csv.Error) as error:
        raise SsdpeError(printable(f"{source}: {error}. {_LAYOUT}")) from None
    return Truth(columns, (printable(f"{source}: {_left_out(spoilt)}"),) if spoilt else ())


def _left_out(lines: list[int]) -> str:
    if len(lines) == 1:
        return f"line {lines[0]} has a spreadsheet error in place of a number, and is left out"
    named, more = ", ".join(map(str, lines[:_MOST_LINES_NAMED])), len(lines[_MOST_LINES_NAMED:])
    named += f" and {more} more" if more else ""
    return f"lines {named} have a spreadsheet error in place of a number, and are left out"


def _static_place(text: str) -> Place:
    """A height left out would pass for zero, and show as a vertical error."""
    numbers = re.findall(r"\d+(?:\.\d*)?", text)
    with suppress(SsdpeError):
        static = parse_place(text)
        if static.height_m or (len(numbers) > 2 and float(numbers[-1]) == 0):
            return static
    raise SsdpeError(
        f"{printable(text)}: the truth is neither a file nor a place with a height. "
        "Name a CSV file, or give LAT,LON,HEIGHT in degrees and metres."
    )


def _figures(
    rows: Iterator[Row], header: list[str], wanted: Sequence[str], spoilt: list[int]
) -> Iterator[tuple[int, list[float]]]:
    """Line number and figures. Comments are passed over, and so are rows with no position, as in results."""
    indices = [header.index(name) for name in wanted]
    for line, row in rows:
        cells = [row[index] if index < len(row) else "" for index in indices]
        if not any(cells[1:4]) or (row[0].startswith("#") and not is_spreadsheet_error(row[0])):
            continue
        if any(map(is_spreadsheet_error, cells)):
            spoilt.append(line)
        else:
            yield line, [_figure(text, name, line) for text, name in zip(cells, wanted)]


def _figure(text: str, column: str, line: int) -> float:
    value = math.nan
    try:
        value = float(text)  # far quicker, and nearly always enough
    except ValueError:
        with suppress(SsdpeError):
            value = parse_number(text, column)
    if not abs(value) < 1e12:
        raise ValueError(f"line {line} has {text[:40]!r} where a number belongs")
    return value


def _is_near_the_earth(position: Sequence[float], geodetic: bool) -> bool:
    if geodetic:
        return abs(position[0]) <= 90 and abs(position[1]) <= 360 and -3e5 < position[2] < 1e7
    return 6e6 < math.hypot(*position) < 2e7


def _columns(text: str, spoilt: list[int]) -> Sequence[Sequence[float]]:
    """Time, ECEF position and perhaps velocity. Lines with a spreadsheet error are added to `spoilt`."""
    header, rows = read_table(text, _ECEF + _GEODETIC)
    layout = max(_ECEF, _GEODETIC, key=lambda names: sum(name in header for name in names))
    if missing := [name for name in layout if name not in header]:
        raise ValueError(f"no column {missing[0]}")
    wanted = layout + _VELOCITY * set(_VELOCITY).issubset(header)
    columns = [array("d") for _ in wanted]
    for line, row in _figures(rows, header, wanted, spoilt):
        if not _is_near_the_earth(row[1:4], layout is _GEODETIC):
            raise ValueError(f"the position in line {line} is not near the Earth's surface")
        if columns[0] and row[0] <= columns[0][-1]:
            raise ValueError(f"t_s does not rise in line {line}")
        for column, value in zip(columns, row):
            column.append(value)
    if not columns[0]:
        raise ValueError(f"no rows: {_left_out(spoilt)}" if spoilt else "no rows")
    if layout is _GEODETIC:
        from pymap3d import geodetic2ecef

        columns[1:4] = (array("d", np.ravel(axis)) for axis in geodetic2ecef(*map(np.array, columns[1:4])))
    moves = any(max(column) - min(column) > 1.0 for column in columns[1:4])
    # A track that moves with all velocities zero has none to give.
    return columns[:4] if moves and not any(map(any, columns[4:])) else columns
