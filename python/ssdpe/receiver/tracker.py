# SPDX-License-Identifier: GPL-3.0-or-later
"""The correlator's engine: samples and the solver's answers in, one `Epoch` after another out.

The centre of epoch k is the fix of epoch k - 2 carried forward, so that the correlator and the
solver can work at the same time and still give the same result on every run.
"""

import math
from collections import deque
from dataclasses import replace

from ..dpe.correlation import Correlator
from ..dpe.resampling import samples_per_chip
from ..dpe.sampling import reach
from ..gnss.arrays import ComplexArray
from ..gnss.ephemeris import NavigationData
from ..gnss.results import SatelliteStatus, Status
from ..gnss.signal import GPS_L1CA, Signal
from .acquisition import LAGS, Snapshot, snapshot_rate_hz, without_leaks
from .almanac import Almanac
from .conditioning import Conditioner
from .epoch import Epoch, Lock, Look, Steering
from .first_fix import FirstFix
from .follower import Follower, Layouts
from .hindsight import WAIT_FOR_IONOSPHERE_S, LateStart
from .scouts import SCOUT_REACH_M, Scouts
from .settings import Hints, Settings
from .startup import Attempt, Starter
from .state import State
from .stream import Stream, Stretch
from .strength import Strengths
from .survey import BAND_HZ

_LAG = 2
_POLL_S = 0.2
_PATIENCE_S = 0.2  # without a fix for this long, search again
_MOST_COAST_S = 1.0  # after this the centre may be on the wrong Doppler lobe
_MOST_SNAPSHOT_SAMPLES = 6_000_000


class Tracker:
    """`step` gives the next epoch; or None, and then it needs `wanted` more samples or else an answer."""

    def __init__(
        self,
        rate_hz: float,
        settings: Settings,
        hints: Hints,
        first_index: int = 0,
        signal: Signal = GPS_L1CA,
    ) -> None:
        settings.check_rate(rate_hz)
        self.stream = Stream(rate_hz)
        self.wanted = 1
        self.skipped = 0
        self.published = 0
        self.late_start: LateStart | None = None  # the first fix, if it took the scouts to make it
        self._hindsight: Hints | None = None
        self._scouting_since_s = 0.0
        self._signal, self._settings, self._first_index = signal, settings, first_index
        if hints.time is not None:
            hints = replace(hints, time=hints.time + first_index / rate_hz)
        self.almanac = Almanac(hints.navigation, hints.time, settings.excluded_prns)
        self._starter = Starter(signal, self.almanac, hints)
        reach_m = max(reach(settings.design.position_m), settings.reach_m, SCOUT_REACH_M)
        self._correlator = Correlator(
            signal, samples_per_chip(signal, rate_hz, settings.bandwidth_hz), reach_m
        )
        self._for_epochs = Conditioner(
            self.stream, self._correlator.rate_hz, settings.if_hz, self._correlator.margin
        )
        self._for_snapshots = Conditioner(self.stream, snapshot_rate_hz(signal), settings.if_hz)
        self._margin = max(self._for_epochs.input_margin, self._for_snapshots.input_margin)
        self._layouts = Layouts(self._correlator, settings, rate_hz)
        self._strengths = Strengths(max(signal.prns))
        self._scouts = Scouts(self._correlator, self.almanac)
        self._length = round(settings.epoch_s * rate_hz)
        self._next = 0
        self._answers: deque[Steering] = deque()
        self._heard = 0
        self._follower: Follower | None = None
        self._lock: Lock | None = None
        self._centre: State | None = None
        self._centre_is_fix = False
        self._timed_gap = self._broken = False
        self._attempt: tuple[Attempt, float] | None = None
        self._notes = hints.notes
        self._report = Status(0.0, "searching")
        self._poll_s = 0.0
        self._searched_s = dict.fromkeys(set(signal.prns) - settings.excluded_prns, -math.inf)
        self._look_round_s = 1.0

    @property
    def unanswered(self) -> int:
        return self.published - self._heard - len(self._answers)

    @property
    def finished(self) -> bool:
        stretches = self.stream.stretches
        return len(stretches) == 1 and stretches[0].end is not None and self._epoch_end(stretches[0]) is None

    @property
    def backlog_s(self) -> float:
        """Signal that has arrived and waits its turn; a search that looks ahead is not behind."""
        ahead_s = self._attempt[1] if self._attempt else self._settings.epoch_s
        return (self.stream.received - self._next) / self.stream.rate_hz - ahead_s

    def hindsight(self, ended: bool) -> Hints | None:
        """Hints for a second pass after a late start, once they are complete or the samples have `ended`."""
        if ended and self.late_start and not self._hindsight:
            skipped_s = self._first_index / self.stream.rate_hz
            self._hindsight = self.late_start.hints(
                self._signal, self.almanac.everything(), skipped_s, self._notes
            )
        return self._hindsight

    def give(self, navigation: NavigationData) -> None:
        self.almanac.give(navigation)
        self._starter.hurry()

    def steer(self, answer: Steering) -> None:
        """A second answer to one epoch is ignored."""
        if answer.index == self._heard + len(self._answers):
            self._answers.append(answer)

    def skip_to(self, index: int) -> None:
        """Give up the epochs that begin before `index`, to catch up with a live stream."""
        while self._next < index:
            stretch = self._current_stretch()
            end = self._epoch_end(stretch)
            if end is None:
                break
            self._next, self._attempt = end, None
            self.skipped += 1
        self.stream.release(self._next - self._margin)

    def step(self) -> Epoch | None:
        self.wanted = 0
        stretch = self._current_stretch()
        end = self._epoch_end(stretch)
        if end is None or not self._has(stretch, end) or not self._hear(self.published - _LAG + 1):
            return None
        end = self._epoch_end(stretch) or end
        clock_s = self.stream.clock_s(stretch, self._next)
        taken = self._for_epochs.take(stretch, self._next, end)
        duration_s = (end - self._next) / self.stream.rate_hz
        fault = taken.fault or ("the capture is shorter than 2 ms" if duration_s < 1.99e-3 else "")
        if not fault and (self._attempt or self._needs_start(clock_s)) and not self._search(stretch, clock_s):
            return None
        look = None if fault else self._correlate(taken.samples, clock_s + duration_s / 2, duration_s)
        if not fault:
            self._look_round(stretch, end, clock_s)
        t_s = (self._first_index + (self._next + end) / 2) / self.stream.rate_hz
        epoch = Epoch(self.published, t_s, self._describe(look, fault, clock_s), look)
        if self.late_start:
            self.hindsight(
                bool(self.almanac.ionosphere) or clock_s > self.late_start.clock_s + WAIT_FOR_IONOSPHERE_S
            )
        self.published += 1
        self._next = end
        self.stream.release(end - self._margin)
        return epoch

    def _epoch_end(self, stretch: Stretch) -> int | None:
        """What is left after a stretch's last whole epoch is dropped; a shorter stretch is one epoch."""
        if stretch.end is None or self._next + self._length <= stretch.end:
            return self._next + self._length
        return stretch.end if self._next == stretch.start < stretch.end else None

    def _current_stretch(self) -> Stretch:
        stretches = self.stream.stretches
        while len(stretches) > 1 and self._epoch_end(stretches[0]) is None:
            stretches.popleft()
            self._next, self._attempt = stretches[0].start, None
            self._timed_gap, self._broken = stretches[0].timed, True
            self._scouts.clear()
            self._lose()
        return stretches[0]

    def _has(self, stretch: Stretch, end: int) -> bool:
        self.wanted = 0 if stretch.end is not None else max(end + self._margin - self.stream.received, 0)
        return not self.wanted

    def _hear(self, count: int) -> bool:
        """Take in the answers to the first `count` epochs, if they are all here."""
        if self._heard + len(self._answers) < count:
            return False
        while self._heard < count:
            answer = self._answers.popleft()
            self._heard += 1
            if answer.state and self._lock and answer.lock_number == self._lock.number:
                self._centre, self._centre_is_fix = answer.state, True
        return True

    def _lose(self) -> None:
        if self._follower:
            self._lock, self._follower = self._follower.lock, None
        self._starter.hurry()

    def _needs_start(self, clock_s: float) -> bool:
        if self._follower and self._centre:
            age_s = clock_s - self._centre.clock_s - _LAG * self._settings.epoch_s
            if age_s < _PATIENCE_S and not self._follower.slipped:
                return False
            if self._follower.slipped or age_s > _MOST_COAST_S:
                self._broken |= self._follower.slipped
                self._lose()
        return self._starter.due(clock_s, len(self._scouts) >= 4)

    def _search(self, stretch: Stretch, clock_s: float) -> bool:
        """Run an attempt as far as the samples allow; True once it is over."""
        if self._attempt is None:
            if not self._hear(self.published):
                return False
            if not self._needs_start(clock_s):
                return True
            if self._lock and self._centre and self._centre_is_fix:
                self._starter.remember(self._lock.origin, self._centre)
            attempt = self._starter.attempt(clock_s, len(self._scouts) >= 4)
            self._attempt = (attempt, next(attempt))
        attempt, seconds = self._attempt
        try:
            while snapshot := self._snapshot(stretch, seconds):
                seconds = attempt.send(snapshot)
        except StopIteration as over:
            self._attempt = None
            if over.value:
                self._begin(over.value, clock_s)
            elif not self._follower:
                self._scouting_since_s = clock_s
                self._scouts.add(self._starter.found, clock_s)
            return True
        self._attempt = (attempt, seconds)
        return False

    def _snapshot(self, stretch: Stretch, seconds: float) -> Snapshot | None:
        end = self._next + min(math.ceil(seconds * self.stream.rate_hz), _MOST_SNAPSHOT_SAMPLES)
        if not self._has(stretch, end):
            return None
        taken = self._for_snapshots.take(stretch, self._next, min(end, stretch.end or end))
        return Snapshot(self._signal, taken.samples, taken.real)

    def _begin(self, fix: FirstFix, clock_s: float) -> None:
        if self._lock is None:
            self._notes += tuple(self._starter.locator.wrong_hints(fix, clock_s))
        before = self._follower.lock if self._follower else self._lock
        start = self._starter.begin(fix, clock_s, self._timed_gap)
        keeps_time = start.keeps_time and (self._timed_gap or not self._broken)
        exact_ms = round(start.state.vector[4], 3) if start.time_sigma_s == 0 else None
        if before and keeps_time and not self._broken and self._centre_is_fix:
            exact_ms = before.exact_time_ms
        number = before.number + 1 if before else 0
        self._lock = Lock(number, start.origin, start.time_sigma_s, keeps_time, exact_ms, self.almanac.leap_s)
        if not self._timed_gap:
            self._strengths.forget()
        mask_deg = self._settings.elevation_mask_deg
        self._follower = Follower(
            self._correlator, self._layouts, self.almanac, self._strengths, self._lock, mask_deg
        )
        self._centre, self._centre_is_fix = start.state, False
        self._timed_gap = self._broken = False

    def _correlate(self, samples: ComplexArray, middle_s: float, duration_s: float) -> Look | None:
        polls = abs(middle_s - self._poll_s) >= _POLL_S
        self._poll_s = middle_s if polls else self._poll_s
        if self._scouts:
            self._scouts.track(samples, middle_s, duration_s)
            if polls:
                self._poll_scouts(middle_s)
        if not (self._follower and self._centre):
            return None
        look = self._follower.look(samples, self._centre.at(middle_s), duration_s)
        if polls:
            self._follower.poll()
        return look

    def _poll_scouts(self, middle_s: float) -> None:
        self._scouts.poll()
        if self._follower and self._centre:
            records = self.almanac.records(self._follower.lock.origin + self._centre.elapsed_s)
            self._scouts.retire(
                prn for prn in records if prn in self._follower.snr or prn not in self._follower.visible.prns
            )
        elif fix := self._starter.from_scouts(self._scouts.observations(), middle_s):
            if self._lock is None:
                self.late_start = LateStart(fix, middle_s, self._scouting_since_s == 0)
            self._begin(fix, middle_s)
        elif self._starter.mirrored:
            self._scouts.clear()

    def _look_round(self, stretch: Stretch, end: int, clock_s: float) -> None:
        """Now and then, search for one satellite that cannot be predicted or is not where predicted."""
        if clock_s < self._look_round_s or not (self._follower or self._scouts):
            return
        strengths = {prn: cn0 * self._signal.bit_s for prn, cn0 in self._scouts.cn0_hz().items()}
        offset_hz, accounted = self._starter.offset_hz, set(strengths)
        if self._follower and self._centre:
            scale = self._signal.bit_s / self._settings.epoch_s
            strengths |= {prn: snr * scale for prn, snr in self._follower.snr.items()}
            records = self.almanac.records(self._follower.lock.origin + self._centre.elapsed_s)
            accounted = set(strengths) | (set(records) - set(self._follower.visible.prns.tolist()))
            offset_hz = -self._centre.vector[8] / self._signal.wavelength_m
        self._look_round_s = clock_s + (1.0 if len(strengths) >= 6 else 0.2)
        prn = min(sorted(self._searched_s.keys() - accounted), key=self._searched_s.__getitem__, default=None)
        if prn is None or clock_s < self._searched_s[prn] + (20.0 if self._follower else 3.0):
            return
        self._searched_s[prn] = clock_s
        samples = self._for_snapshots.take(stretch, self._next, end).samples[: 20 * LAGS]
        found = Snapshot(self._signal, samples).find(prn, offset_hz - BAND_HZ, offset_hz + BAND_HZ)
        self._scouts.add(
            without_leaks([found] if found else [], max(strengths.values(), default=0.0)), clock_s
        )

    def _describe(self, look: Look | None, fault: str, clock_s: float) -> Status:
        """The same object for as long as nothing changes, so that it is encoded once."""
        state = "tracking" if look else "decoding" if self._scouts else "lost" if self._lock else "searching"
        reason = "" if look else fault or self._why_not(clock_s)
        report = self._report
        due = self._poll_s != report.t_s or self.skipped != report.skipped_epochs
        if due or (state, reason, self._notes) != (report.state, report.reason, report.notes):
            followed = look.bank.layout.prns.tolist() if look else []
            others = self._follower.visible.unhealthy if self._follower else ()
            others += tuple(
                SatelliteStatus(prn, None, None, 10 * math.log10(max(cn0_hz, 1.0)), "decoding")
                for prn, cn0_hz in self._scouts.cn0_hz().items()
                if prn not in followed and all(prn != each.prn for each in others)
            )
            self._report = Status(self._poll_s, state, reason, others, self.skipped, self._notes)
        return self._report

    def _why_not(self, clock_s: float) -> str:
        if self._follower:
            return (
                "the samples hold no noise"
                if len(self._follower.visible.prns)
                else "no satellite in view has a current ephemeris"
            )
        if self._lock and not self._scouts:
            return "the signal was lost: " + (self._starter.reason or "searching near the last fix")
        return self._starter.reason or "no GPS satellites found"
