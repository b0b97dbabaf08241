# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the blocks' arguments, typed as people type them, into the engine's settings."""

import os
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..dpe.sampling import Design
from ..gnss.ephemeris import NavigationData
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.signal import GPS_L1CA
from ..io.values import parse_number, parse_place, parse_time
from ..receiver.settings import Hints

NavArgument = str | Path | Sequence[str | Path] | NavigationData
TimeArgument = str | datetime | None
PlaceArgument = str | Sequence[float] | Place | None


def read_hints(nav: NavArgument, time: TimeArgument, near: PlaceArgument) -> Hints:
    """An empty argument means that there is no such hint."""
    when = GpsTime.from_utc(parse_time(time, "the time")) if time else None
    where = near if isinstance(near, Place) else parse_place(near, "the place") if near else None
    if isinstance(nav, NavigationData):
        return Hints(nav, when, where)
    paths = [path for path in ([nav] if isinstance(nav, str | os.PathLike) else nav) if path]
    if not paths:
        return Hints(NavigationData(), when, where)
    from ..io.rinex import read_navigation

    return Hints(read_navigation(paths), when, where)


def whole_number(value: Any, name: str) -> int:
    number = parse_number(value, name)
    if number != int(number):
        raise SsdpeError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def read_prns(prns: str | int | Sequence[int | str]) -> frozenset[int]:
    """From a list, or text like "3, G11"."""
    words = (
        re.split(r"[\s,;]+", prns)
        if isinstance(prns, str)
        else prns
        if isinstance(prns, Sequence)
        else [prns]
    )
    numbers = [str(word).upper().removeprefix("G") for word in words if word != ""]
    for number in numbers:
        if not (number.isascii() and number.isdigit() and len(number) < 4 and int(number) in GPS_L1CA.prns):
            raise SsdpeError(f"cannot exclude satellite {number!r}: give PRNs from 1 to 32, like 3,11")
    return frozenset(map(int, numbers))


def read_design(path: str | Path) -> Design:
    """A file of sampling points, as `ssdpe design` writes it."""
    from ..io.settings_file import check_keys, load_yaml

    values = check_keys(load_yaml(path), ("version", "position_m", "velocity_mps"), path)
    if values.get("version", 1) != 1:
        raise SsdpeError(f"{path}: is of version {values['version']}, which needs a newer gr-ssdpe")
    try:
        points = [np.array(values[key], float) for key in ("position_m", "velocity_mps")]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise SsdpeError(
            f"{path}: needs position_m and velocity_mps, each a list of [east, north, up, clock]"
        ) from None
    try:
        return Design(*points)
    except SsdpeError as error:
        raise SsdpeError(f"{path}: {error}") from None
