# SPDX-License-Identifier: GPL-3.0-or-later
"""The navigation data in force: what was given, overridden by what the satellites broadcast."""

from ..numerics.arrays import FloatArray
from .atmosphere import pack_atmosphere
from .ephemeris import Ephemeris, NavigationData
from .gpstime import GpsTime
from .messages import Collector, Frame
from .systems import satellite_of


def describe_span(navigation: NavigationData) -> str:
    first, last = navigation.span()
    return f"{(first + -7200).calendar():%Y-%m-%d %H:%M} to {(last + 7200).calendar():%Y-%m-%d %H:%M}"


class EphemerisStore:
    """`revision` grows whenever something new is learnt."""

    def __init__(
        self,
        given: NavigationData,
        time_hint: GpsTime | None = None,
        excluded: frozenset[int] = frozenset(),
        models: tuple[bool, bool] = (True, True),
    ) -> None:
        """`models` says whether there is an ionosphere, and a troposphere."""
        self.given, self.time_hint, self.excluded, self._models = given, time_hint, excluded, models
        self.notes: tuple[str, ...] = ()
        self.ionosphere = given.ionosphere
        self.leap_s: int | None = None  # only a broadcast value overrides the built-in table
        self.broadcast_time: GpsTime | None = None  # of the latest frame whose week is known
        self.revision = 0
        self._collectors: dict[int, Collector] = {}
        self._decoded: dict[int, Ephemeris] = {}
        self._nearby = given
        self._nearby_time: GpsTime | None = None

    def give(self, navigation: NavigationData) -> None:
        """Add ephemerides from outside; a record replaces one for the same satellite and toe."""
        records = {(each.prn, each.toe): each for each in self.given.ephemerides + navigation.ephemerides}
        self.ionosphere = navigation.ionosphere or self.ionosphere
        self.given = NavigationData(tuple(records.values()), self.ionosphere)
        self._nearby_time = None
        self.revision += 1

    def add(self, prn: int, frame: Frame) -> None:
        satellite = satellite_of(prn)
        if not frame.complete or satellite.system.message is None:
            return
        collector = self._collectors.setdefault(prn, satellite.system.message.collector(satellite))
        ionosphere, leap_s = collector.ionosphere, collector.leap_seconds
        near = [self.time_hint] if self.time_hint else []
        near += self.given.span()[:1] if self.given.ephemerides else []
        collector.add(frame, *near)
        if collector.week is not None and not near and not self.notes:
            date = GpsTime(collector.week, frame.tow_s).calendar()
            self.notes = (
                f"the date {date:%Y-%m-%d} is a guess: the satellites give it only modulo 1024 weeks, "
                "which is 19.6 years. --time or --nav settles it",
            )
        if collector.week is not None:
            self.revision += self.broadcast_time is None
            self.broadcast_time = GpsTime(collector.week, frame.tow_s)
        if collector.ephemeris not in (None, self._decoded.get(prn)) and collector.ephemeris:
            self._decoded[prn] = collector.ephemeris
            self.revision += 1
        if (
            collector.ionosphere not in (None, ionosphere)
            and collector.ionosphere
            and any(collector.ionosphere.alpha)
        ):
            self.ionosphere = collector.ionosphere
        if collector.leap_seconds not in (None, leap_s):
            self.leap_s = collector.leap_seconds

    def records(self, time: GpsTime) -> dict[int, Ephemeris]:
        """Each satellite's ephemeris for `time`, healthy or not."""
        if self._nearby_time is None or abs(time - self._nearby_time) > 300:
            # A day's file is thinned now and then, since this is asked every second.
            nearby = {each for shift in (-300, 0, 300) for each in self.given.current(time + shift).values()}
            self._nearby = NavigationData(tuple(each for each in self.given.ephemerides if each in nearby))
            self._nearby_time = time
        decoded = {prn: record for prn, record in self._decoded.items() if record.covers(time)}
        records = self._nearby.current(time) | decoded
        return {prn: records[prn] for prn in sorted(records) if prn not in self.excluded}

    def healthy(self, time: GpsTime) -> dict[int, Ephemeris]:
        return {prn: record for prn, record in self.records(time).items() if record.usable}

    def packed_atmosphere(self) -> FloatArray:
        return pack_atmosphere(self.ionosphere, *self._models)

    def everything(self) -> NavigationData:
        """Given and decoded data together; the decoded record wins where both have a toe."""
        records = {(each.prn, each.toe): each for each in (*self.given.ephemerides, *self._decoded.values())}
        return NavigationData(tuple(records.values()), self.ionosphere, self.leap_s)
