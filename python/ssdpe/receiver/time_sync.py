# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds how many whole milliseconds a lock's clock is behind: from long codes, bit edges and the message."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..acquisition.telemetry import Telemetry
from ..correlator.bits import EdgeFinder
from ..correlator.wipeoff import Correlation, Wiped
from ..gnss.constants import WEEK_MS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.systems import Satellite, System
from ..navigation.epoch import Lock
from .modes import Break

_VOTES = 3  # data can mimic a frame's first words, which count one; a whole frame counts two
_FORESEEN_MS = 2000.0  # but not with a time of week this near to the fit's own; then one vote is enough


@dataclass
class _Evidence:
    """What one system's signals have shown."""

    code_phases: EdgeFinder
    edges: EdgeFinder | None = None  # for the code phase below
    code_phase_ms: int = -1
    last_edge: int | None = None  # that was beyond doubt
    telemetry: Telemetry = field(default_factory=Telemetry)


class TimeSync:
    """What one system settles serves the others, as each of their periods divides the next.

    It sets `lock.exact_time_ms` once that is known, and `fault` if milliseconds turn out to have been lost.
    """

    def __init__(self, lock: Lock, store: EphemerisStore, estimate_ms: float) -> None:
        self.lock, self.fault, self._store, self._estimate_ms = lock, Break.NONE, store, estimate_ms
        # The clock is `_behind_ms` behind, modulo `_modulo_ms`.
        self._behind_ms, self._modulo_ms = (
            (0, 1) if lock.exact_time_ms is None else (round(lock.exact_time_ms), WEEK_MS)
        )
        self._evidence: dict[System, _Evidence] = {}
        self._votes: Counter[int] = Counter()

    def known(self, modulo_ms: int) -> int | None:
        return None if self._modulo_ms % modulo_ms else self._behind_ms % modulo_ms

    def at_code_phase(self, system: System, correlate: Callable[[int], Correlation]) -> Correlation:
        """While the phase of a long code is open, each is tried."""
        period_ms = system.signal.period_ms
        if system not in self._evidence:
            self._evidence[system] = _Evidence(EdgeFinder(period_ms))
        finder, known = self._evidence[system].code_phases, self.known(period_ms)
        if (phase_ms := finder.sure if known is None else known) is not None:
            return correlate(phase_ms)
        trials = list(map(correlate, range(period_ms)))
        if 0 < trials[0].noise < math.inf:
            finder.add(np.array([[each.code_power() for each in trials]]), 1.0)
        return trials[finder.best]

    def wipe(self, correlation: Correlation, clock_s: float) -> Wiped:
        """At the likeliest edge, with this epoch's evidence. Keeps the sums for `read`."""
        evidence, cycle_ms = self._evidence[correlation.system], correlation.cycle_ms
        if evidence.edges is None or evidence.code_phase_ms != correlation.code_phase_ms:
            evidence.edges = EdgeFinder(cycle_ms // correlation.signal.period_ms)
            evidence.code_phase_ms = correlation.code_phase_ms
        evidence.edges.add(correlation.edge_powers(), correlation.noise)
        best, is_sure = (
            int(correlation.edge_at(evidence.edges.best)),
            evidence.edges.best == evidence.edges.sure,
        )
        if is_sure and self.known(cycle_ms) is None:
            self._settle(best, cycle_ms)
        known = self.known(cycle_ms)
        if is_sure and best != known:
            # A step in frequency can mimic another edge once, so it must win again on fresh evidence.
            evidence.edges = None
            if best == evidence.last_edge:
                self.fault = Break.LOST_MS
        if is_sure:
            evidence.last_edge = best
        wiped = correlation.wipe(best if known is None else known)
        if correlation.system.message:
            evidence.telemetry.add(correlation, wiped, clock_s)
        return wiped

    def _settle(self, behind_ms: int, modulo_ms: int) -> None:
        """A secondary code that is long beside the rough time's error gives the exact time."""
        self._behind_ms, self._modulo_ms = behind_ms, modulo_ms
        if modulo_ms > 2 * self._doubt_ms:
            self._set_exact(
                round(self._estimate_ms + math.remainder(behind_ms - self._estimate_ms, modulo_ms))
            )

    @property
    def _doubt_ms(self) -> float:
        return 100 + 6e3 * self.lock.time_sigma_s

    def _set_exact(self, behind_ms: int) -> None:
        self._behind_ms, self._modulo_ms = behind_ms, WEEK_MS
        self.lock = replace(self.lock, exact_time_ms=float(behind_ms))

    def read(self, satellites: list[Satellite], estimate_ms: float) -> None:
        """Read their navigation message. `estimate_ms` is the filter's own figure for the time."""
        self._estimate_ms = estimate_ms
        for satellite in satellites:
            if (edge := self.known(satellite.signal.bit_ms)) is not None:
                for frame, behind_ms in self._evidence[satellite.system].telemetry.read(satellite, edge):
                    self._store.add(satellite, frame)
                    self._vote((behind_ms + WEEK_MS // 2) % WEEK_MS - WEEK_MS // 2, frame.complete)
        if self._store.leap_s != self.lock.leap_s:
            self.lock = replace(self.lock, leap_s=self._store.leap_s)

    def _vote(self, behind_ms: int, complete: bool) -> None:
        self._votes[behind_ms] += 2 if complete else 1
        if behind_ms != self.lock.exact_time_ms:
            foreseen = abs(behind_ms - self._estimate_ms) < self._doubt_ms < _FORESEEN_MS
            if self._votes[behind_ms] < _VOTES and not (foreseen and self.lock.exact_time_ms is None):
                return
            if self.lock.exact_time_ms is not None:
                self.fault = Break.LOST_MS
            elif abs(behind_ms - self._estimate_ms) > self._doubt_ms:
                self.fault = Break.SLIP
            else:
                self._set_exact(behind_ms)
        self._votes.clear()
