# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a first centre, or a new one after the signal was lost.

Searches are rationed by the receiver's clock, never by real time,
so that a recording gives the same result on every run.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.first_fix import FirstFix
from ..acquisition.hints import Hints
from ..acquisition.locating import MIRRORED, Locator
from ..acquisition.rounding import Rounding
from ..acquisition.snapshot import Observation, Snapshot, without_leaks
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.geodesy import geodetic
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.signal import Signal
from ..navigation import state as index
from ..navigation.state import Start, State
from .searches import Searches

# An attempt yields the length of the snapshot that it wants next, in seconds.
Attempt = Generator[float, Snapshot, FirstFix | None]

_SHORT_S, _DEEP_S, _JOINT_S = 0.02, 0.1, 0.3
_WIDE_RESTS_S = (0.2, 10.0, 30.0, 60.0, 120.0)  # each such search takes seconds
_MOST_RESUME_S = 30.0
_REAL_SLIP_MPS = 300.0  # less may be a young filter's noise, and is soon learnt again
_SURELY_NO_LEAK = 45.0  # SNR


@dataclass(frozen=True)
class Memory:
    """The last fix."""

    origin: GpsTime
    state: State


class SearchPlan:
    def __init__(self, signal: Signal, almanac: EphemerisStore, hints: Hints, rounding: Rounding) -> None:
        self._signal, self._almanac = signal, almanac
        self.locator = Locator(signal, almanac, hints, rounding)
        self.memory: Memory | None = None
        self.reason = ""
        self.searches = Searches(signal, almanac, self.locator)
        self.mirrored = False
        self._due_s = dict.fromkeys(("resume", "long resume", "survey", "deep", "wide"), -math.inf)
        self._wide_searches = self._empty_surveys = 0
        self._tried_scouts: object = None

    def hurry(self) -> None:
        """Something has changed, so the cheap searches need not wait their turn."""
        self._due_s["resume"] = self._due_s["survey"] = -math.inf
        self._tried_scouts = None

    def widen(self, clock_s: float) -> None:
        """The search round the last fix led nowhere, perhaps to side lobes: the next one goes without it."""
        self._due_s["resume"] = max(self._due_s["resume"], self._due_s["survey"] + 0.01, clock_s + 0.01)

    def due(self, clock_s: float, scouting: bool) -> bool:
        resumes = self._can_resume(clock_s) and clock_s >= self._due_s["resume"]
        return resumes or (not scouting and clock_s >= self._due_s["survey"])

    def _can_resume(self, clock_s: float) -> bool:
        return self.memory is not None and abs(clock_s - self.memory.state.clock_s) < _MOST_RESUME_S

    def _take_turn(self, search: str, clock_s: float, rest_s: float) -> bool:
        if clock_s < self._due_s[search]:
            return False
        self._due_s[search] = clock_s + rest_s
        return True

    def attempt(self, clock_s: float, scouting: bool) -> Attempt:
        """Try the searches whose turn it is, on samples from `clock_s` on."""
        self.searches.found = []
        snapshot = yield _SHORT_S
        self.locator.real = snapshot.real
        fix = None
        if self._can_resume(clock_s) and self._take_turn("resume", clock_s, 0.1):
            fix = self._resume(snapshot, clock_s)
            if not fix and self._take_turn("long resume", clock_s, 0.7):
                fix = self._resume((yield _JOINT_S), clock_s)
        if not fix and not scouting and self._take_turn("survey", clock_s, 0.5):
            fix = yield from self._survey(snapshot, clock_s)
        return self._upright(fix)

    def _survey(self, snapshot: Snapshot, clock_s: float) -> Attempt:
        # Soon after a fix the satellites and the frequency are known, and there is nothing else to look for.
        searches, afresh = self.searches, not self._can_resume(clock_s)
        fix = searches.survey(snapshot, clock_s, afresh)
        rest_s = _WIDE_RESTS_S[min(self._wide_searches, len(_WIDE_RESTS_S) - 1)]
        # Strong signals far off in frequency leak into the band that was searched, as weak ones.
        convincing = fix or any(each.snr > _SURELY_NO_LEAK for each in searches.found)
        if afresh and not convincing and self._take_turn("wide", clock_s, rest_s):
            self._wide_searches += 1
            if searches.find_oscillator(snapshot, clock_s, everywhere=self._wide_searches != 2):
                searches.found = []
                fix = searches.survey(snapshot, clock_s, True)
        deep_rest_s = min(6.0 + 4 * self._empty_surveys, 30.0)
        if (
            not fix
            and afresh
            and searches.could_find_more(clock_s)
            and self._take_turn("deep", clock_s, deep_rest_s)
        ):
            longer = yield _DEEP_S
            fix = searches.deepen(longer, clock_s) if longer.periods > snapshot.periods else None
            if not fix and self.locator.guess(clock_s):
                fix = searches.near_hint((yield _JOINT_S), clock_s)
        if not fix:
            self._empty_surveys = 0 if searches.found or self.memory else self._empty_surveys + 1
            # A radio's first samples are often bad, so the first retries come soon.
            self._due_s["survey"] = clock_s + min(max(abs(clock_s), 0.2), 0.7 + self._empty_surveys / 3, 3.0)
            found = [each.prn for each in searches.found]
            self.reason = MIRRORED if self.mirrored else self.locator.explain(found, clock_s)
        return fix

    def _resume(self, snapshot: Snapshot, clock_s: float) -> FirstFix | None:
        assert self.memory is not None
        return self.searches.resume(snapshot, self.memory.origin, self.memory.state, clock_s)

    def glance(self, snapshot: Snapshot, clock_s: float) -> FirstFix | None:
        """Only the quick search round the last fix."""
        return self._upright(self._resume(snapshot, clock_s)) if self._can_resume(clock_s) else None

    def confirms(self, fix: FirstFix, clock_s: float) -> bool:
        """Whether `fix` finds the signals where the last fix expects them."""
        assert self.memory is not None
        start = self.begin(fix, clock_s, timed_gap=False)
        apart = start.state.vector - self.memory.state.at(clock_s).vector
        return start.keeps_time and bool(np.abs(apart[:4]).max() < 0.3 * self._signal.chip_m)

    def _upright(self, fix: FirstFix | None) -> FirstFix | None:
        if fix:
            self.mirrored = fix.velocity.mirrored
        if fix and self.mirrored:
            self.reason, self.searches.found = MIRRORED, []
            self._due_s["survey"] += 10.0
            return None
        return fix

    def from_scouts(self, observations: Sequence[Observation], clock_s: float) -> FirstFix | None:
        """Try again whenever the scouts have learnt something."""
        observations = without_leaks(observations)
        news = (
            sorted((each.prn, each.knows_time) for each in observations),
            self._almanac.revision,
            clock_s // 10,
        )
        if news == self._tried_scouts:
            return None
        self._tried_scouts = news
        fix = self.locator.timed(observations, clock_s) or self.locator.near(
            observations, self.locator.guess(clock_s)
        )
        if not fix and len(observations) == 6:  # their data bits now give the check that the survey lacked
            fix = self.locator.anywhere(observations, clock_s)
        self.reason = self.locator.obstacle() or self.reason
        return self._upright(fix)

    def begin(self, fix: FirstFix, clock_s: float, timed_gap: bool) -> Start:
        """Put a fix, made when the receiver's clock read `clock_s`, on that clock's terms."""
        period_m, period_s = self._signal.period_m, self._signal.period_s
        memory = self.memory if self.memory and abs(fix.time - self.memory.origin - clock_s) < 1000 else None
        before = memory.state.at(clock_s).vector if memory else np.zeros(index.SIZE)
        began = fix.time + -clock_s
        origin = memory.origin if memory else GpsTime(began.week, float(round(began.tow_s)))
        jump_m = math.remainder(fix.bias_m + clock_s / period_s % 1 * period_m - before[index.BIAS], period_m)
        vector = np.zeros(index.SIZE)
        vector[index.POSITION], vector[index.BIAS] = fix.position_m, before[index.BIAS] + jump_m
        vector[index.VELOCITY], vector[index.DRIFT] = fix.velocity.ecef_mps, fix.velocity.drift_mps
        vector[index.SLIP] = before[index.SLIP] if abs(before[index.SLIP]) > _REAL_SLIP_MPS else 0.0
        vector[index.TIME] = 1e3 * (began - origin + vector[index.BIAS] / SPEED_OF_LIGHT_MPS)
        if fix.time_sigma_s < period_s / 5:
            vector[index.TIME] = round(vector[index.TIME] / 1e3 / period_s) * period_s * 1e3
            return Start(origin, State(clock_s, vector), 0.0)
        agrees = abs(vector[index.TIME] - before[index.TIME]) < 5 + 4e3 * fix.time_sigma_s
        keeps_time = bool(memory and agrees and (timed_gap or abs(jump_m) < 1000))
        if keeps_time:
            vector[index.TIME] = before[index.TIME]
        return Start(origin, State(clock_s, vector), fix.time_sigma_s, keeps_time)

    def remember(self, origin: GpsTime, state: State) -> None:
        """From now on the last fix takes the place of the hints."""
        self.memory = Memory(origin, state)
        lat, lon, height_m = geodetic(state.vector[index.POSITION])
        self.searches.offset_hz = -state.vector[index.DRIFT] / self._signal.wavelength_m
        near, time = (
            Place(math.degrees(lat), math.degrees(lon), height_m),
            origin + (state.elapsed_s - state.clock_s),
        )
        self.locator.hints = Hints(self._almanac.given, time, near)
