# SPDX-License-Identifier: GPL-3.0-or-later
"""Every PMT that the blocks exchange, encoded and decoded here alone."""

import dataclasses
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta, timezone
from functools import cache
from typing import Any

import numpy as np
import pmt

from ..gnss.ephemeris import Ephemeris, Klobuchar, NavigationData
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.results import Fix, SatelliteStatus, Status, Surface

Pmt = Any

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_FIX_KEYS = frozenset(field.name for field in dataclasses.fields(Fix))


@cache
def symbol(name: str) -> Pmt:
    """A port name or dictionary key."""
    return pmt.intern(name)


def _encode(value: Any) -> Pmt:
    if isinstance(value, float):
        return pmt.from_double(value)
    if isinstance(value, str):
        return pmt.intern(value)
    if isinstance(value, int):
        return pmt.from_long(value)
    if isinstance(value, np.ndarray):
        return pmt.init_f64vector(value.size, value.ravel().tolist())
    if isinstance(value, tuple):
        return pmt.make_tuple(*map(_encode, value)) if len(value) < 2 else _tuple(value)
    return _dictionary(vars(value))


def _tuple(values: tuple[Any, ...]) -> Pmt:
    vector = pmt.make_vector(len(values), pmt.PMT_NIL)
    for index, value in enumerate(values):
        pmt.vector_set(vector, index, _encode(value))
    return pmt.to_tuple(vector)


def _dictionary(values: Mapping[str, Any]) -> Pmt:
    """Keys whose value is None are left out."""
    message = pmt.make_dict()
    for key, value in values.items():
        if value is not None:
            message = pmt.dict_add(message, symbol(key), _encode(value))
    return message


def encode_fix(fix: Fix) -> Pmt:
    return _dictionary(vars(fix))


def decode_fix(message: Pmt) -> Fix:
    values = pmt.to_python(message)
    return Fix(**{key: value for key, value in values.items() if key in _FIX_KEYS})


def encode_status(status: Status) -> Pmt:
    return _dictionary(vars(status))


def decode_status(message: Pmt) -> Status:
    values = pmt.to_python(message)
    unknown = dict.fromkeys(("azimuth_deg", "elevation_deg", "cn0_dbhz"))
    values["satellites"] = tuple(SatelliteStatus(**unknown | row) for row in values["satellites"])
    return Status(**values)


def encode_surface(surface: Surface) -> Pmt:
    return _dictionary(vars(surface))


def decode_surface(message: Pmt) -> Surface:
    values = pmt.to_python(message)
    axis_m = values["axis_m"]
    power = values["power"].reshape(len(axis_m), -1)
    points_m, path_m = (values[key].reshape(-1, 2) for key in ("points_m", "path_m"))
    return Surface(values["t_s"], axis_m, power, points_m, path_m)


def encode_navigation(navigation: NavigationData) -> Pmt:
    return _dictionary(vars(navigation))


def decode_navigation(message: Pmt) -> NavigationData:
    values = pmt.to_python(message)
    records = tuple(
        Ephemeris(**record | {key: GpsTime(**record[key]) for key in ("toc", "toe")})
        for record in values["ephemerides"]
    )
    ionosphere = Klobuchar(**values["ionosphere"]) if "ionosphere" in values else None
    return NavigationData(records, ionosphere, values.get("leap_seconds"))


def start_tags(
    rate_hz: float, first_index: int = 0, bandwidth_hz: float | None = None, place: Place | None = None
) -> list[tuple[Pmt, Pmt]]:
    """Keys and values for a source's first sample. `first_index` is that sample's index in its file."""
    facts = {"first_index": int(first_index), "bandwidth_hz": bandwidth_hz and float(bandwidth_hz)}
    return [
        (symbol("rx_rate"), pmt.from_double(rate_hz)),
        (symbol("ssdpe_start"), _dictionary(facts | {"place": place})),
    ]


def time_tag(utc: datetime) -> tuple[Pmt, Pmt]:
    """The UTC of a sample, as UHD writes it: whole and fractional seconds since 1970."""
    whole, part = divmod(utc - _UNIX_EPOCH, timedelta(seconds=1))
    return symbol("rx_time"), pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(part.total_seconds()))


def gap_tag() -> tuple[Pmt, Pmt]:
    """For the first sample after a gap of unknown length."""
    return symbol("ssdpe_gap"), pmt.PMT_T


def end_tag() -> tuple[Pmt, Pmt]:
    """For a source's last sample, so that a short last capture is still solved."""
    return symbol("ssdpe_end"), pmt.PMT_T


def read_tags(tags: Iterable[Any]) -> list[tuple[int, str, Any]]:
    """Offset, key and Python value of the tags that the correlator heeds, in stream order."""
    heeded = ("rx_rate", "ssdpe_start", "rx_time", "ssdpe_gap", "ssdpe_end")
    named = [(tag.offset, str(tag.key), tag.value) for tag in tags]
    known = [(offset, key, pmt.to_python(value)) for offset, key, value in named if key in heeded]
    return sorted(known, key=lambda tag: (tag[0], heeded.index(tag[1])))
