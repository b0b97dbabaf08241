# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the blocks' arguments, typed as people type them, into the engine's settings."""

import re
from collections.abc import Iterable, Sized
from datetime import datetime
from pathlib import Path
from typing import Any

from ..acquisition.hints import Hints
from ..dpe.sampling import Design
from ..gnss.ephemeris import NavigationData
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.systems import GPS
from ..io.values import input_names, parse_number, parse_place, parse_time

NavArgument = str | Path | Iterable[str | Path] | NavigationData
TimeArgument = str | datetime | GpsTime | Iterable[float] | None
PlaceArgument = str | Iterable[float] | Place | None
PointsArgument = str | Path | Design
PrnsArgument = str | int | Iterable[int | str]


def _is_given(value: object) -> bool:
    """An array has no truth value, so its length is asked."""
    return len(value) > 0 if isinstance(value, Sized) else bool(value)


def read_hints(nav: NavArgument, time: TimeArgument, near: PlaceArgument) -> Hints:
    """An empty argument means that there is no such hint."""
    when = GpsTime.from_utc(parse_time(time, "the time")) if _is_given(time) else None
    where = near if isinstance(near, Place) else parse_place(near, "the place") if _is_given(near) else None
    if isinstance(nav, NavigationData):
        return Hints(nav, when, where)
    paths = input_names(nav)
    if not paths:
        return Hints(NavigationData(), when, where)
    from ..io.rinex import read_navigation

    return Hints(read_navigation(paths), when, where)


def whole_number(value: Any, name: str) -> int:
    number = parse_number(value, name)
    if number != int(number):
        raise SsdpeError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def read_prns(prns: PrnsArgument) -> frozenset[int]:
    """From any collection, or text like "3, G11"."""
    text = " ".join(map(str, prns)) if isinstance(prns, Iterable) and not isinstance(prns, str) else str(prns)
    words = re.findall(r"[^\s,;\[\]()]+", text.upper())
    numbers = [word.removeprefix("G").removesuffix(".0") for word in words]
    for number in numbers:
        if not (number.isascii() and number.isdigit() and len(number) < 4 and int(number) in GPS.numbers):
            raise SsdpeError(f"cannot exclude satellite {number!r}: give PRNs from 1 to 32, like 3,11")
    return frozenset(map(int, numbers))


def read_design(points: PointsArgument) -> Design:
    """Sampling points as they are, or from a file as `ssdpe design` writes it."""
    if isinstance(points, Design):
        return points
    from ..io.settings_file import check_keys, check_version, load_yaml

    values = check_keys(load_yaml(points), ("version", "position_m", "velocity_mps"), points)
    check_version(values.get("version"), points)
    if not values.keys() >= {"position_m", "velocity_mps"}:
        raise SsdpeError(
            f"{points}: needs position_m and velocity_mps, each a list of [east, north, up, clock]"
        )
    try:
        return Design(values["position_m"], values["velocity_mps"])
    except SsdpeError as error:
        raise SsdpeError(f"{points}: {error}") from None
