# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which searches run, for a first centre or for a new one after the signal was lost.

Searches are rationed by the receiver's clock, never by real time,
so that a recording gives the same result on every run.
"""

import math
from collections import defaultdict
from collections.abc import Generator, Sequence

from ..acquisition.first_fix import FirstFix
from ..acquisition.hints import Hints
from ..acquisition.locating import MIRRORED, Locator
from ..acquisition.snapshot import Observation, without_leaks
from ..frontend.span import Span
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.geodesy import geodetic
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..navigation import state as index
from ..navigation.state import State
from .searches import Searches

# An attempt yields the length in seconds of the span that it wants next.
Attempt = Generator[float, Span, FirstFix | None]

_SHORT_S, _LONGER_S, _COLLECTIVE_S = 0.02, 0.1, 0.3
_DEEP_S, _BLIND_DEEP_S = 2.0, 1.0  # without hints, a signal is of use only if its message can be read
_WIDE_RESTS_S = (0.2, 10.0, 30.0, 60.0, 120.0)  # each such search takes seconds
_MOST_REACQUISITION_S = 30.0
_SURELY_NO_LEAK = 45.0  # SNR


class SearchPlan:
    def __init__(self, store: EphemerisStore, locator: Locator) -> None:
        self._store, self.locator, self.searches = store, locator, Searches(store, locator)
        self.last_fix: tuple[GpsTime, State] | None = None  # with its lock's origin
        self.reason = ""
        self.mirrored = False
        self._due_s: dict[str, float] = defaultdict(lambda: -math.inf)
        self._wide_searches = self._empty_searches = 0
        self._tried_channels: object = None

    def hurry(self) -> None:
        """Something has changed, so the cheap searches need not wait their turn."""
        self._due_s["near"] = self._due_s["sky"] = -math.inf
        self._tried_channels = None

    def remember(self, origin: GpsTime, state: State) -> None:
        """From now on the last fix takes the place of the hints."""
        self.last_fix, (lat, lon, height_m) = (origin, state), geodetic(state.vector[index.POSITION])
        self.searches.offset_hz = -state.vector[index.DRIFT] / self._store.satellites[0].signal.wavelength_m
        near = Place(math.degrees(lat), math.degrees(lon), height_m)
        time, name = origin + (state.elapsed_s - state.clock_s), self.locator.hints.navigation_name
        self.locator.hints = Hints(
            self._store.given, time, near, time_name="the time of the last fix", navigation_name=name
        )

    def due(self, clock_s: float, decoding: bool) -> bool:
        near = self._can_reacquire(clock_s) and clock_s >= self._due_s["near"]
        return near or (not decoding and clock_s >= self._due_s["sky"])

    def _can_reacquire(self, clock_s: float) -> bool:
        return self.last_fix is not None and abs(clock_s - self.last_fix[1].clock_s) < _MOST_REACQUISITION_S

    def _take_turn(self, search: str, clock_s: float, rest_s: float) -> bool:
        if clock_s < self._due_s[search]:
            return False
        self._due_s[search] = clock_s + rest_s
        return True

    def attempt(self, decoding: bool, misled: bool) -> Attempt:
        """Try the searches whose turn it is.

        If the search near the last fix has `misled`, perhaps to side lobes, the whole sky comes first.
        """
        short = yield _SHORT_S
        searches, clock_s, fix = self.searches, short.clock_s, None
        searches.begin(short)
        if misled:
            self._due_s["near"] = max(self._due_s["near"], self._due_s["sky"] + 0.01, clock_s + 0.01)
        if self.last_fix and self._can_reacquire(clock_s) and self._take_turn("near", clock_s, 0.1):
            fix = searches.reacquire(*self.last_fix)
            if not fix and self._take_turn("near, for longer", clock_s, 0.7):
                searches.use((yield _COLLECTIVE_S))
                fix = searches.reacquire(*self.last_fix)
                searches.use(short)
        if not fix and not decoding and self._take_turn("sky", clock_s, 0.5):
            fix = yield from self._search_sky(short)
        return self._upright(fix)

    def _search_sky(self, short: Span) -> Attempt:
        # Soon after a fix the satellites and the frequency are known, and there is nothing else to look for.
        searches, clock_s, afresh = self.searches, short.clock_s, not self._can_reacquire(short.clock_s)
        fix = searches.one_by_one(everywhere=afresh)
        # Strong signals far off in frequency leak into the band that was searched, as weak ones.
        convincing = fix or any(each.snr > _SURELY_NO_LEAK for each in searches.found)
        rest_s = _WIDE_RESTS_S[min(self._wide_searches, len(_WIDE_RESTS_S) - 1)]
        if afresh and not convincing and self._take_turn("wide", clock_s, rest_s):
            self._wide_searches += 1
            if searches.find_oscillator(everywhere=self._wide_searches != 2):
                fix = searches.one_by_one(everywhere=True)
        rest_s = min(6.0 + 4 * self._empty_searches, 30.0)
        if not fix and afresh and searches.could_find_more() and self._take_turn("longer", clock_s, rest_s):
            searches.use(longer := (yield _LONGER_S))
            fix = searches.again() if longer.duration_s > short.duration_s + 1e-3 else None
            if not fix and self.locator.guess(clock_s):
                searches.use((yield _COLLECTIVE_S))
                fix = searches.near_hint()
        if not fix and afresh and searches.could_go_deeper() and self._take_turn("deep", clock_s, 2 * rest_s):
            fix = searches.deeply((yield _DEEP_S if self.locator.guess(clock_s) else _BLIND_DEEP_S))
        if not fix:
            self._empty_searches = 0 if searches.found or self.last_fix else self._empty_searches + 1
            # A radio's first samples are often bad, so the first retries come soon.
            self._due_s["sky"] = clock_s + min(max(abs(clock_s), 0.2), 0.7 + self._empty_searches / 3, 3.0)
            self.reason = MIRRORED if self.mirrored else self.locator.explain(searches.found, clock_s)
        return fix

    def reacquire(self, span: Span) -> FirstFix | None:
        """Only the quick search near the last fix, out of turn."""
        if not (self.last_fix and self._can_reacquire(span.clock_s)):
            return None
        self.searches.begin(span)
        return self._upright(self.searches.reacquire(*self.last_fix))

    def from_channels(self, observations: Sequence[Observation], span: Span) -> FirstFix | None:
        """Try again whenever the tracking channels have learnt something."""
        observations, clock_s, locator = without_leaks(observations), span.middle_s, self.locator
        news = (
            {(each.satellite, each.modulo_ms) for each in observations},
            self._store.revision,
            clock_s // 10,
        )
        if news == self._tried_channels:
            return None
        self._tried_channels = news
        fix = locator.timed(observations, clock_s) or locator.near(observations, locator.guess(clock_s))
        if not fix and len(observations) == 6:  # their data bits now give the check that the search lacked
            fix = locator.anywhere(observations, clock_s)
        self.reason = locator.obstacle() or self.reason
        return self._upright(fix)

    def _upright(self, fix: FirstFix | None) -> FirstFix | None:
        if fix:
            self.mirrored = fix.velocity.mirrored
        if fix and self.mirrored:
            self.reason, self.searches.found = MIRRORED, []
            self._due_s["sky"] += 10.0
            return None
        return fix
