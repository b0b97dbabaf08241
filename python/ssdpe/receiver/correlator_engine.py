# SPDX-License-Identifier: GPL-3.0-or-later
"""The correlator's engine: samples and the solver's answers in, one `Epoch` after another out.

The centre of an epoch is the fix of a set number of epochs before, carried forward. So the correlator
and the solver can work at the same time, and still give the same result on every run.
"""

import math
from collections import deque
from dataclasses import replace

from ..acquisition.hints import Hints
from ..acquisition.snapshot import snapshot_rate_hz
from ..acquisition.tracking import CHANNEL_REACH_M
from ..correlator.table import Correlator
from ..dpe.sampling import reach
from ..frontend.cleaning import Cleaner
from ..frontend.framing import Framer
from ..frontend.jammers import unless_alike
from ..frontend.resampling import samples_per_chip
from ..frontend.span import FrontEnd, Span
from ..frontend.stream import Stream
from ..gnss.channels import ChannelTable, Source
from ..gnss.ephemeris import NavigationData
from ..gnss.results import Status
from ..gnss.systems import SYSTEMS, Satellite
from ..navigation.epoch import CorrelatorOutput, Epoch, Steering
from .control import Control
from .discontinuity import announced_gap
from .ionosphere_choice import IonosphereChoice
from .search_plan import Attempt
from .second_pass import WAIT_FOR_EPHEMERIDES_S, WAIT_FOR_IONOSPHERE_S, WAIT_FOR_SYSTEMS_S
from .settings import Settings

_MOST_SNAPSHOT_SAMPLES = 6_000_000
_SHORTEST_EPOCH_S = 1.99e-3


class CorrelatorEngine:
    """`step` gives the next epoch; or None, and then it needs `wanted` more samples or else an answer."""

    def __init__(
        self,
        rate_hz: float,
        settings: Settings,
        hints: Hints,
        first_s: float = 0.0,
    ) -> None:
        settings.check_rate(rate_hz)
        self.stream = Stream(rate_hz)
        self.skipped = self.published = self._gaps = 0
        self._epoch_s, self._first_s = settings.epoch_s, first_s
        self._bandwidth_hz = settings.bandwidth_hz
        reach_m = max(reach(settings.design.position_m), settings.reach_m, CHANNEL_REACH_M)
        # The table has a row for all that a later `change` may ask for. Its first signal is one in use.
        every = replace(settings, systems=SYSTEMS + settings.systems, excluded_prns=frozenset())
        systems = dict.fromkeys(settings.systems_in(rate_hz) + every.systems_in(rate_hz))
        table = ChannelTable(Source(each, system.signal) for system in systems for each in system.satellites)
        correlators = [
            Correlator(signal, samples_per_chip(signal, rate_hz, settings.bandwidth_hz), reach_m)
            for signal in table.signals
        ]
        formats = [each.format for each in correlators] + [
            (snapshot_rate_hz(each), 0) for each in table.signals
        ]
        cleaner = Cleaner(self.stream, settings.if_hz, settings.interference, settings.bandwidth_hz)
        self.front_end = FrontEnd(cleaner, formats)
        self.framer = Framer(self.stream, round(settings.epoch_s * rate_hz), self.front_end.margin)
        self._stretch = self.framer.stretch
        self._hints = hints
        hints = replace(hints, time=hints.time and hints.time + self._first_s)
        self._control = Control(table, correlators, settings, hints, rate_hz)
        self._ionosphere_choice = IonosphereChoice(self._control.store)
        self._answers: deque[Steering] = deque()
        self._received = self._heard = 0  # answers that have arrived, and that have been taken in
        self._attempt: tuple[Attempt, float] | None = None  # with the seconds of signal that it waits for
        self._searched = -1  # where the last attempt began
        self._report = Status(0.0, "searching")
        self._reported: tuple[object, ...] = ()  # all that the report depends on
        self.late_start = False  # whether a second pass would begin better than this one
        self._has_correlated = False
        self._fresh_orbits_s = 0.0  # if the first lock's were out of date, when newer ones will have come
        self._second_pass: Hints | None = None
        self.change(settings)

    @property
    def wanted(self) -> int:
        return self.framer.wanted

    @wanted.setter
    def wanted(self, count: int) -> None:
        self.framer.wanted = count

    @property
    def unanswered(self) -> int:
        return self.published - self._received

    @property
    def finished(self) -> bool:
        return self.framer.end is None

    @property
    def navigation(self) -> NavigationData:
        """What was given and what has been decoded. Another thread may ask."""
        return self._control.store.everything()

    @property
    def backlog_s(self) -> float:
        """Signal that has arrived and waits its turn; a search that looks ahead is not behind."""
        ahead_s = self._attempt[1] if self._attempt else self._epoch_s
        return (self.stream.received - self.framer.begin) / self.stream.rate_hz - ahead_s

    def expect_second_pass(self) -> None:
        """After a cold start this pass then gives no fixes, and only goes on reading the message."""
        self._control.has_second_pass = True

    def second_pass_hints(self, ended: bool) -> Hints | None:
        """Hints for a second pass after a late start, once they are complete or the samples have `ended`."""
        if ended and self.late_start and not self._second_pass:
            navigation, notes = self._control.store.everything(), self._control.notes
            if late := self._control.late_start:
                self._second_pass = late.hints(navigation, self._first_s, notes)
            else:
                self._second_pass = replace(self._hints, navigation=navigation, notes=notes)
        return self._second_pass

    def satellites_of(self, settings: Settings) -> list[Satellite]:
        """Those that the settings leave in this engine's band. Another thread may ask."""
        systems = replace(settings, bandwidth_hz=self._bandwidth_hz).systems_in(self.stream.rate_hz)
        held = (each for system in systems for each in system.satellites)
        return [each for each in held if each.prn not in settings.excluded_prns]

    def change(self, settings: Settings) -> None:
        """Takes up their systems, exclusions, mask and interference mode. A lock goes on."""
        self._control.choose(self.satellites_of(settings), settings.elevation_mask_deg)
        self.front_end.cleaner.excises = settings.interference == "auto"
        self._attempt = None

    def give(self, navigation: NavigationData) -> None:
        self._control.store.give(navigation)
        self._control.plan.hurry()

    def steer(self, answer: Steering) -> None:
        """A second answer to one epoch is ignored."""
        if answer.index == self._received:
            self._answers.append(answer)
            self._received += 1

    def skip_to(self, index: int) -> None:
        """Give up the epochs that begin before `index`, to catch up with a live stream."""
        while (end := self.framer.end) is not None and self.framer.begin < index:
            if end > self.stream.received:  # a gap may yet cut this epoch short
                break
            self.framer.advance(end)
            self._attempt = None
            self.skipped += 1

    def step(self) -> Epoch | None:
        framer, control = self.framer, self._control
        if framer.stretch is not self._stretch:
            self._stretch, self._attempt = framer.stretch, None
            control.report(announced_gap(self._stretch.timed))
            self._gaps += 1
        begin, end, framer.wanted = framer.begin, framer.end, 0
        if end is None or not framer.has(end) or not self._hear(self.published - control.lag + 1):
            return None
        span, t_s = self._span(end), self._first_s + (begin + end) / 2 / self.stream.rate_hz
        control.t_s = t_s
        if self._attempt and not self._search(span):
            return None

        fault = span.conditioned.fault or (
            "the capture is shorter than 2 ms" if span.duration_s < _SHORTEST_EPOCH_S else ""
        )
        if not fault and self._searched != begin and control.needs_search(span) and not self._search(span):
            return None
        output = None if fault else control.correlate(span)
        if output and t_s >= self._ionosphere_choice.next_s:
            self._ionosphere_choice.add(output, t_s)
        if output and not self._has_correlated:
            self._judge_first_orbits(t_s)
        self.late_start = bool(control.late_start or self._fresh_orbits_s)
        if self.late_start and not self._second_pass:
            self.second_pass_hints(t_s > self._fresh_orbits_s and self._has_heard_enough(span.clock_s))
        self.published += 1
        framer.advance(end)
        return Epoch(self.published - 1, t_s, self._describe(output, fault, span), output)

    def _judge_first_orbits(self, t_s: float) -> None:
        """If they are out of date, this pass serves to read newer ones."""
        self._has_correlated = True
        if self._control.store.has_run_out:
            self._fresh_orbits_s = t_s + WAIT_FOR_EPHEMERIDES_S

    def _has_heard_enough(self, clock_s: float) -> bool:
        """For a second pass after a cold start. GPS's ionosphere terms are awaited even beside others."""
        control = self._control
        if control.late_start is None:
            return True
        waited_s = clock_s - control.late_start.clock_s
        has_terms = "gps" in [each.provider for each in control.store.ionosphere]
        if not has_terms and waited_s <= WAIT_FOR_IONOSPHERE_S:
            return False
        return waited_s > WAIT_FOR_SYSTEMS_S or not control.is_reading_a_new_system

    def _hear(self, count: int) -> bool:
        """Take in the answers to the first `count` epochs, if they are all here."""
        if self._received < count:
            return False
        while self._heard < count:
            self._control.hear(self._answers.popleft())
            self._heard += 1
        return True

    def _search(self, span: Span) -> bool:
        """Run an attempt as far as the samples allow; True once it is over."""
        if self._attempt is None:
            if not self._hear(self.published):
                return False
            if not self._control.needs_search(span):
                return True
            attempt = self._control.search(span)
            self._attempt = (attempt, next(attempt))
        attempt, seconds = self._attempt
        while True:
            end = self.framer.begin + min(math.ceil(seconds * self.stream.rate_hz), _MOST_SNAPSHOT_SAMPLES)
            if not self.framer.has(end):
                self._attempt = (attempt, seconds)
                return False
            try:
                seconds = attempt.send(self._span(end))
            except StopIteration:
                self._attempt, self._searched = None, self.framer.begin
                return True

    def _span(self, end: int) -> Span:
        return Span(self.front_end, self._stretch, self.framer.begin, min(end, self._stretch.end or end))

    def _describe(self, output: CorrelatorOutput | None, fault: str, span: Span) -> Status:
        """The same object for as long as nothing changes, so that it is encoded once."""
        control, old = self._control, self._report
        # Just after a late start, the message may yet bring what a second pass needs.
        stopgaps = () if self.late_start and not self._second_pass else control.store.stopgaps
        now = (
            control.revision,
            control.warnings,
            output is None,
            fault,
            self.skipped,
            span.interference,
            stopgaps,
        )
        if now == self._reported:
            return old
        state, reason = ("tracking", "") if output else control.idle_state()
        report = Status(
            control.polled_s,
            state,
            fault or reason,
            control.others(output),
            self.skipped,
            control.notes + stopgaps,
            control.losses.newest(control.t_s),
            self._gaps,
            ("interference",) * bool(span.interference) + control.warnings,
            unless_alike(span.interference, old.interference),
        )
        self._reported, self._report = now, old if report == old else report
        return self._report
