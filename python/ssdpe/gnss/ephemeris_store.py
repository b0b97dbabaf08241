# SPDX-License-Identifier: GPL-3.0-or-later
"""The navigation data in force: what was given, overridden by what the satellites broadcast."""

from collections.abc import Iterable
from dataclasses import replace

from ..numerics.arrays import FloatArray
from .atmosphere import pack_atmosphere
from .constants import WEEK_S
from .ephemeris import Ephemeris, NavigationData
from .gpstime import GpsTime
from .ionosphere.terms import Ionosphere, updated, usable_terms
from .messages import Collector, Frame
from .systems import Satellite, System

_THINNED_S = 300.0  # a day's file is thinned this often, since it is asked every second
_CHOSEN_S = 10.0  # and the records are chosen and aged this often; the oldest lose 6 cm in that time


def describe_span(navigation: NavigationData) -> str:
    first, last = navigation.span()
    return f"{(first + -7200).calendar():%Y-%m-%d %H:%M} to {(last + 7200).calendar():%Y-%m-%d %H:%M}"


class EphemerisStore:
    """For the `satellites` that may be used. `revision` grows whenever something new is learnt."""

    def __init__(
        self,
        satellites: Iterable[Satellite],
        given: NavigationData,
        time_hint: GpsTime | None = None,
        models: tuple[str, bool] = ("auto", True),
        ignore_health: bool = False,
    ) -> None:
        """`models` are the ionosphere's, as --ionosphere names it, and whether there is a troposphere."""
        self.satellites = tuple(sorted(satellites))
        self.given, self.time_hint, self.models = given, time_hint, models
        self._ignores_health = ignore_health
        self.overruled: frozenset[int] = frozenset()  # the PRNs whose flags the last `records` ignored
        self.ionosphere = given.ionosphere
        self.leap_s: int | None = None  # only a broadcast value overrides the built-in table
        self.broadcast_time: GpsTime | None = None  # of the latest frame whose week is known
        self.notes: tuple[str, ...] = ()
        self.stopgaps: tuple[str, ...] = ()  # notes on what the predictor makes do with at present
        self.has_run_out = False  # whether most of the ephemerides that it uses are out of date
        self.revision = 0
        self._favoured = ""  # the provider of ionosphere terms that the signals have chosen
        self._collectors: dict[Satellite, Collector] = {}
        self._decoded: dict[int, Ephemeris] = {}
        self._nearby = given
        self._nearby_time: GpsTime | None = None
        self._chosen: dict[int, Ephemeris] = {}
        self._chosen_time: GpsTime | None = None
        self._chosen_revision = 0
        self._known_times = self._rough_times()

    def give(self, navigation: NavigationData) -> None:
        """Add ephemerides from outside; a record replaces one for the same satellite and toe."""
        self.ionosphere = updated(self.ionosphere, navigation.ionosphere)
        self.given, self._nearby_time = self._given_and(navigation.ephemerides), None
        self.revision += 1
        self._known_times = self._rough_times()

    def _rough_times(self) -> list[GpsTime]:
        """For telling the week, which the satellites give only modulo 1024."""
        hinted = [self.time_hint] if self.time_hint else []
        return hinted + list(self.given.span()[:1] if self.given.ephemerides else ())

    def everything(self) -> NavigationData:
        """Given and decoded data together."""
        return self._given_and(self._decoded.values())

    def _given_and(self, newer: Iterable[Ephemeris]) -> NavigationData:
        records = {(each.prn, each.toe): each for each in (*self.given.ephemerides, *newer)}
        return NavigationData(tuple(records.values()), self.ionosphere, self.leap_s)

    def add(self, satellite: Satellite, frame: Frame) -> None:
        if not frame.complete or satellite.system.message is None:
            return
        collector = self._collectors.setdefault(satellite, satellite.system.message.collector(satellite))
        ionosphere, leap_s, alert = collector.ionosphere, collector.leap_seconds, collector.alert
        near = self._known_times
        collector.add(frame, *near)
        self.revision += collector.alert != alert
        if collector.week is not None and frame.is_timed:
            self._hear_time(GpsTime(collector.week, frame.tow_s), collector.has_short_week and not near)
        if collector.ephemeris and collector.ephemeris != self._decoded.get(satellite.prn):
            self._take(collector.ephemeris)
        if collector.ionosphere != ionosphere:
            heard = [
                replace(each, time=self.broadcast_time)
                for each in collector.ionosphere
                if each not in ionosphere
            ]
            self.ionosphere = updated(self.ionosphere, heard)
        if collector.leap_seconds not in (None, leap_s):
            self.leap_s = collector.leap_seconds

    def _take(self, record: Ephemeris) -> None:
        """A second satellite with the same orbit is the first one's cross-correlation."""
        twins = [
            prn
            for prn, each in self._decoded.items()
            if prn != record.prn and (each.m0, each.omega0) == (record.m0, record.omega0)
        ]
        if not twins:
            self._decoded[record.prn] = record
            self.revision += 1

    def _hear_time(self, time: GpsTime, is_guess: bool) -> None:
        if self.broadcast_time is None:
            self.revision += 1
            self.notes = is_guess * (
                f"the date {time.calendar():%Y-%m-%d} is a guess: the satellites give it only modulo "
                "1024 weeks, which is 19.6 years. --time or --nav settles it",
            )
        elif not is_guess and abs(time - self.broadcast_time) < WEEK_S:  # another system confirms a guess
            self.notes = ()
        self.broadcast_time = time

    def _thinned(self, time: GpsTime) -> NavigationData:
        """The given records that may be chosen near `time`."""
        if self._nearby_time is None or abs(time - self._nearby_time) > _THINNED_S:
            times = (time + shift for shift in (-_THINNED_S, 0, _THINNED_S))
            nearby = {each for then in times for each in self.given.within_reach(then).values()}
            self._nearby = NavigationData(tuple(each for each in self.given.ephemerides if each in nearby))
            self._nearby_time = time
        return self._nearby

    def _choose(self, time: GpsTime) -> dict[int, Ephemeris]:
        """What a satellite has sent comes first, unless it has run out and a given record is fresher."""
        records = self._thinned(time).within_reach(time)
        for prn, record in NavigationData(tuple(self._decoded.values())).within_reach(time).items():
            if record.covers(time) or record.overdue_h(time) <= records.get(prn, record).overdue_h(time):
                records[prn] = record
        return {prn: record.aged(time) for prn, record in records.items()}

    def records(self, time: GpsTime) -> dict[Satellite, Ephemeris]:
        """Each satellite's ephemeris for `time`, usable or not. An old one states a poorer accuracy."""
        is_old = self._chosen_time is None or abs(time - self._chosen_time) > _CHOSEN_S
        if is_old or self._chosen_revision != self.revision:
            self._chosen = self._choose(time)
            self._chosen_time, self._chosen_revision = time, self.revision
        records = dict(self._chosen)
        for satellite, collector in self._collectors.items():
            if collector.alert and satellite.prn in records:  # RINEX has no place for it
                records[satellite.prn] = replace(records[satellite.prn], alert=True)
        if self._ignores_health:
            self.overruled = frozenset(prn for prn, each in records.items() if each.is_flagged)
            records |= {prn: replace(records[prn], health=0, alert=False) for prn in self.overruled}
        return {
            each: records[each.prn]
            for each in self.satellites
            if each.prn in records and records[each.prn].is_substitute == each.is_substitute
        }

    @property
    def alerted(self) -> set[Satellite]:
        """Those whose own last frame has withdrawn them, whether or not they have an ephemeris."""
        raised = [] if self._ignores_health else [each for each, own in self._collectors.items() if own.alert]
        return {each for each in raised if each in self.satellites}

    @property
    def known_prns(self) -> set[int]:
        """Of the satellites that have an ephemeris, of any age."""
        return {each.prn for each in self.given.ephemerides} | self._decoded.keys()

    def knows(self, system: System) -> bool:
        return not self.known_prns.isdisjoint(each.prn for each in system.satellites)

    def usable(self, time: GpsTime) -> dict[Satellite, Ephemeris]:
        return {satellite: record for satellite, record in self.records(time).items() if record.usable}

    def terms_at(self, lat_lon_deg: tuple[float, float] | None) -> Ionosphere:
        """Best first, for the time of the last `records`. Without a place, there are no regional terms."""
        usable = usable_terms(self.ionosphere, self.models[0], self._chosen_time, lat_lon_deg)
        return tuple(sorted(usable, key=lambda terms: terms.provider != self._favoured))

    def favour(self, provider: str) -> None:
        self._favoured = provider
        self.revision += 1

    def packed(self, terms: Ionosphere) -> FloatArray:
        ionosphere, troposphere = self.models
        return pack_atmosphere(terms, ionosphere != "none", troposphere, self._chosen_time)

    def packed_atmosphere(self, lat_lon_deg: tuple[float, float] | None = None) -> FloatArray:
        return self.packed(self.terms_at(lat_lon_deg))
