# SPDX-License-Identifier: GPL-3.0-or-later
"""Which ephemeris each satellite sends at any time, and the bits that carry it."""

import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..gnss.arrays import FloatArray
from ..gnss.constants import WEEK_S
from ..gnss.ephemeris import Ephemeris, NavigationData
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.lnav import ELEMENTS, FRAME_S, SUBFRAME_BITS, SUBFRAME_S, TOC, TOE
from ..gnss.lnav_encoder import LeapSeconds, as_broadcast, subframe_bits
from ..gnss.signal import GPS_L1CA
from .constellation import invented_navigation
from .scenario import Scenario

# Four seconds before a frame that holds the ionosphere page, which comes round every 25 frames.
DEFAULT_START = GpsTime(2190, 554_006.0)
_PAGE_CYCLE_S = 25 * FRAME_S
_ALL_SIGNALS_BAD = 63
_PAST_LEAP_WEEK, _PAST_LEAP_DAY = 1929, 7


def start_and_navigation(scenario: Scenario) -> tuple[GpsTime, NavigationData]:
    """The time of the first sample, and the records for the run, rounded as they are broadcast."""
    if scenario.nav:
        start, navigation = _from_files(scenario.nav, scenario.start, scenario.duration_s)
    else:
        start = scenario.start or DEFAULT_START
        navigation = invented_navigation(start, scenario.duration_s)
    records = tuple(_flagged(record, scenario) for record in navigation.ephemerides)
    return start, replace(navigation, ephemerides=records)


def _flagged(record: Ephemeris, scenario: Scenario) -> Ephemeris:
    for flaw in scenario.flaws:
        if flaw.prn == record.prn:
            accuracy_m = record.accuracy_m if flaw.accuracy_m is None else flaw.accuracy_m
            record = as_broadcast(replace(record, accuracy_m=accuracy_m, alert=record.alert or flaw.alert))
    return replace(record, health=_ALL_SIGNALS_BAD) if record.prn in scenario.unhealthy else record


def _from_files(
    paths: tuple[Path, ...], start: GpsTime | None, duration_s: float
) -> tuple[GpsTime, NavigationData]:
    from ..io.rinex import read_navigation

    names = ", ".join(map(str, paths))
    navigation = read_navigation(list(paths))
    records = tuple(as_broadcast(record) for record in navigation.ephemerides if _fits_message(record))
    if 2 * len(records) <= len(navigation.ephemerides):
        raise SsdpeError(
            f"{names}: most records do not fit the navigation message. Use broadcast ephemerides."
        )
    navigation = replace(navigation, ephemerides=records)
    if start is None:
        bulk = sorted(record.toe for record in records)[len(records) // 2]
        start = DEFAULT_START + (bulk.week - DEFAULT_START.week) * WEEK_S
        start += round((bulk - start) / _PAGE_CYCLE_S) * _PAGE_CYCLE_S
    times = [start + float(seconds) for seconds in np.append(np.arange(0, duration_s, 600), duration_s)]
    current = [navigation.current(time) for time in times]
    if not all(current):
        first, last = (f"{time.calendar():%Y-%m-%d %H:%M}" for time in navigation.span())
        missing = times[current.index({})].calendar()
        raise SsdpeError(
            f"{names}: no ephemeris for {missing:%Y-%m-%d %H:%M}; the records run from {first} to {last}. "
            "Change the start or the duration."
        )
    used = dict.fromkeys(record for by_prn in current for record in by_prn.values())
    leap_seconds = start.leap_seconds() if navigation.leap_seconds is None else navigation.leap_seconds
    return start, NavigationData(tuple(used), navigation.ionosphere, leap_seconds)


def _fits_message(record: Ephemeris) -> bool:
    """Elements fitted to precise orbits may overflow their fields, or have a toe that cannot be sent."""
    rounded = as_broadcast(record)
    errors_in_units = (
        math.remainder(getattr(rounded, name) - getattr(record, name), math.tau) / field.unit
        for fields in ELEMENTS.values()
        for name, field in fields.items()
    )
    on_grid = record.toe.tow_s % TOE.unit == 0 and record.toc.tow_s % TOC.unit == 0
    return record.prn in GPS_L1CA.prns and on_grid and max(map(abs, errors_in_units)) < 1


class Broadcast:
    """Frames and bits are counted from `origin`, the start of the frame in which the run begins."""

    def __init__(self, navigation: NavigationData, start: GpsTime) -> None:
        self.origin = GpsTime(start.week, start.tow_s // FRAME_S * FRAME_S)
        self._ionosphere = navigation.ionosphere
        self._leap = _leap_notice(navigation, start)
        self._records: dict[int, list[Ephemeris]] = {}
        for record in navigation.ephemerides:
            self._records.setdefault(record.prn, []).append(record)
        self.prns = tuple(sorted(self._records))
        self._subframe = lru_cache(maxsize=256)(self._encode)

    def record(self, prn: int, frame: int) -> Ephemeris:
        """The record whose toe is nearest, which is the one that a reader of the RINEX file picks."""
        middle = self.origin + (max(frame, 0) + 0.5) * FRAME_S
        return min(self._records[prn], key=lambda record: abs(middle - record.toe))

    def signs(self, prn: int, first_bit: int, count: int) -> FloatArray:
        """Data bits as +1 for logic 0 and -1 for logic 1."""
        first, skipped = divmod(first_bit, SUBFRAME_BITS)
        indices = range(first, (first_bit + count - 1) // SUBFRAME_BITS + 1)
        return np.concatenate([self._subframe(prn, index) for index in indices])[skipped : skipped + count]

    def _encode(self, prn: int, index: int) -> FloatArray:
        record = self.record(prn, index * SUBFRAME_S // FRAME_S)
        bits = subframe_bits(self.origin + index * SUBFRAME_S, record, self._ionosphere, self._leap)
        return 1 - 2 * bits.astype(np.float32)


def _leap_notice(navigation: NavigationData, start: GpsTime) -> LeapSeconds:
    """Announces a leap second that is due within a day or two, as the longest run may meet it."""
    now = start.leap_seconds() if navigation.leap_seconds is None else navigation.leap_seconds
    for days in (0, 1):
        noon = GpsTime(start.week, ((start.tow_s - now) // 86400 + days + 0.5) * 86400)
        if (noon + 86400).leap_seconds() > noon.leap_seconds():
            return LeapSeconds(
                noon.leap_seconds(), noon.leap_seconds() + 1, noon.week, int(noon.tow_s // 86400) + 1
            )
    return LeapSeconds(now, now, _PAST_LEAP_WEEK, _PAST_LEAP_DAY)
