# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's state machine: decides, epoch by epoch, what is searched for and what is correlated."""

import math
from collections.abc import Mapping

import numpy as np

from ..acquisition.background import BackgroundAcquisition
from ..acquisition.channels import TrackingChannels
from ..acquisition.first_fix import FirstFix
from ..acquisition.hints import Hints
from ..acquisition.locating import Locator
from ..acquisition.rounding import Rounding
from ..acquisition.snapshot import MOST_SNR, SNR_S
from ..correlator.cn0 import Cn0Estimator
from ..correlator.table import Correlator
from ..frontend.span import Span
from ..gnss.constants import LIGHT_MS_M
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.results import SatelliteStatus
from ..gnss.systems import System
from ..navigation.epoch import SNR, CorrelatorOutput, Lock, Steering
from ..navigation.state import DRIFT, TIME
from .continuity import ClockJumps, start_from
from .layouts import Layouts
from .modes import Break, Event, Mode
from .search_plan import Attempt, SearchPlan
from .second_pass import LateStart
from .settings import Settings
from .spoofing import Threat
from .vector_correlation import Shared, VectorCorrelator

_LAG_S = 0.08
_IDLE_LAG = 25
_POLL_S = 0.2
_PATIENCE_S = 0.2  # without a fix for this long, search again
_MOST_COAST_S = 1.0  # after this the centre may be on the wrong Doppler lobe


class Control:
    def __init__(
        self, correlators: Mapping[System, Correlator], settings: Settings, hints: Hints, rate_hz: float
    ) -> None:
        satellites = [
            each
            for system in correlators
            for each in system.satellites
            if each.prn not in settings.excluded_prns
        ]
        self.store = EphemerisStore(satellites, hints.navigation, hints.time, settings.models)
        self._signal, self._epoch_s = next(iter(correlators)).signal, settings.epoch_s
        layouts, rounding = Layouts(correlators, settings, rate_hz), Rounding(self._signal, rate_hz)
        self._shared = Shared(
            correlators,
            self.store,
            layouts,
            Cn0Estimator(),
            rounding,
            settings.elevation_mask_deg,
            settings.obs_interval_s,
        )
        self.plan = SearchPlan(self.store, Locator(self.store, hints, rounding))
        self.jumps = ClockJumps(self._signal, rate_hz)
        self._background = BackgroundAcquisition(satellites)
        self._channels = TrackingChannels(correlators, self.store)
        self._lag = min(max(round(_LAG_S / settings.epoch_s), 2), 4)

        self.mode = Mode.ACQUIRING
        self._vector: VectorCorrelator | None = None  # of the latest lock, even if it is lost
        self._break = Break.NONE
        self._notes = hints.notes + settings.left_out(rate_hz, hints.navigation)
        self.late_start: LateStart | None = None  # the first fix, if it took the channels to make it
        self.t_s = 0.0  # of the epoch in hand, as a row's time
        self.polled_s = 0.0  # on the receiver's clock
        self._unbroken_since_s = 0.0  # from when the channels have tracked without losing a sample

    def _on(self, event: Event) -> None:
        self.mode = self.mode.after(event).after(
            Event.CHANNELS_OPEN if self._channels else Event.CHANNELS_EMPTY
        )

    @property
    def _locked(self) -> VectorCorrelator | None:
        return self._vector if self.mode.has_centre else None

    @property
    def lag(self) -> int:
        """Epochs between a fix and the epoch that it centres. Without a lock it only bounds the queue."""
        return self._lag if self.mode.has_centre else _IDLE_LAG

    def hear(self, answer: Steering) -> None:
        if not (self._vector and answer.lock_number == self._vector.sync.lock.number):
            return
        if answer.state:
            self._vector.centre = answer.state
            self.jumps.add(self.t_s - self._lag * self._epoch_s, answer.clock_jump_m)
            self._on(Event.FIX)
        if answer.clock_jump_m and self._vector.observer:
            self._vector.observer.interrupt()
        if answer.slipped and self._vector.sync.fault is Break.NONE:
            self._vector.sync.fault = Break.SLIP

    def cross_gap(self, timed: bool) -> None:
        self._channels.clear()
        self._lose(Break.TIMED_GAP if timed else Break.GAP)

    def _lose(self, cause: Break) -> None:
        self._break = cause
        self._on(Event.LOCK_LOST)
        self.plan.hurry()

    def needs_search(self, span: Span) -> bool:
        if vector := self._locked:
            if vector.sync.fault is Break.LOST_MS and self._shared.spoofing.follows_true_peaks:
                # The counterfeit signals, at another Doppler, mimic other edges.
                vector.sync.fault = Break.NONE
            overdue_s = span.clock_s - vector.centre.clock_s - self._lag * self._epoch_s
            if vector.sync.fault is not Break.NONE or overdue_s > _MOST_COAST_S:
                self._lose(vector.sync.fault)
            elif overdue_s >= _PATIENCE_S:
                self._on(Event.FIX_OVERDUE)
        return self.mode is not Mode.TRACKING and self.plan.due(span.clock_s, self._channels.promising)

    def search(self, span: Span) -> Attempt:
        """From the first sample of `span` on."""
        misled = bool(self._vector and not self._remember_fix() and not self._break.is_announced)
        if fix := (yield from self.plan.attempt(self._channels.promising, misled)):
            self._begin(fix, span.clock_s)
        elif not self.mode.has_centre and self.plan.searches.found:
            self._unbroken_since_s = self._unbroken_since_s if self._channels else span.clock_s
            self._channels.add(self.plan.searches.found, span)
            self._background.hurry()
            self._on(Event.CHANNELS_OPEN)
        return fix

    def _remember_fix(self) -> bool:
        if self._vector and self._vector.has_fix:
            self.plan.remember(self._vector.sync.lock.origin, self._vector.centre)
        return bool(self._vector and self._vector.has_fix)

    def _begin(self, fix: FirstFix, clock_s: float) -> None:
        """A new lock."""
        start, before = (
            start_from(fix, clock_s, self.plan.last_fix, self._break is Break.TIMED_GAP),
            self._vector,
        )
        keeps_time = start.keeps_time and self._break in (Break.NONE, Break.TIMED_GAP)
        exact_ms = start.state.vector.item(TIME) if start.time_sigma_s == 0 else None
        if before is None:
            self._notes += tuple(self.plan.locator.wrong_hints(fix, clock_s))
        elif not self._break.is_announced:
            self.jumps.learn_slip(before.start, start.state)
            if before.sync.lock.origin == start.origin and not self._shared.spoofing.is_attacked:
                self.jumps.between(
                    self.t_s, before.sync.lock, before.centre, start, self._break is Break.LOST_MS
                )
            exact_ms = before.sync.lock.exact_time_ms if keeps_time and before.has_fix else exact_ms
        if self._break is not Break.TIMED_GAP:
            self._shared.cn0.forget()
        number = before.sync.lock.number + 1 if before else 0
        lock = Lock(number, start.origin, start.time_sigma_s, keeps_time, exact_ms, self.store.leap_s)
        self._vector, self._break = VectorCorrelator(self._shared, lock, start.state), Break.NONE
        self._on(Event.FIRST_FIX)

    def correlate(self, span: Span) -> CorrelatorOutput | None:
        """One epoch."""
        if polls := abs(span.middle_s - self.polled_s) >= _POLL_S:
            self.polled_s = span.middle_s
        if self._channels:
            self._track_channels(span, polls)
        output = self._locked.correlate(span) if self._locked else None
        if output and self._locked and self._locked.has_collapsed() and self._have_moved(span, output):
            output = self._locked.correlate(span)
        if polls and (vector := self._locked):
            vector.poll()
            self.jumps.watch_tuner(vector.start, vector.centre)
        if self.mode is not Mode.ACQUIRING and self._background.due(span):
            self._search_in_background(span)
        return output

    def _have_moved(self, span: Span, output: CorrelatorOutput) -> bool:
        """Have the signals faded, or were samples lost, leaving the flanks and side lobes of their peaks?

        Only a search for the main peaks can tell. If it finds them elsewhere, a new lock begins.
        """
        self._remember_fix()
        if (fix := self.plan.reacquire(span)) is None or self.plan.last_fix is None:
            return False
        # The search leaves out long codes that it can do without, so they do not count here either.
        searched = [
            each in fix.snr or not each.signal.has_long_code for each in output.bank.layout.satellites
        ]
        snr = output.sky[SNR, searched] * min(SNR_S / span.duration_s, 1.0)
        if sum(fix.snr.values()) < 0.7 * (snr / (1 + snr / MOST_SNR)).sum():
            return False
        start = start_from(fix, span.clock_s, self.plan.last_fix, timed_gap=False)
        apart_m = (start.state.vector - self.plan.last_fix[1].at(span.clock_s).vector)[:4]
        if start.keeps_time and np.abs(apart_m).max() < 0.3 * self._signal.chip_m:
            return False
        self._begin(fix, span.clock_s)
        return True

    def _track_channels(self, span: Span, polls: bool) -> None:
        if (lost_ms := self._channels.track(span)) and not self.mode.has_centre:
            self.jumps.add(self.t_s, -lost_ms * LIGHT_MS_M)
            self._unbroken_since_s = span.middle_s
        if not polls:
            return
        self._channels.poll()
        if vector := self._locked:
            self._channels.retire(vector.snr.keys() | vector.out_of_use)
        elif fix := self.plan.from_channels(self._channels.observations(), span):
            if self._vector is None:
                self.late_start = LateStart(
                    fix, span.middle_s, self._signal.wavelength_m, self._unbroken_since_s == 0
                )
            self._begin(fix, span.middle_s)
        elif self.plan.mirrored:
            self._channels.clear()
        self._on(Event.CHANNELS_OPEN)

    def _search_in_background(self, span: Span) -> None:
        snr = {satellite: cn0_hz * SNR_S for satellite, cn0_hz in self._channels.cn0_hz().items()}
        offset_hz, absent = self.plan.searches.offset_hz, set()
        if vector := self._locked:
            snr |= {satellite: each * SNR_S / self._epoch_s for satellite, each in vector.snr.items()}
            offset_hz = -vector.centre.vector.item(DRIFT) / self._signal.wavelength_m
            predicted = vector.predictor.satellites if vector.predictor else ()
            absent = vector.out_of_use | {each for each in predicted if each.signal.has_long_code}
        self._channels.add(self._background.search(span, offset_hz, snr, absent), span)

    @property
    def is_reading_a_new_system(self) -> bool:
        """Whether a first ephemeris of some system is on its way."""
        return not all(map(self.store.knows, self._channels.systems_being_read()))

    @property
    def is_spoofed(self) -> bool:
        return self._shared.spoofing.threat is not Threat.NONE

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(self._notes + self.store.notes + self._shared.rounding.notes + self.jumps.notes)
        )

    def idle_state(self) -> tuple[str, str]:
        """The state to report for an epoch without a bank, and why there is none."""
        if vector := self._locked:
            in_view = vector.predictor and vector.predictor.satellites
            return (
                "lost",
                "the samples hold no noise"
                if in_view
                else "no satellite above the elevation mask has a current ephemeris",
            )
        if self._vector and self.mode is Mode.ACQUIRING:
            return "lost", "the signal was lost: " + (self.plan.reason or "searching near the last fix")
        return (
            "decoding" if self.mode is Mode.DECODING else "searching",
            self.plan.reason or self.plan.locator.explain((), 0.0),
        )

    def others(self, output: CorrelatorOutput | None) -> tuple[SatelliteStatus, ...]:
        """The satellites that are known but not in the bank."""
        unusable = self._locked.predictor.unusable if self._locked and self._locked.predictor else ()
        listed = {each.prn for each in unusable} | {
            each.prn for each in (output.bank.layout.satellites if output else ())
        }
        return unusable + tuple(
            SatelliteStatus(
                satellite.prn, None, None, 10 * math.log10(max(cn0_hz, 1.0)), "decoding", satellite.name
            )
            for satellite, cn0_hz in self._channels.cn0_hz().items()
            if satellite.prn not in listed
        )
