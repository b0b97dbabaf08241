# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds how many whole milliseconds a lock's clock is behind, from the bit edges and the message."""

from collections import Counter
from dataclasses import replace

from ..acquisition.telemetry import Telemetry
from ..correlator.bits import EdgeFinder
from ..correlator.wipeoff import Correlation
from ..gnss.constants import WEEK_MS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.systems import Satellite, System
from ..navigation.epoch import Lock
from .modes import Break

_VOTES = 3  # data can mimic a frame's first words, which count one; a whole frame counts two


class TimeSync:
    """Sets `lock.exact_time_ms` once it is known, and `fault` if milliseconds turn out to have been lost."""

    def __init__(self, lock: Lock, store: EphemerisStore) -> None:
        self.lock, self.fault, self._store = lock, Break.NONE, store
        # The clock is `_behind_ms` behind, modulo `_modulo_ms`.
        self._behind_ms, self._modulo_ms = (
            (0, 1) if lock.exact_time_ms is None else (round(lock.exact_time_ms), WEEK_MS)
        )
        self._finders: dict[System, EdgeFinder] = {}
        self._others: dict[
            System, int | None
        ] = {}  # an edge other than the known one, seen in the last epoch
        self._telemetry: dict[System, Telemetry] = {}
        self._votes: Counter[int] = Counter()

    def known(self, modulo_ms: int) -> int | None:
        return None if self._modulo_ms % modulo_ms else self._behind_ms % modulo_ms

    def edge(self, correlation: Correlation, clock_s: float) -> int:
        """The likeliest, with this epoch's evidence."""
        system = correlation.replicas.satellites[0].system
        if system not in self._finders:
            self._finders[system], self._telemetry[system] = EdgeFinder(correlation.edges), Telemetry()
        finder = self._finders[system]
        finder.add(correlation.edge_powers(), correlation.noise)
        if self.known(correlation.edges) is None and finder.sure is not None:
            self._behind_ms, self._modulo_ms = finder.sure, correlation.edges
        known = self.known(correlation.edges)
        other = finder.best if finder.best == finder.sure != known else None
        # A step in frequency can mimic another edge, but only in its own epoch.
        if other is not None and other == self._others.get(system):
            self.fault = Break.LOST_MS
        self._others[system] = other
        self._telemetry[system].add(correlation, clock_s)
        return finder.best if known is None else known

    def read(self, satellites: list[Satellite], estimate_ms: float) -> None:
        """Read their navigation message. `estimate_ms` is the filter's own figure for the time."""
        for satellite in satellites:
            if (edge := self.known(satellite.signal.bit_ms)) is not None:
                for frame, behind_ms in self._telemetry[satellite.system].read(satellite, edge):
                    self._store.add(satellite, frame)
                    self._vote(
                        (behind_ms + WEEK_MS // 2) % WEEK_MS - WEEK_MS // 2, frame.complete, estimate_ms
                    )
        if self._store.leap_s != self.lock.leap_s:
            self.lock = replace(self.lock, leap_s=self._store.leap_s)

    def _vote(self, behind_ms: int, complete: bool, estimate_ms: float) -> None:
        self._votes[behind_ms] += 2 if complete else 1
        if behind_ms != self.lock.exact_time_ms:
            if self._votes[behind_ms] < _VOTES:
                return
            if self.lock.exact_time_ms is not None:
                self.fault = Break.LOST_MS
            elif abs(behind_ms - estimate_ms) > 100 + 6e3 * self.lock.time_sigma_s:
                self.fault = Break.SLIP
            else:
                self.lock = replace(self.lock, exact_time_ms=float(behind_ms))
        self._votes.clear()
