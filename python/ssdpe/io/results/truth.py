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
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ...gnss.errors import SsdpeError
from ...gnss.place import Place
from ...gnss.results import Fix
from ..text import read_text
from ..values import parse_place
from .rows import place
from .text import printable

MAX_TRUTH_BYTES = 100_000_000

_POSITION = ("t_s", "x_m", "y_m", "z_m")
_VELOCITY = ("vx_mps", "vy_mps", "vz_mps")
_LAYOUT = "A truth file is a CSV with the columns t_s,x_m,y_m,z_m (ECEF), and may add vx_mps,vy_mps,vz_mps."


class Miss(NamedTuple):
    """Fix minus truth. `velocity_mps` is the length of the velocity error."""

    east_m: float
    north_m: float
    up_m: float
    velocity_mps: float | None


class Truth:
    """Rows of t_s, ECEF position and perhaps velocity, joined by straight lines. One row holds for ever."""

    def __init__(self, columns: Sequence[Sequence[float]]) -> None:
        from pymap3d import ecef2enuv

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
    try:
        return Truth(_columns(line[0] for line in re.finditer(".*\n|.+", text)))
    except (ValueError, csv.Error) as error:
        raise SsdpeError(printable(f"{source}: {error}. {_LAYOUT}")) from None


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


def _rows(lines: Iterator[str]) -> Iterator[tuple[int, list[float]]]:
    """Line number and figures. Rows without a position are passed over, as in a result CSV."""
    start, header = next(((n, line) for n, line in enumerate(lines) if "x_m" in line.lower()), (0, ""))
    delimiter = max(",;\t|", key=header.count)
    reader = csv.reader(chain([header], lines), delimiter=delimiter, skipinitialspace=True)
    names = [name.strip("# ").lower() for name in next(reader, [])]
    if missing := [name for name in _POSITION if name not in names]:
        raise ValueError(f"no column {missing[0]}")
    wanted = [names.index(name) for name in _POSITION + _VELOCITY * set(_VELOCITY).issubset(names)]
    for row in reader:
        cells = [row[index].strip() if index < len(row) else "" for index in wanted]
        if any(cells[1:4]) and not row[0].startswith("#"):
            number = start + reader.line_num
            yield number, [_figure(text, number, decimal_comma=delimiter != ",") for text in cells]


def _figure(text: str, line: int, decimal_comma: bool) -> float:
    try:
        value = float((text.replace(",", ".") if decimal_comma else text).replace("−", "-"))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise ValueError(f"line {line} has {text[:40]!r} where a number belongs")
    return value


def _columns(lines: Iterator[str]) -> Sequence[Sequence[float]]:
    columns: list[array[float]] = []
    for line, row in _rows(lines):
        if not 6e6 < math.hypot(*row[1:4]) < 2e7:
            raise ValueError(f"the position in line {line} is not near the Earth's surface")
        if columns and row[0] <= columns[0][-1]:
            raise ValueError(f"t_s does not rise in line {line}")
        columns = columns or [array("d") for _ in row]
        for column, value in zip(columns, row):
            column.append(value)
    if not columns:
        raise ValueError("no rows")
    moves = any(max(column) - min(column) > 1.0 for column in columns[1:4])
    # A track that moves with all velocities zero has none to give.
    return columns[:4] if moves and not any(map(any, columns[4:])) else columns
