# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides what is correlated: scouts until there is a centre, then every satellite round it."""

import math
from collections.abc import Callable

from ..acquisition.channels import TrackingChannels
from ..acquisition.first_fix import FirstFix
from ..acquisition.hints import Hints
from ..acquisition.rounding import Rounding
from ..acquisition.snapshot import MOST_SNR, Observation, Snapshot
from ..correlator.cn0 import Cn0Estimator
from ..correlator.table import Correlator
from ..frontend.conditioning import Conditioned
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.results import SatelliteStatus
from ..gnss.systems import GPS
from ..navigation.epoch import SNR, CorrelatorOutput, Lock, Steering
from ..navigation.state import BIAS, DRIFT, SLIP, TIME, Start, State
from .losses import ClockJumps
from .search_plan import Attempt, SearchPlan
from .second_pass import LateStart
from .settings import Settings
from .vector_correlation import Layouts, VectorCorrelator

_LAG_S = 0.08
_IDLE_LAG = 25
_POLL_S = 0.2
_MOST_WANDER_MPS = 100.0  # how fast an oscillator that is not followed may carry the clock off
_PATIENCE_S = 0.2  # without a fix for this long, search again
_TUNER_HZ, _TUNER_S = 3000.0, 2.0  # an offset worth a note, and the time that it takes to measure
_MOST_COAST_S = 1.0  # after this the centre may be on the wrong Doppler lobe


class Control:
    def __init__(self, correlator: Correlator, settings: Settings, hints: Hints, rate_hz: float) -> None:
        self._correlator, self._signal, self._settings = correlator, correlator.signal, settings
        self.almanac = EphemerisStore(hints.navigation, hints.time, settings.excluded_prns, settings.models)
        self._rounding = Rounding(self._signal, rate_hz)
        self.starter = SearchPlan(self._signal, self.almanac, hints, self._rounding)
        self.jumps = ClockJumps(self._signal, rate_hz)
        self.t_s = 0.0  # of the epoch in hand
        self._started: State | None = None  # the latest lock's first centre
        self._lag = min(max(round(_LAG_S / settings.epoch_s), 2), 4)
        self._notes = hints.notes
        self._tuner_note: tuple[str, ...] = ()
        self.late_start: LateStart | None = None  # the first fix, if it took the scouts to make it
        self.polled_s = 0.0
        self._layouts = Layouts(correlator, settings, rate_hz)
        self._strengths = Cn0Estimator(max(GPS.numbers))
        self._scouts = TrackingChannels(correlator, self.almanac)
        self._scouting_since_s = 0.0
        self._follower: VectorCorrelator | None = None
        self._lock: Lock | None = None  # the latest, even if it is lost
        self._centre: State | None = None
        self._centre_is_fix = False
        self._timed_gap = self._broken = False  # what has happened since that lock began
        self._announced = self._edges_moved = False

    @property
    def notes(self) -> tuple[str, ...]:
        notes = self._notes + self.almanac.notes + self._rounding.notes + self._tuner_note
        return tuple(dict.fromkeys(notes))

    @property
    def active(self) -> bool:
        return bool(self._follower or self._scouts)

    @property
    def lag(self) -> int:
        """Epochs between a fix and the epoch that it centres. Without a lock it only bounds the queue."""
        return self._lag if self._follower else _IDLE_LAG

    def hear(self, answer: Steering) -> None:
        if not (self._lock and answer.lock_number == self._lock.number):
            return
        if answer.state:
            self._centre, self._centre_is_fix = answer.state, True
            self.jumps.add(self.t_s - (self._lag * self._settings.epoch_s), answer.clock_jump_m)
        if answer.slipped and self._follower:
            self._follower.slipped = True

    def cross_gap(self, timed: bool) -> None:
        self._timed_gap, self._broken, self._announced = timed, True, True
        self._scouts.clear()
        self._lose()

    def _lose(self) -> None:
        self._follower = None
        self.starter.hurry()

    def needs_search(self, clock_s: float) -> bool:
        if self._follower and self._centre:
            age_s = clock_s - self._centre.clock_s - self._lag * self._settings.epoch_s
            if age_s < _PATIENCE_S and not self._follower.slipped:
                return False
            if self._follower.slipped or age_s > _MOST_COAST_S:
                self._broken |= self._follower.slipped
                self._edges_moved |= self._follower.edges_moved
                self._lose()
        return self.starter.due(clock_s, self._scouts.promising)

    def _remember(self) -> None:
        if self._lock and self._centre and self._centre_is_fix:
            self.starter.remember(self._lock.origin, self._centre)

    def _moved(self, snapshot: Callable[[], Snapshot], clock_s: float, level: float) -> bool:
        """Have the signals faded, or were samples lost, leaving the flanks and side lobes of their peaks?

        Only a search for the main peaks can tell. If it finds them elsewhere, a new lock begins.
        """
        self._remember()
        fix = self.starter.glance(snapshot(), clock_s)
        if fix is None or fix.snr < 0.7 * level or self.starter.confirms(fix, clock_s):
            return False
        self._begin(fix, clock_s)
        return True

    def search(self, clock_s: float) -> Attempt:
        self._remember()
        if self._lock and not self._centre_is_fix and not self._announced:
            self.starter.widen(clock_s)
        fix = yield from self.starter.attempt(clock_s, self._scouts.promising)
        if fix:
            self._begin(fix, clock_s)
        elif not self._follower and self.starter.searches.found:
            self._scouting_since_s = self._scouting_since_s if self._scouts else clock_s
            self._scouts.add(self.starter.searches.found, clock_s)
        return fix

    def _begin(self, fix: FirstFix, clock_s: float) -> None:
        before = self._lock
        if before is None:
            self._notes += tuple(self.starter.locator.wrong_hints(fix, clock_s))
        start = self.starter.begin(fix, clock_s, self._timed_gap)
        if self._started and not self._announced:
            self._explain_jump(start, self._started)
        self._started = State(clock_s, start.state.vector.copy())
        keeps_time = start.keeps_time and (self._timed_gap or not self._broken)
        exact_ms = round(start.state.vector.item(TIME), 3) if start.time_sigma_s == 0 else None
        if before and keeps_time and not self._broken and self._centre_is_fix:
            exact_ms = before.exact_time_ms
        number = before.number + 1 if before else 0
        self._lock = Lock(number, start.origin, start.time_sigma_s, keeps_time, exact_ms, self.almanac.leap_s)
        if not self._timed_gap:
            self._strengths.forget()
        mask_deg = self._settings.elevation_mask_deg
        self._follower = VectorCorrelator(
            self._correlator,
            self._layouts,
            self.almanac,
            self._strengths,
            self._lock,
            mask_deg,
            self._rounding,
        )
        self._centre, self._centre_is_fix = start.state, False
        self._timed_gap = self._broken = self._announced = False

    def _explain_jump(self, start: Start, started: State) -> None:
        """A new lock has begun, though no gap was announced."""
        now, signal = start.state, self._signal
        since_start_m = math.remainder(
            now.vector[BIAS] - started.at(now.clock_s).vector[BIAS], signal.period_m
        )
        if rate_mps := self.jumps.steady_rate_mps(since_start_m, now.clock_s - started.clock_s):
            now.vector[SLIP] = started.vector[SLIP] + rate_mps
        if self._lock and self._centre and self._lock.origin == start.origin:
            jump = now.vector - self._centre.at(now.clock_s).vector
            age_s = now.clock_s - self._centre.clock_s
            late_ms = jump[TIME] - 1e3 * jump[BIAS] / SPEED_OF_LIGHT_MPS
            whole = self._edges_moved or late_ms > 1 + 5e3 * start.time_sigma_s + self._time_doubt_ms
            if whole or abs(jump[BIAS]) > 0.2 * signal.chip_m + (_MOST_WANDER_MPS + abs(jump[DRIFT])) * age_s:
                self.jumps.add(self.t_s, jump[BIAS], whole)
        self._edges_moved = False

    @property
    def _time_doubt_ms(self) -> float:
        return (
            0.0 if not self._lock or self._lock.exact_time_ms is not None else 5e3 * self._lock.time_sigma_s
        )

    def correlate(
        self, taken: Conditioned, snapshot: Callable[[], Snapshot], clock_s: float, duration_s: float
    ) -> CorrelatorOutput | None:
        """One epoch from `clock_s` on; `snapshot` gives it in the form that a search takes."""
        middle_s = clock_s + duration_s / 2
        polls = abs(middle_s - self.polled_s) >= _POLL_S
        self.polled_s = middle_s if polls else self.polled_s
        if self._scouts:
            lost_s = self._scouts.track(taken.samples, snapshot, middle_s, duration_s)
            if lost_s and not self._follower:
                self.jumps.add(self.t_s, -lost_s * SPEED_OF_LIGHT_MPS)
                self._scouting_since_s = middle_s
            if polls:
                self._poll_scouts(middle_s)
        if not (self._follower and self._centre):
            return None
        output = self._follower.correlate(taken, self._centre, middle_s, duration_s)
        if output and self._follower.collapsed:
            self._follower.accept_level()
            snr = output.sky[SNR] * min(self._signal.bit_s / duration_s, 1.0)
            if self._moved(snapshot, clock_s, float((snr / (1 + snr / MOST_SNR)).sum())):
                output = self._follower.correlate(taken, self._centre, middle_s, duration_s)
        if polls:
            self._follower.poll()
            self._lock = self._follower.lock
            self._watch_tuner(middle_s)
        return output

    def _watch_tuner(self, clock_s: float) -> None:
        if (
            self._tuner_note
            or not (self._centre and self._started)
            or clock_s - self._started.clock_s < _TUNER_S
        ):
            return
        offset_hz = self._centre.vector[SLIP] / self._signal.wavelength_m
        if abs(offset_hz) > _TUNER_HZ:
            self._tuner_note = (
                f"tuning and sampling disagree: the carriers lie about {abs(offset_hz) / 1e3:.0f} kHz "
                f"{'above' if offset_hz > 0 else 'below'} where the codes' rate puts them. "
                "Correct --if by that much, or check --rate",
            )

    def _poll_scouts(self, middle_s: float) -> None:
        self._scouts.poll()
        if self._follower:
            self._scouts.retire(self._follower.snr.keys() | self._out_of_use())
        elif fix := self.starter.from_scouts(self._scouts.observations(), middle_s):
            if self._lock is None:
                self.late_start = LateStart(fix, middle_s, self._scouting_since_s == 0)
            self._begin(fix, middle_s)
        elif self.starter.mirrored:
            self._scouts.clear()

    def _out_of_use(self) -> set[int]:
        """Satellites whose ephemeris says that they are unhealthy or too low."""
        if not (self._follower and self._centre):
            return set()
        time = self._follower.lock.origin + self._centre.elapsed_s
        return self.almanac.records(time).keys() - self._follower.visible.prns.tolist()

    def holdings(self) -> tuple[float, dict[int, float], set[int]]:
        """The oscillator's shift, the SNR over one bit of the satellites in hand, and those of no use."""
        bit_s = self._signal.bit_s
        snr = {prn: cn0_hz * bit_s for prn, cn0_hz in self._scouts.cn0_hz().items()}
        if not (self._follower and self._centre):
            return self.starter.searches.offset_hz, snr, set()
        snr |= {prn: each * bit_s / self._settings.epoch_s for prn, each in self._follower.snr.items()}
        return -self._centre.vector.item(DRIFT) / self._signal.wavelength_m, snr, self._out_of_use()

    def scout(self, observations: list[Observation], clock_s: float) -> None:
        self._scouts.add(observations, clock_s)

    def idle_state(self) -> tuple[str, str]:
        """The state to report for an epoch without a bank, and why there is none."""
        if self._follower:
            in_view = len(self._follower.visible.prns)
            return (
                "lost",
                "the samples hold no noise"
                if in_view
                else "no satellite above the elevation mask has a current ephemeris",
            )
        if self._lock and not self._scouts:
            return "lost", "the signal was lost: " + (self.starter.reason or "searching near the last fix")
        return "decoding" if self._scouts else "searching", self.starter.reason or "no GPS satellites found"

    def bystanders(self, followed: list[int]) -> tuple[SatelliteStatus, ...]:
        """The satellites that are known but not in the bank."""
        unhealthy = self._follower.visible.unhealthy if self._follower else ()
        return unhealthy + tuple(
            SatelliteStatus(prn, None, None, 10 * math.log10(max(cn0_hz, 1.0)), "decoding")
            for prn, cn0_hz in self._scouts.cn0_hz().items()
            if prn not in followed and all(prn != each.prn for each in unhealthy)
        )
