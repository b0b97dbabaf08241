# SPDX-License-Identifier: GPL-3.0-or-later
"""What the numbers of a RINEX navigation record mean in each system."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..gnss.constants import WEEK_S
from ..gnss.ephemeris import Ephemeris
from ..gnss.gpstime import GpsTime
from ..gnss.messages.inav import layout as inav
from ..gnss.messages.lnav import layout as lnav
from ..gnss.systems import BEIDOU, GALILEO, System
from .rinex_text import Record

# Each term's place among a record's numbers, and its largest size: about twice what a message can hold.
_TERMS = {
    "af0": (0, math.inf),
    "af1": (1, 3e-8),
    "af2": (2, 7.2e-15),
    "crs": (4, 2048.0),
    "delta_n": (5, 2.4e-8),
    "m0": (6, 7.0),
    "cuc": (7, 1.3e-4),
    "eccentricity": (8, 1.0),
    "cus": (9, 1.3e-4),
    "sqrt_a": (10, math.inf),
    "cic": (12, 1.3e-4),
    "omega0": (13, 7.0),
    "cis": (14, 1.3e-4),
    "i0": (15, 7.0),
    "crc": (16, 2048.0),
    "omega": (17, 7.0),
    "omega_dot": (18, 6e-6),
    "idot": (19, 6e-9),
}
_ISSUE, _TOE, _SOURCES, _ACCURACY, _HEALTH, _DELAY, _FIT = 3, 11, 20, 23, 24, 25, 28
_IODC = _SECOND_DELAY = 26
_LONGEST_DELAY_S = 1.2e-7
_LONGEST_FIT_H = 146

_FNAV_SOURCES, _INAV_CLOCK = 0b1_0000_0010, 0b10_0000_0000
_E5A_HEALTH = 0b111000
_USUAL_SISA_M = 3.12
_FIRST_BEIDOU_3 = 19


class Entry(NamedTuple):
    ephemeris: Ephemeris
    fnav: bool  # from Galileo's other message, which does not tell the health of E1


def entries(system: System, records: list[Record]) -> Iterator[Entry]:
    """From one file's records of one system, less those that no satellite with its signal could have sent."""
    records = [each for each in records if each.number in system.numbers and _is_sane(each.values)]
    if system == BEIDOU:
        records = list(filter(_sends_b1c, records))
    metres = _sisa_m if system == GALILEO else _ura_reader({each.values[_ACCURACY] for each in records})
    own_terms = {GALILEO: _galileo_terms, BEIDOU: _beidou_terms}.get(system, _lnav_terms)
    constants = system.constants
    for record in records:
        values = record.values
        toc = GpsTime.from_calendar(record.toc)
        # Writers give the week modulo 1024, or that of the transmission; toe is always near toc.
        toe = GpsTime(toc.week + round((toc.tow_s - values[_TOE]) / WEEK_S), values[_TOE])
        terms: dict[str, Any] = {name: values[place] for name, (place, _) in _TERMS.items()}
        terms |= {"iode": int(values[_ISSUE]), "health": math.ceil(values[_HEALTH]) & system.health_mask}
        terms |= {"accuracy_m": metres(values[_ACCURACY]), "fit_interval_h": system.fit_interval_h}
        terms |= own_terms(system, values)
        prn, offset_s = system.prn_offset + record.number, system.time_offset_s
        ephemeris = Ephemeris(prn, toc + offset_s, toe + offset_s, **terms, **constants)
        sane = abs(toe - toc) <= 4 * 3600 and abs(ephemeris.tgd) <= _LONGEST_DELAY_S
        if sane and system.orbit_limits.admit(ephemeris):
            yield Entry(ephemeris, system == GALILEO and _is_fnav(values))


def _is_sane(values: list[float]) -> bool:
    return (
        all(map(math.isfinite, values))
        and all(abs(values[place]) <= limit for place, limit in _TERMS.values())
        and all(0 <= values[place] < 1024 for place in (_ISSUE, _HEALTH))
        and -1 < values[_IODC] < 1024
        and 0 <= values[_TOE] <= WEEK_S
    )


def _ura_reader(stated: set[float]) -> Callable[[float], float]:
    """Some writers give the URA index, which shows as small whole numbers, some below the best accuracy."""
    best_m = lnav.ACCURACIES_M[0]
    indices = stated <= set(range(len(lnav.ACCURACIES_M))) and min(stated, default=0) < best_m
    return lambda value: lnav.ACCURACIES_M[int(value)] if indices else max(value, best_m)


def _sisa_m(stated: float) -> float:
    """It is 6 m at most, so a larger number is its index. -1 means none available, and 0 is a blank."""
    if 0 <= stated <= 6:
        return stated or _USUAL_SISA_M
    return inav.ACCURACIES_M[int(stated)] if 6 < stated < 256 and stated.is_integer() else inav.NO_ACCURACY_M


def _lnav_terms(system: System, values: list[float]) -> dict[str, Any]:
    """A fit interval below the usual one is a flag or a blank."""
    fit_h = values[_FIT] if system.fit_interval_h <= values[_FIT] <= _LONGEST_FIT_H else system.fit_interval_h
    return {"tgd": values[_DELAY], "iodc": int(values[_IODC]), "fit_interval_h": fit_h}


def _is_fnav(values: list[float]) -> bool:
    sources = int(values[_SOURCES])
    return bool(sources & _FNAV_SOURCES) and not sources & _INAV_CLOCK


def _galileo_terms(system: System, values: list[float]) -> dict[str, Any]:
    """Each message's clock has its own group delay. F/NAV's word on E5a has to stand for E1 too."""
    terms = {"tgd": values[_SECOND_DELAY], "iodc": int(values[_ISSUE])}
    if _is_fnav(values):
        health = math.ceil(values[_HEALTH])
        terms |= {"tgd": values[_DELAY], "health": health & system.health_mask | (health & _E5A_HEALTH) >> 3}
    return terms


def _beidou_terms(system: System, values: list[float]) -> dict[str, Any]:
    """The records are those of B1I, whose group delay is within a few nanoseconds of B1C's."""
    return {"tgd": values[_DELAY], "iodc": int(values[_ISSUE])}


def _sends_b1c(record: Record) -> bool:
    """Only BeiDou-3 does. Should one take a lower number, it shows by stating one group delay twice."""
    return record.number >= _FIRST_BEIDOU_3 or record.values[_DELAY] == record.values[_SECOND_DELAY] != 0
