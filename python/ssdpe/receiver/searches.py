# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways of getting from a snapshot to a first fix, from the narrowest to the widest."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..acquisition.bands import find_offset, search_band
from ..acquisition.collective import Expectation, detect_collectively
from ..acquisition.first_fix import FirstFix, Guess
from ..acquisition.locating import Locator
from ..acquisition.snapshot import Observation, Snapshot, without_leaks
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.gpstime import GpsTime
from ..gnss.signal import Signal
from ..gnss.systems import GPS
from ..navigation import state as index
from ..navigation.epoch import ELEVATION
from ..navigation.state import State
from .prediction import Predictor

_MOST_CANDIDATES = 4


def _standing(guess: Guess, clock_s: float) -> tuple[GpsTime, State]:
    vector = np.zeros(index.SIZE)
    vector[index.POSITION] = guess.position_m
    return guess.time + -clock_s, State(clock_s, vector)


class Searches:
    """`found` gathers what single-satellite searches find in snapshots that begin at one instant."""

    def __init__(self, signal: Signal, almanac: EphemerisStore, locator: Locator) -> None:
        self._signal, self._almanac, self._locator = signal, almanac, locator
        self.found: list[Observation] = []
        self.offset_hz = locator.hints.offset_hz

    def _expect(self, origin: GpsTime, state: State, slack_m: float, slack_hz: float) -> Expectation:
        """The satellites in view, highest first."""
        visible = Predictor(self._signal, self._almanac, origin, 2.0)
        visible.refresh(state)
        _, code_periods, doppler_hz, sky = visible.predict(state)
        order = np.argsort(-sky[ELEVATION])
        return Expectation(visible.prns[order], code_periods[order], doppler_hz[order], slack_m, slack_hz)

    def _likely(self, clock_s: float) -> list[int]:
        guess = self._locator.guess(clock_s)
        return self._expect(*_standing(guess, clock_s), 0.0, 0.0).prns.tolist() if guess else []

    def _jointly(self, snapshot: Snapshot, expected: Expectation, span_hz: float = 0.0) -> list[Observation]:
        found = detect_collectively(snapshot, expected, span_hz) if len(expected.prns) >= 4 else []
        return sorted(found, key=lambda each: -each.snr)

    def _search(self, snapshot: Snapshot, prns: Sequence[int]) -> None:
        done = {each.prn for each in self.found} | self._almanac.excluded
        found = search_band(snapshot, [prn for prn in prns if prn not in done], self.offset_hz)
        self.found = without_leaks([*self.found, *found])
        if self.found:
            dopplers = [each.doppler_hz for each in self.found]
            self.offset_hz = (min(dopplers) + max(dopplers)) / 2

    def resume(self, snapshot: Snapshot, origin: GpsTime, last: State, clock_s: float) -> FirstFix | None:
        """From the last fix carried forward. Samples may have been lost, so the clock is unknown."""
        state, age_s = last.at(clock_s), abs(clock_s - last.clock_s)
        sigma_m = 30 + 1.5 * age_s**2
        expected = self._expect(origin, state, min(2 * sigma_m, 1000), min(25 + 15 * age_s, 200))
        guess = Guess(state.vector[index.POSITION], origin + state.elapsed_s, sigma_m, 0.02)
        problem = self._locator.problem(self._jointly(snapshot, expected), guess.time)
        free = problem.solve_near(Guess(guess.position_m, guess.time, 5000.0))
        if free and abs(free.time - guess.time) > 3 * free.time_sigma_s:
            return free
        return problem.solve_near(guess) or free  # few satellites alone can be hundreds of metres out

    def survey(self, snapshot: Snapshot, clock_s: float, everywhere: bool) -> FirstFix | None:
        """Each satellite alone: first those that the hints put in view, then if `everywhere` the rest."""
        likely, guess = self._likely(clock_s), self._locator.guess(clock_s)
        self._search(snapshot, likely)
        self._locator.rounding.add(np.array([each.code_periods for each in self.found]), clock_s)
        if fix := self._locator.near(self.found, guess) or self._complete(snapshot, clock_s):
            return fix
        if not (everywhere or self.found):
            return None
        self._search(snapshot, [prn for prn in GPS.numbers if prn not in likely])
        return self._locator.near(self.found, guess) or self._locator.anywhere(self.found, clock_s)

    def _complete(self, snapshot: Snapshot, clock_s: float) -> FirstFix | None:
        """Five satellites fit several places. At the right one, weaker satellites are where it says."""
        guess = self._locator.guess(clock_s)
        if guess is None or len(self.found) < 5:
            return None
        problem = self._locator.problem(self.found, guess.time)
        for candidate in islice(problem.candidates(Guess(guess.position_m, guess.time)), _MOST_CANDIDATES):
            place = Guess(candidate.position_m, candidate.time)
            origin, state = _standing(place, clock_s)
            state.vector[index.VELOCITY], state.vector[index.DRIFT] = (
                candidate.velocity.ecef_mps,
                candidate.velocity.drift_mps,
            )
            found = self._jointly(snapshot, self._expect(origin, state, 400.0, 50.0))
            if fix := self._locator.problem(found, place.time).solve_near(
                replace(place, position_sigma_m=5000.0)
            ):
                return fix
        return None

    def find_oscillator(self, snapshot: Snapshot, clock_s: float, everywhere: bool) -> bool:
        """Look far from the nominal frequency; True if a satellite is there."""
        likely = self._likely(clock_s)
        others = [prn for prn in GPS.numbers if prn not in likely]
        offset_hz = find_offset(snapshot, likely + others if everywhere or not likely else likely[:8])
        self.offset_hz = self.offset_hz if offset_hz is None else offset_hz
        return offset_hz is not None

    def could_find_more(self, clock_s: float) -> bool:
        return len(self.found) < (8 if self._likely(clock_s) else 5)

    def deepen(self, snapshot: Snapshot, clock_s: float) -> FirstFix | None:
        """Each satellite alone again, in a longer snapshot."""
        self._search(snapshot, self._likely(clock_s) or GPS.numbers)
        return self._locator.near(self.found, self._locator.guess(clock_s))

    def near_hint(self, snapshot: Snapshot, clock_s: float) -> FirstFix | None:
        """All satellites together. That helps if the place is right to a km and the time to a second."""
        guess = self._locator.guess(clock_s)
        if guess is None:
            return None
        expected = self._expect(*_standing(guess, clock_s), 1200.0, 100.0)
        known = dict(zip(expected.prns.tolist(), expected.doppler_hz))
        shift_hz = next(
            (each.doppler_hz - known[each.prn] for each in self.found if each.prn in known), math.nan
        )
        shared_hz, span_hz = (self.offset_hz, 3200.0) if math.isnan(shift_hz) else (shift_hz, 0.0)
        found = self._jointly(
            snapshot, replace(expected, doppler_hz=expected.doppler_hz + shared_hz), span_hz
        )
        return self._locator.near(found, Guess(guess.position_m, guess.time))
