# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenarios from YAML files."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from ..gnss.constants import WEEK_S
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.systems import parse_systems
from ..io.files import as_path
from ..io.settings_file import check_keys, load_yaml
from ..io.values import parse_count, parse_number, parse_place, parse_switch, parse_time
from .scenario import Echo, Fade, Flaw, OscillatorStep, Scenario, Spoofer, Street, Waypoint, check_range

__all__ = ["load_scenario"]

_Parser = Callable[[Any, str], Any]


def load_scenario(
    path: Path | str, defaults: Mapping[str, Any] | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """The file's settings, over `defaults` and under `overrides`. File names in it count from its folder."""
    path = as_path(path)
    document = check_keys(load_yaml(path), (field.name for field in fields(Scenario)), path)
    try:
        settings = _parse_values(document)
        if "nav" in settings:
            settings["nav"] = tuple(path.parent / name for name in settings["nav"])
        if "track" in settings:
            settings["track"] = path.parent / settings["track"]
        return Scenario(**{**(defaults or {}), **settings, **(overrides or {})})
    except SsdpeError as error:
        raise SsdpeError(f"{path}: {error}") from None


def _parse_values(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """A key with no value keeps its default."""
    return {
        key: _PARSERS.get(key, parse_number)(value, key)
        for key, value in mapping.items()
        if value is not None
    }


def _list_of(parser: _Parser) -> _Parser:
    """One item may stand without brackets."""
    return lambda value, key: tuple(
        parser(item, key) for item in (value if isinstance(value, list) else [value])
    )


def _satellite(value: Any, key: str) -> int | str:
    """`Scenario` looks a name up among its systems."""
    return value if isinstance(value, str) and value[:1].isalpha() else parse_count(value, key)


def _time_offsets(value: Any, key: str) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise SsdpeError(f"{key}: give a number for each system, like {{galileo: 20, beidou: -35}}.")
    return {str(name).lower(): parse_number(offset, f"{key}: {name}", "") for name, offset in value.items()}


def _prns(value: Any, key: str) -> Any:
    return _list_of(_satellite)(value.replace(",", " ").split() if isinstance(value, str) else value, key)


def _record(kind: Any) -> _Parser:
    def parse(value: Any, key: str) -> Any:
        values = _parse_values(check_keys(value, (field.name for field in fields(kind)), key))
        for field in fields(kind):
            if field.default is MISSING and field.name not in values:
                raise SsdpeError(f"{key}: an entry has no {field.name}. Add it.")
        return kind(**values)

    return parse


def _start(value: Any, key: str) -> GpsTime:
    if not isinstance(value, Mapping):
        return GpsTime.from_utc(parse_time(value, key))
    parts = check_keys(value, ("week", "tow_s"), key)
    if len(parts) < 2:
        raise SsdpeError(f"{key}: give both week and tow_s, or a UTC time.")
    tow_s = parse_number(parts["tow_s"], f"{key}: tow_s", "s")
    check_range(f"{key}: tow_s", tow_s, 0, WEEK_S)
    return GpsTime(parse_count(parts["week"], f"{key}: week"), tow_s)


def _file_name(value: Any, key: str) -> Path:
    return as_path(value)


_PARSERS: dict[str, _Parser] = {
    **dict.fromkeys(("seed", "max_satellites", "bits", "least_direct"), parse_count),
    **dict.fromkeys(("real", "noise", "direct", "alert"), parse_switch),
    **dict.fromkeys(("prns", "unhealthy"), _prns),
    "systems": lambda value, key: parse_systems(value if isinstance(value, list) else str(value)),
    "time_offsets_ns": _time_offsets,
    "prn": _satellite,
    "start": _start,
    "place": parse_place,
    "motion": lambda value, key: str(value).strip().lower()[:40],
    "nav": _list_of(_file_name),
    "track": _file_name,
    "waypoints": _list_of(_record(Waypoint)),
    "fades": _list_of(_record(Fade)),
    "echoes": _list_of(_record(Echo)),
    "street": _record(Street),
    "spoofer": _record(Spoofer),
    "flaws": _list_of(_record(Flaw)),
    "oscillator_steps": _list_of(_record(OscillatorStep)),
}
