# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways of getting from a snapshot to a first fix, from the narrowest to the widest."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..acquisition.bands import (
    BAND_HZ,
    Snapshots,
    find_all,
    find_offset,
    middle_hz,
    search_band,
    snapshots_of,
)
from ..acquisition.collective import Slack, detect_collectively
from ..acquisition.deep import DeepSnapshot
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
_SPARE_HZ = 1500.0  # the band of a search holds an error in the offset this large
_ENOUGH = 8  # satellites for a collective search
_MOTION_HZ = 2000.0  # the Doppler of an airliner, and of the errors of rough hints
_MOST_MISSES = 4  # of the highest long codes; then the oscillator is far off, or the signals are weak
_CRYSTAL_HZ = 3200.0  # 2 ppm; the slow searches look no further for the oscillator
_DRIVE_HZ = 600.0  # between two satellites, from a fast car and a place that is 100 km off
_SKY_HZ = 5000.0  # the satellites' own Doppler, to either side
_WEAK_SNR = 100.0  # 37 dB-Hz; beside a stronger signal, what only a deep search finds may be its leak
_WIDE_MS, _BLIND_MS = 1000, 400  # of a deep search's coarse part: for the oscillator; for the whole sky


def _some(replicas: Replicas, rows: list[int]) -> Replicas:
    return Replicas(
        tuple(replicas.satellites[s] for s in rows), replicas.code_ms[rows], replicas.doppler_hz[rows]
    )


class Searches:
    """`found` gathers what single-satellite searches find in spans that begin at one instant."""

    def __init__(self, store: EphemerisStore, locator: Locator) -> None:
        self._store, self._locator = store, locator
        self.found: list[Observation] = []
        self.offset_hz = locator.hints.offset_hz
        self._has_short_codes = not all(each.signal.has_long_code for each in store.satellites)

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
        return _some(expected, order.tolist())

    def _expect_at(self, guess: Guess, fix: FirstFix | None = None) -> Replicas:
        """At rest, or moving as `fix` does."""
        vector = np.zeros(index.SIZE)
        vector[index.POSITION] = guess.position_m
        if fix:
            vector[index.VELOCITY], vector[index.DRIFT] = fix.velocity.ecef_mps, fix.velocity.drift_mps
        return self._expect(guess.time + -self._clock_s, State(self._clock_s, vector))

    def _likely(self) -> Replicas:
        return self._expect_at(self._guess) if self._guess else Replicas((), np.zeros(0), np.zeros(0))

    def _cheapest(self, satellites: Sequence[Satellite]) -> tuple[Satellite, ...]:
        """Those with short codes, unless no system has one."""
        return tuple(each for each in satellites if not (self._has_short_codes and each.signal.has_long_code))

    def _unlikely(self, likely: Sequence[Satellite]) -> tuple[Satellite, ...]:
        """Without a message or an ephemeris a satellite is of no use."""
        known = {each.prn for each in self._store.given.ephemerides}
        return tuple(
            each
            for each in self._store.satellites
            if each not in likely and (each.system.message or each.prn in known)
        )

    def _collectively(
        self, expected: Replicas, slack: Slack, span_hz: float = 0.0, most: int = _ENOUGH
    ) -> list[Observation]:
        """Long codes cost far more, so the highest of them only make the number up to `most`."""
        short = [s for s, each in enumerate(expected.satellites) if not each.signal.has_long_code]
        rows = (short + [s for s in range(len(expected.satellites)) if s not in short])[
            : max(len(short), most)
        ]
        return (
            detect_collectively(self._snapshots, _some(expected, rows), slack, span_hz)
            if len(rows) >= 4
            else []
        )

    def _search(self, satellites: Sequence[Satellite]) -> None:
        done = {each.satellite for each in self.found}
        wanted, hints = [each for each in satellites if each not in done], self._locator.hints
        self._add(search_band(self._snapshots, wanted, self.offset_hz))
        # An offset that was not measured on these samples may be another radio's.
        if not self.found and abs(hints.offset_hz) > _SPARE_HZ and np.isinf(hints.near_sigma_m):
            self._add(search_band(self._snapshots, wanted, 0.0))

    def _add(self, found: list[Observation]) -> None:
        self.found = without_leaks([*self.found, *found])
        self.offset_hz = middle_hz(self.found) if self.found else self.offset_hz

    def _shared_hz(self, expected: Replicas, found: Sequence[Observation]) -> float | None:
        """The oscillator's shift, by the strongest satellite found that was expected."""
        known = dict(zip(expected.satellites, expected.doppler_hz))
        return next(
            (each.doppler_hz - known[each.satellite] for each in found if each.satellite in known), None
        )

    def _search_long_codes(self, likely: Replicas) -> None:
        """Each near its own Doppler. Until one is found, the oscillator widens that."""
        misses = 0
        for satellite, doppler_hz in zip(likely.satellites, likely.doppler_hz):
            if satellite.signal.has_long_code and all(satellite != each.satellite for each in self.found):
                shared_hz = self._shared_hz(likely, self.found)
                if shared_hz is None and (misses := misses + 1) > _MOST_MISSES:
                    return
                centre_hz, band_hz = (
                    (self.offset_hz, BAND_HZ / 2 + _MOTION_HZ)
                    if shared_hz is None
                    else (shared_hz, _MOTION_HZ)
                )
                centre_hz += doppler_hz
                self._add(find_all(self._snapshots, [satellite], centre_hz - band_hz, centre_hz + band_hz))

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
        likely = self._likely()
        self._search([each for each in likely.satellites if not each.signal.has_long_code])
        self._locator.rounding.add(np.array([each.code_ms for each in self.found]), self._clock_s)
        if fix := self._locator.near(self.found, self._guess) or self._complete():
            return fix
        if self.found or len(self._cheapest(likely.satellites)) < 4 or not self._has_short_codes:
            self._search_long_codes(likely)
            if fix := self._locator.near(self.found, self._guess):
                return fix
        if not (everywhere or self.found):
            return None
        self._search(self._cheapest(self._unlikely(likely.satellites)))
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
        likely = self._cheapest(self._likely().satellites)
        satellites = (
            likely + self._cheapest(self._unlikely(likely)) if everywhere or not likely else likely[:8]
        )
        # With long codes each satellite takes a second or two.
        offset_hz = find_offset(
            self._snapshots, satellites if self._has_short_codes else satellites[: 4 if likely else 12]
        )
        if offset_hz is not None:
            self.offset_hz, self.found = offset_hz, []
        return offset_hz is not None

    def could_find_more(self) -> bool:
        return len(self.found) < (8 if self._likely().satellites else 5)

    def could_go_deeper(self) -> bool:
        """A deep search needs hints that say where to look, or a satellite that shows the oscillator."""
        is_weak = all(each.snr < _WEAK_SNR for each in self.found)
        return is_weak and self._has_short_codes and bool(self.found or self._likely().satellites)

    def deeply(self, span: Span) -> FirstFix | None:
        """For weak signals, in a span of seconds. The first satellite found narrows the others' Dopplers."""
        snapshots, likely = snapshots_of(span, DeepSnapshot), self._likely()
        done = {each.satellite for each in self.found}
        if not likely.satellites:
            missing = [each for each in self._cheapest(self._unlikely(())) if each not in done]
            self._add(
                find_all(snapshots, missing, self.offset_hz - _SKY_HZ, self.offset_hz + _SKY_HZ, _BLIND_MS)
            )
            return self._locator.anywhere(self.found, self._clock_s)
        misses = 0
        for satellite, doppler_hz in zip(likely.satellites, likely.doppler_hz):
            if satellite.signal.has_long_code or satellite in done:
                continue
            if (shared_hz := self._shared_hz(likely, self.found)) is not None:
                centre_hz, band_hz, most_ms = doppler_hz + shared_hz, _DRIVE_HZ, 0
            elif (misses := misses + 1) <= _MOST_MISSES:
                centre_hz, band_hz, most_ms = doppler_hz + self.offset_hz, _CRYSTAL_HZ, _WIDE_MS
            else:
                break
            self._add(find_all(snapshots, [satellite], centre_hz - band_hz, centre_hz + band_hz, most_ms))
        return self._locator.near(self.found, self._guess)

    def again(self) -> FirstFix | None:
        """One by one, in a longer span."""
        likely = self._likely()
        self._search(
            [each for each in likely.satellites or self._store.satellites if not each.signal.has_long_code]
        )
        self._search_long_codes(likely)
        if not (likely.satellites or self.found):  # a sky of long codes alone, as a generator may make
            self._search([each for each in self._unlikely(()) if each.signal.has_long_code][:12])
        return self._locator.near(self.found, self._guess)

    def near_hint(self) -> FirstFix | None:
        """All satellites together. That helps if the place is right to a km and the time to a second."""
        if self._guess is None:
            return None
        expected, slack, place = (
            self._likely(),
            Slack(1200.0, 100.0),
            Guess(self._guess.position_m, self._guess.time),
        )

        def around(shared_hz: float, span_hz: float, most: int) -> list[Observation]:
            return self._collectively(
                replace(expected, doppler_hz=expected.doppler_hz + shared_hz), slack, span_hz, most
            )

        shared_hz = self._shared_hz(expected, self.found)
        found = around(self.offset_hz, _CRYSTAL_HZ, 4) if shared_hz is None else around(shared_hz, 0.0, 4)
        fix, shared_hz = self._locator.near(found, place), self._shared_hz(expected, found)
        if fix or shared_hz is None or not any(each.signal.has_long_code for each in expected.satellites):
            return fix
        return self._locator.near(around(shared_hz, 0.0, len(expected.satellites)), place)
