# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways of getting from a snapshot to a first fix, from the narrowest to the widest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..acquisition.bands import Snapshots, find_offset, middle_hz, search_band, snapshots_of
from ..acquisition.collective import Slack, detect_collectively
from ..acquisition.first_fix import FirstFix, Guess
from ..acquisition.locating import Locator
from ..acquisition.snapshot import Observation, without_leaks
from ..correlator.table import Replicas
from ..frontend.span import Span
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.gpstime import GpsTime
from ..gnss.systems import Satellite
from ..navigation import state as index
from ..navigation.epoch import ELEVATION
from ..navigation.state import State
from .prediction import Predictor

_MOST_CANDIDATES = 4
_MASK_DEG = 2.0


class Searches:
    """`found` gathers what single-satellite searches find in spans that begin at one instant."""

    def __init__(self, store: EphemerisStore, locator: Locator) -> None:
        self._store, self._locator = store, locator
        self.found: list[Observation] = []
        self.offset_hz = locator.hints.offset_hz

    def begin(self, span: Span) -> None:
        """Start afresh at this span's first sample."""
        self.found, self._clock_s, self._guess = [], span.clock_s, self._locator.guess(span.clock_s)
        self._locator.real = span.real
        self.use(span)

    def use(self, span: Span) -> None:
        """Search this span from now on: a longer one, from the same instant."""
        self._snapshots: Snapshots = snapshots_of(span)

    def _expect(self, origin: GpsTime, state: State) -> Replicas:
        """The satellites in view, highest first."""
        expected, sky = Predictor(self._store, origin, _MASK_DEG, state).predict(state)
        order = np.argsort(-sky[ELEVATION])
        return Replicas(
            tuple(expected.satellites[s] for s in order), expected.code_ms[order], expected.doppler_hz[order]
        )

    def _expect_at(self, guess: Guess, fix: FirstFix | None = None) -> Replicas:
        """At rest, or moving as `fix` does."""
        vector = np.zeros(index.SIZE)
        vector[index.POSITION] = guess.position_m
        if fix:
            vector[index.VELOCITY], vector[index.DRIFT] = fix.velocity.ecef_mps, fix.velocity.drift_mps
        return self._expect(guess.time + -self._clock_s, State(self._clock_s, vector))

    def _likely(self) -> tuple[Satellite, ...]:
        return self._expect_at(self._guess).satellites if self._guess else ()

    def _unlikely(self, likely: Sequence[Satellite]) -> tuple[Satellite, ...]:
        return tuple(each for each in self._store.satellites if each not in likely)

    def _collectively(self, expected: Replicas, slack: Slack, span_hz: float = 0.0) -> list[Observation]:
        return (
            detect_collectively(self._snapshots, expected, slack, span_hz)
            if len(expected.satellites) >= 4
            else []
        )

    def _search(self, satellites: Sequence[Satellite]) -> None:
        done = {each.satellite for each in self.found}
        found = search_band(
            self._snapshots, [each for each in satellites if each not in done], self.offset_hz
        )
        self.found = without_leaks([*self.found, *found])
        self.offset_hz = middle_hz(self.found) if self.found else self.offset_hz

    def reacquire(self, origin: GpsTime, last: State) -> FirstFix | None:
        """From the last fix carried forward. Samples may have been lost, so the clock is unknown."""
        state, age_s = last.at(self._clock_s), abs(self._clock_s - last.clock_s)
        sigma_m = 30 + 1.5 * age_s**2
        found = self._collectively(
            self._expect(origin, state), Slack(min(2 * sigma_m, 1000), min(25 + 15 * age_s, 200))
        )
        guess = Guess(state.vector[index.POSITION], origin + state.elapsed_s, sigma_m, 0.02)
        problem = self._locator.problem(found, guess.time)
        free = problem.solve_near(Guess(guess.position_m, guess.time, 5000.0))
        if free and abs(free.time - guess.time) > 3 * free.time_sigma_s:
            return free
        return problem.solve_near(guess) or free  # few satellites alone can be hundreds of metres out

    def one_by_one(self, everywhere: bool) -> FirstFix | None:
        """First the satellites that the hints put in view, then if `everywhere` the rest."""
        self._search(likely := self._likely())
        self._locator.rounding.add(np.array([each.code_ms for each in self.found]), self._clock_s)
        if fix := self._locator.near(self.found, self._guess) or self._complete():
            return fix
        if not (everywhere or self.found):
            return None
        self._search(self._unlikely(likely))
        return self._locator.near(self.found, self._guess) or self._locator.anywhere(
            self.found, self._clock_s
        )

    def _complete(self) -> FirstFix | None:
        """Five satellites fit several places. At the right one, weaker satellites are where it says."""
        if self._guess is None or len(self.found) < 5:
            return None
        problem = self._locator.problem(self.found, self._guess.time)
        for candidate in islice(
            problem.candidates(Guess(self._guess.position_m, self._guess.time)), _MOST_CANDIDATES
        ):
            place = Guess(candidate.position_m, candidate.time, position_sigma_m=5000.0)
            found = self._collectively(self._expect_at(place, candidate), Slack(400.0, 50.0))
            if fix := self._locator.problem(found, place.time).solve_near(place):
                return fix
        return None

    def find_oscillator(self, everywhere: bool) -> bool:
        """Look far from the nominal frequency; True if a satellite is there, and then start afresh."""
        likely = self._likely()
        offset_hz = find_offset(
            self._snapshots, likely + self._unlikely(likely) if everywhere or not likely else likely[:8]
        )
        if offset_hz is not None:
            self.offset_hz, self.found = offset_hz, []
        return offset_hz is not None

    def could_find_more(self) -> bool:
        return len(self.found) < (8 if self._likely() else 5)

    def again(self) -> FirstFix | None:
        """One by one, in a longer span."""
        self._search(self._likely() or self._store.satellites)
        return self._locator.near(self.found, self._guess)

    def near_hint(self) -> FirstFix | None:
        """All satellites together. That helps if the place is right to a km and the time to a second."""
        if self._guess is None:
            return None
        expected = self._expect_at(self._guess)
        known = dict(zip(expected.satellites, expected.doppler_hz))
        shift_hz = next(
            (each.doppler_hz - known[each.satellite] for each in self.found if each.satellite in known),
            math.nan,
        )
        shared_hz, span_hz = (self.offset_hz, 3200.0) if math.isnan(shift_hz) else (shift_hz, 0.0)
        found = self._collectively(
            replace(expected, doppler_hz=expected.doppler_hz + shared_hz), Slack(1200.0, 100.0), span_hz
        )
        return self._locator.near(found, Guess(self._guess.position_m, self._guess.time))
