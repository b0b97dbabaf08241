# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a first centre, or a new one after the signal was lost.

Searches are rationed by the receiver's clock and by the work they took, never by real time,
so that a recording gives the same result on every run.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.geodesy import geodetic
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.signal import Signal
from . import state as index
from .acquisition import Observation, Snapshot, without_leaks
from .almanac import Almanac
from .first_fix import FirstFix, Guess
from .joint import Expectation, detect_jointly
from .locating import MIRRORED, Locator
from .settings import Hints
from .state import Start, State
from .survey import find_offset, search_band
from .visible import Visible

# An attempt yields the length of the snapshot that it wants next, in seconds.
Attempt = Generator[float, Snapshot, FirstFix | None]

_SHORT_S, _DEEP_S, _JOINT_S = 0.02, 0.1, 0.3
_REST_PER_TRANSFORM_S = 2e-5  # a few times what one takes, so that searching keeps up with the stream
_MOST_RESUME_S = 30.0


@dataclass(frozen=True)
class Memory:
    """The last fix."""

    origin: GpsTime
    state: State


class Starter:
    def __init__(self, signal: Signal, almanac: Almanac, hints: Hints) -> None:
        self._signal, self._almanac = signal, almanac
        self.locator = Locator(signal, almanac, hints)
        self.memory: Memory | None = None
        self.reason = ""
        self.found: list[Observation] = []  # by the last survey, at its snapshot's start
        self.offset_hz = hints.offset_hz
        self.mirrored = False
        self._due_s = dict.fromkeys(("resume", "long resume", "survey", "deep", "wide"), -math.inf)
        self._wide_rest_s = 15.0
        self._empty_surveys = 0
        self._tried_scouts: object = None

    def hurry(self) -> None:
        """Something has changed, so the cheap searches need not wait their turn."""
        self._due_s["resume"] = self._due_s["survey"] = -math.inf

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
        self.found = []
        snapshot = yield _SHORT_S
        self.locator.real = snapshot.real
        fix = None
        if self._can_resume(clock_s) and self._take_turn("resume", clock_s, 0.1):
            fix = self._resume(snapshot, clock_s)
            if not fix and self._take_turn("long resume", clock_s, 0.7):
                fix = self._resume((yield _JOINT_S), clock_s)
        if not fix and not scouting and self._take_turn("survey", clock_s, 0.5):
            fix = self._survey(snapshot, clock_s)
            if (
                not fix
                and not self._can_resume(clock_s)
                and self._take_turn("deep", clock_s, min(6.0 + 4 * self._empty_surveys, 30.0))
            ):
                fix = yield from self._search_deeper(snapshot, clock_s)
            if not fix:
                self._due_s["survey"] = clock_s + self._survey_rest_s(snapshot)
                self.reason = (
                    MIRRORED
                    if self.mirrored
                    else self.locator.explain([each.prn for each in self.found], clock_s)
                )
        return self._upright(fix)

    def _survey_rest_s(self, snapshot: Snapshot) -> float:
        """Longer the longer the sky has been empty, unless there was a fix before."""
        self._empty_surveys = 0 if self.found or self.memory else self._empty_surveys + 1
        return min(max(snapshot.transforms * _REST_PER_TRANSFORM_S, 0.5), 1.0) * min(
            1 + self._empty_surveys / 2, 4
        )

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
            self.reason, self.found = MIRRORED, []
            self._due_s["survey"] += 10.0
            return None
        return fix

    def _in_view(self, origin: GpsTime, state: State, mask_deg: float) -> Visible:
        visible = Visible(self._signal, self._almanac, origin, mask_deg)
        visible.refresh(state)
        return visible

    def _expect(self, origin: GpsTime, state: State, slack_m: float, slack_hz: float) -> Expectation:
        visible = self._in_view(origin, state, 3.0)
        _, code_periods, doppler_hz, _ = visible.predict(state)
        return Expectation(visible.prns, code_periods, doppler_hz, slack_m, slack_hz)

    def _resume(self, snapshot: Snapshot, clock_s: float) -> FirstFix | None:
        """From the last fix carried forward. Samples may have been lost, so the clock is unknown."""
        assert self.memory is not None
        origin, state = self.memory.origin, self.memory.state.at(clock_s)
        age_s = abs(clock_s - self.memory.state.clock_s)
        sigma_m = 30 + 1.5 * age_s**2
        expected = self._expect(origin, state, min(2 * sigma_m, 1000), min(25 + 15 * age_s, 200))
        if len(expected.prns) < 4:
            return None
        found = sorted(detect_jointly(snapshot, expected, 0.0), key=lambda each: -each.snr)
        guess = Guess(state.vector[index.POSITION], origin + state.elapsed_s, sigma_m, 0.02)
        problem = self.locator.problem(found, guess.time)
        return problem.solve_near(
            replace(guess, position_sigma_m=5000, time_sigma_s=math.inf)
        ) or problem.solve_near(guess)

    def _standing(self, guess: Guess, clock_s: float) -> tuple[GpsTime, State]:
        vector = np.zeros(index.SIZE)
        vector[index.POSITION] = guess.position_m
        return guess.time + -clock_s, State(clock_s, vector)

    def _likely(self, clock_s: float) -> list[int]:
        """The satellites that the hints put in view, highest first."""
        guess = self.locator.guess(clock_s)
        if guess is None:
            return []
        origin, state = self._standing(guess, clock_s)
        visible = self._in_view(origin, state, 0.0)
        return visible.prns[np.argsort(-visible.predict(state)[3][1])].tolist()

    def _note(self, found: Sequence[Observation]) -> None:
        self.found = without_leaks([*self.found, *found])
        if self.found:
            dopplers = [each.doppler_hz for each in self.found]
            self.offset_hz = (min(dopplers) + max(dopplers)) / 2

    def _missing(self, prns: Sequence[int]) -> list[int]:
        done = {each.prn for each in self.found} | self._almanac.excluded
        return [prn for prn in prns if prn not in done]

    def _survey(self, snapshot: Snapshot, clock_s: float) -> FirstFix | None:
        likely, guess = self._likely(clock_s), self.locator.guess(clock_s)
        self._note(search_band(snapshot, likely, self.offset_hz))
        others = self._missing([prn for prn in self._signal.prns if prn not in likely])
        if not self.found and self._can_resume(clock_s):
            return None  # what was in view a moment ago is blocked, and there is nothing else to look for
        if not self.found:
            self._note(search_band(snapshot, others, self.offset_hz))
            if not self.found and self._take_turn("wide", clock_s, self._wide_rest_s):
                self._wide_rest_s = min(2 * self._wide_rest_s, 120.0)
                offset_hz = find_offset(snapshot, likely + others)
                if offset_hz is None:
                    return None
                self._note(search_band(snapshot, likely or others, offset_hz))
                others = others if likely else []
            else:
                others = []
        fix = self.locator.near(self.found, guess)
        if not fix and self.found:
            self._note(search_band(snapshot, self._missing(others), self.offset_hz))
            fix = self.locator.near(self.found, guess) or self.locator.anywhere(self.found, clock_s)
        return fix

    def _search_deeper(self, short: Snapshot, clock_s: float) -> Attempt:
        """Weak signals: integrate for longer, each satellite alone and then all together."""
        likely, guess = self._likely(clock_s), self.locator.guess(clock_s)
        if len(self.found) >= (8 if likely else 5):
            return None
        snapshot = yield _DEEP_S
        if snapshot.periods > short.periods:
            self._note(search_band(snapshot, self._missing(likely or self._signal.prns), self.offset_hz))
            if fix := self.locator.near(self.found, guess):
                return fix
        if guess is None or len(likely) < 6:
            return None
        # This works only if the place is right to a km and the time to a second or so.
        expected = self._expect(*self._standing(guess, clock_s), 1200.0, 100.0)
        known = dict(zip(expected.prns.tolist(), expected.doppler_hz))
        shifts = [each.doppler_hz - known[each.prn] for each in self.found if each.prn in known]
        expected = replace(
            expected, doppler_hz=expected.doppler_hz + (shifts[0] if shifts else self.offset_hz)
        )
        found = detect_jointly((yield _JOINT_S), expected, 0.0 if shifts else 3200.0)
        return self.locator.near(
            sorted(found, key=lambda each: -each.snr), Guess(guess.position_m, guess.time)
        )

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
        self.offset_hz = -state.vector[index.DRIFT] / self._signal.wavelength_m
        near, time = (
            Place(math.degrees(lat), math.degrees(lon), height_m),
            origin + (state.elapsed_s - state.clock_s),
        )
        self.locator.hints = Hints(self._almanac.given, time, near)
