# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's state machine: decides, epoch by epoch, what is searched for and what is correlated."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..acquisition.background import BackgroundAcquisition
from ..acquisition.bystanders import BystanderWatch
from ..acquisition.first_fix import FirstFix
from ..acquisition.hints import Hints
from ..acquisition.locating import Locator
from ..acquisition.reasons import IGNORING_HEALTH, nothing_found
from ..acquisition.rounding import Rounding
from ..acquisition.snapshot import MOST_SNR, SNR_S
from ..acquisition.telemetry import Telemetry
from ..acquisition.tracking import TrackingChannels
from ..correlator.table import Correlator
from ..frontend.span import Span
from ..gnss.channels import ChannelTable
from ..gnss.constants import LIGHT_MS_M
from ..gnss.ephemeris import ALERT
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.results import SatelliteStatus, describe_left_out
from ..gnss.systems import Satellite
from ..navigation.epoch import CorrelatorOutput, Lock, Steering
from ..navigation.state import DRIFT, TIME
from .continuity import Start, jumps_between, start_from
from .discontinuity import OF_JUMP, WHOLE_MILLISECONDS, Discontinuity, Known, still_known
from .layouts import Layouts
from .losses import LossLog
from .modes import Event, Mode
from .search_plan import Attempt, SearchPlan
from .second_pass import LateStart, Listener
from .settings import Settings
from .spoofing import Threat
from .tuner import TunerWatch
from .vector_correlation import Shared, VectorCorrelator

_LAG_S = 0.08
_IDLE_LAG = 25
_POLL_S = 0.2
_PATIENCE_S = 0.2  # without a fix for this long, search again
_MOST_COAST_S = 1.0  # after this the centre may be on the wrong Doppler lobe
_SEARCH_SHARE = 0.7  # of the power left at the replicas; a search's coarse grid loses no more of a main peak
_SAME_PEAK_CHIPS = 0.3  # from so near, the fit finds its way


class Control:
    """`correlators` are by the table's signals. `revision` grows whenever the status may have changed."""

    def __init__(
        self,
        table: ChannelTable,
        correlators: Sequence[Correlator],
        settings: Settings,
        hints: Hints,
        rate_hz: float,
    ) -> None:
        satellites = dict.fromkeys(each.satellite for each in table.sources)
        self.store = store = EphemerisStore(
            satellites, hints.navigation, hints.time, settings.models, settings.ignore_health
        )
        self._table, self._signal, self._epoch_s = table, table.signals[0], settings.epoch_s
        rounding, telemetry = Rounding(self._signal, rate_hz), Telemetry(table)
        self.losses, self._tuner = LossLog(self._signal, rate_hz), TunerWatch(self._signal)
        self._bystanders = BystanderWatch(table)
        self._shared = Shared(
            table,
            correlators,
            store,
            telemetry,
            self._bystanders.transmitters,
            Layouts(correlators, settings, rate_hz),
            rounding,
            self.losses,
            self.report,
            settings.elevation_mask_deg,
            settings.obs_interval_s,
        )
        self.plan = SearchPlan(store, Locator(store, hints, rounding), self._bystanders.family)
        self._background = BackgroundAcquisition(satellites)
        self._tracking = TrackingChannels(table, correlators, store, telemetry, self._shared.transmitters)
        self._locked_lag = min(max(round(_LAG_S / settings.epoch_s), 2), 4)

        self.mode = Mode.ACQUIRING
        # Epochs from a fix to the one that it centres. Without a lock it bounds the queue.
        self.lag = _IDLE_LAG
        self._vector: VectorCorrelator | None = None  # of the latest lock, even if it is lost
        self._locked: VectorCorrelator | None = None  # the same, unless it is lost
        self._known = Known()  # after the discontinuities since that lock was lost
        self._was_announced = False
        self._confirmed: VectorCorrelator | None = None  # of the latest lock with a fix, since the last gap
        self._wants_proof = False  # of the time, since a discontinuity
        self._notes = hints.notes + settings.left_out(rate_hz, hints.navigation)
        self.late_start: LateStart | None = None  # the first fix, if it took the tracking channels to make it
        self.has_second_pass = False  # whether one would follow a late start, and replace this one's rows
        self._listener: Listener | None = None  # in place of a lock, until that pass
        self.t_s = 0.0  # of the epoch in hand, as a row's time
        self.polled_s = 0.0  # on the receiver's clock
        self.revision = 0
        self._unbroken_since_s = 0.0  # from when the tracking channels have run without losing a sample

    def choose(self, satellites: Sequence[Satellite], mask_deg: float) -> None:
        """Use only these of the table's satellites from the next epoch on. A lock goes on."""
        if set(satellites) != set(self.store.satellites):
            self.store.satellites = tuple(sorted(satellites))
            self._background = BackgroundAcquisition(satellites)
            self._tracking.keep_only(satellites)
            self.plan.hurry()
        self._shared = replace(self._shared, mask_deg=mask_deg)
        if self._vector:
            self._vector.predictor.set_mask(mask_deg)
        self._on(Event.CHANNELS_OPEN if self._table.loops.keys else Event.CHANNELS_EMPTY)

    def _on(self, event: Event) -> None:
        self.mode = self.mode.after(event).after(
            Event.CHANNELS_OPEN if self._table.loops.keys else Event.CHANNELS_EMPTY
        )
        self._locked = self._vector if self.mode.has_centre else None
        self.lag = self._locked_lag if self._locked else _IDLE_LAG
        self.revision += 1

    def hear(self, answer: Steering) -> None:
        vector = self._vector
        if not (vector and answer.lock_number == vector.sync.lock.number):
            return
        if answer.state:
            vector.centre = answer.state
            if self.mode is not Mode.TRACKING or vector is not self._confirmed:
                self._confirmed = vector
                self.losses.confirm()
                self._on(Event.FIX)
        if answer.clock_jump_m:
            self.report(self.losses.sized(answer.clock_jump_m), self._locked_lag)
        if answer.jump and self._locked:
            self.report(OF_JUMP[answer.jump], self._locked_lag)

    def report(self, discontinuity: Discontinuity, epochs_ago: int = 0) -> None:
        """Every detector calls this. It gives up whatever the policy says is no longer known."""
        if discontinuity[:2] == WHOLE_MILLISECONDS[:2] and self._shared.spoofing.is_attacked:
            return  # counterfeit signals, at another Doppler, mimic other edges and phases
        known, t_s = still_known(discontinuity), self.t_s - epochs_ago * self._epoch_s
        self.losses.add(t_s, discontinuity)
        self._wants_proof = self._is_time_unproved or not known.proof_of_time
        self.revision += 1
        if self._vector and not known.carrier_phase:
            self._vector.forget_carriers()
        if self._vector and not known.position:
            self._vector.doubt_position()
        if not known.time:
            self._forget_time(t_s, discontinuity)
        elif self._vector and not known.proof_of_time:
            self._vector.doubt_time()
        if discontinuity.is_announced:
            self._tracking.close(self._table.loops.keys)
        if not known.code_phase:
            self._lose_lock(known.time)
        if not self._locked:
            self._known &= known
            self._was_announced |= discontinuity.is_announced

    def _forget_time(self, t_s: float, discontinuity: Discontinuity) -> None:
        self._tracking.forget_time()
        if vector := self._vector:
            self.losses.suspect(t_s, discontinuity, vector.sync.behind_ms, vector.sync.modulo_ms)
            vector.forget_time()

    def _lose_lock(self, time_holds: bool | None = None) -> None:
        self._on(Event.LOCK_LOST)
        self.plan.hurry(time_holds)

    def needs_search(self, span: Span) -> bool:
        if vector := self._locked:
            overdue_s = span.clock_s - vector.centre.clock_s - self._locked_lag * self._epoch_s
            if overdue_s > _MOST_COAST_S:
                self._lose_lock()
            elif overdue_s >= _PATIENCE_S and self.mode is Mode.TRACKING:
                self._on(Event.FIX_OVERDUE)
        if self.mode is Mode.TRACKING or self._listener:
            return False
        return self.plan.due(span.clock_s, self._tracking.promising)

    def search(self, span: Span) -> Attempt:
        """From the first sample of `span` on."""
        misled = bool(self._vector and not self._remember_fix() and not self._was_announced)
        self.plan.locator.hear(self._tracking.observations(), self._tracking.clock_s, span.clock_s)
        self.plan.tracked = self._table.loops.satellites
        fix = yield from self.plan.attempt(self._tracking.promising, misled)
        if self.plan.searches.bystanders is not None:
            self._bystanders.note(self.plan.searches.bystanders, span.clock_s)
        if fix:
            vector = self._begin(fix, span.clock_s)
            if vector and self.plan.heard_s:
                cn0_hz = {satellite: snr / SNR_S for satellite, snr in fix.snr.items()}
                vector.recall(cn0_hz, self.plan.heard_s, self._epoch_s)
        elif not self._locked and self.plan.searches.found:
            self._unbroken_since_s = self._unbroken_since_s if self._table.loops.keys else span.clock_s
            self._tracking.open(self.plan.searches.found, span)
            self._background.hurry()
        self._on(Event.CHANNELS_OPEN if self._table.loops.keys else Event.CHANNELS_EMPTY)
        return fix

    def _remember_fix(self) -> bool:
        if self._vector and self._vector.has_fix:
            self.plan.remember(self._vector.sync.lock.origin, self._vector.centre)
        return bool(self._vector and self._vector.has_fix)

    def _begin(self, fix: FirstFix, clock_s: float, has_waited: bool = False) -> VectorCorrelator | None:
        """A new lock, if it is of use. `has_waited` says that the tracking channels made the fix."""
        if self._vector is None:
            self._notes += tuple(self.plan.locator.wrong_hints(fix, clock_s))
            if has_waited or fix.is_timed:
                self.late_start = LateStart(
                    fix, clock_s, self._signal.wavelength_m, self._unbroken_since_s == 0
                )
                # Given ephemerides may be out of date, which only a lock would notice.
                if self.has_second_pass and not self.store.given.ephemerides:
                    self._listener = Listener(self._tracking, self.store)
                    return None
        return self._lock_on(fix, clock_s)

    def _lock_on(self, fix: FirstFix, clock_s: float) -> VectorCorrelator:
        is_timed_gap, before = self._was_announced and self._known.time, self._vector
        start = start_from(fix, clock_s, self.plan.last_fix, is_timed_gap)
        if before and not self._was_announced:
            self._tuner.learn(before.start, start.state)
            with self.losses.on_probation():
                self._join(self._confirmed or before, start)
        else:
            self._confirmed = None
        if not is_timed_gap:
            self._table.vector.channels["steady_epochs"] = 0
        last = before.sync.lock if before else Lock(-1, start.origin, 0.0, False, None, None)
        keeps_filter = start.keeps_time and self._known.filter_state
        exact_ms = start.state.vector.item(TIME) if start.time_sigma_s == 0 else None
        if keeps_filter and before and before.has_fix and before.sync.is_proved and not self._was_announced:
            exact_ms = last.exact_time_ms
        lock = Lock(
            last.number + 1,
            start.origin,
            start.time_sigma_s,
            keeps_filter,
            exact_ms,
            self.store.leap_s,
            last.time_breaks,
            fix.position_sigma_m,
        )
        self._vector = VectorCorrelator(self._shared, lock, start.state)
        self._known, self._was_announced = Known(), False
        self._on(Event.FIRST_FIX)
        return self._vector

    def _join(self, before: VectorCorrelator, start: Start) -> None:
        """Reports what has happened, unannounced, between a lock and the start of the next."""
        if before.sync.lock.origin != start.origin or self._shared.spoofing.is_attacked:
            return
        jump_m, has_lost_time = jumps_between(before.sync.lock, before.centre, start)
        if (discontinuity := self.losses.sized(jump_m)).lost_s:
            self.report(discontinuity)
        elif has_lost_time:
            self.report(WHOLE_MILLISECONDS)
            self.losses.add_whole_milliseconds(self.t_s)

    def correlate(self, span: Span) -> CorrelatorOutput | None:
        """One epoch."""
        if polls := abs(span.middle_s - self.polled_s) >= _POLL_S:
            self.polled_s = span.middle_s
            self.revision += 1
        if self._table.loops.keys:
            self._run_tracking_channels(span, polls)
        output = self._locked.correlate(span) if self._locked else None
        if output and self._locked and self._locked.has_collapsed and self._have_moved(span, output):
            output = self._locked.correlate(span)
        if polls and (vector := self._locked):
            vector.poll()
            self._tuner.watch(vector.start, vector.centre)
        if polls and self.mode is not Mode.ACQUIRING:
            self._bystanders.poll(span, self._offset_hz())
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
        snr = output.channels["snr"][searched] * min(SNR_S / span.duration_s, 1.0)
        if sum(fix.snr.values()) < _SEARCH_SHARE * (snr / (1 + snr / MOST_SNR)).sum():
            return False
        start = start_from(fix, span.clock_s, self.plan.last_fix, timed_gap=False)
        apart_m = (start.state.vector - self.plan.last_fix[1].at(span.clock_s).vector)[:4]
        if start.keeps_time and np.abs(apart_m).max() < _SAME_PEAK_CHIPS * self._signal.chip_m:
            return False
        self._begin(fix, span.clock_s)
        self.losses.confirm()  # signals so strong are no false alarm
        return True

    def _run_tracking_channels(self, span: Span, polls: bool) -> None:
        if (lost_ms := self._tracking.track(span)) and not self._locked:
            self.report(self.losses.sized(-lost_ms * LIGHT_MS_M))
            self._unbroken_since_s = span.middle_s
        if not polls:
            return
        self._tracking.poll()
        self.plan.tracked = self._table.loops.satellites
        if vector := self._locked:
            self._tracking.retire(vector.predictor.out_of_use | self.store.alerted)
        elif self._listener:
            self._listener.poll()
        elif fix := self.plan.from_channels(self._tracking.observations(), span):
            self._begin(fix, span.middle_s, has_waited=True)
        elif self.plan.mirrored:
            self._tracking.close(self._table.loops.keys)
        self._on(Event.CHANNELS_OPEN)

    def _offset_hz(self) -> float:
        """The oscillator's shift."""
        if vector := self._locked:
            return float(-vector.centre.vector.item(DRIFT) / self._signal.wavelength_m)
        return self.plan.searches.offset_hz

    def _search_in_background(self, span: Span) -> None:
        cn0_hz = self._tracking.cn0_hz() | (self._listener.closed_cn0_hz if self._listener else {})
        absent: Collection[Satellite] = self.plan.searches.below_horizon
        if vector := self._locked:
            channels, _, predicted = self._table.vector
            cn0_hz |= {each: own for each, own in zip(predicted, channels["cn0_hz"].tolist()) if own}
            absent = vector.predictor.out_of_use - self.store.alerted  # only its signal can end an alert
            absent |= {each for each in predicted if each.signal.has_long_code}
        snr = {satellite: each * SNR_S for satellite, each in cn0_hz.items()}
        self._tracking.open(self._background.search(span, self._offset_hz(), snr, absent), span)

    @property
    def is_reading_a_new_system(self) -> bool:
        """Whether a first ephemeris of some system is on its way."""
        return not all(map(self.store.knows, self._tracking.systems_being_read()))

    @property
    def _is_time_unproved(self) -> bool:
        return self._wants_proof and not (self._vector and self._vector.sync.is_proved)

    @property
    def warnings(self) -> tuple[str, ...]:
        is_spoofed = self._shared.spoofing.threat is not Threat.NONE
        return ("spoofing",) * is_spoofed + ("time",) * (self._wants_proof and self._is_time_unproved)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(self._notes + self.store.notes + self._shared.rounding.notes + self._tuner.notes)
        )

    def idle_state(self) -> tuple[str, str]:
        """The state to report for an epoch without a bank, and why there is none."""
        if self._locked and self._table.vector.keys:
            return "lost", "the samples hold no noise"
        if self._locked and (left_out := self._locked.predictor.unusable):
            flags = describe_left_out((each.name, each.reason) for each in left_out)
            advice = f"; {IGNORING_HEALTH}" * any(each.use == "unhealthy" for each in left_out)
            return "lost", f"every satellite above the elevation mask is left out: {flags}{advice}"
        if self._locked:
            return "lost", "no satellite above the elevation mask has a current ephemeris"
        if self._vector and self.mode is Mode.ACQUIRING:
            return "lost", "the signal was lost: " + (self.plan.reason or "searching near the last fix")
        state = "decoding" if self.mode is Mode.DECODING else "searching"
        return state, self.plan.reason or nothing_found(each.system for each in self.store.satellites)

    def others(self, output: CorrelatorOutput | None) -> tuple[SatelliteStatus, ...]:
        """The satellites that are known but not in the bank."""
        unusable = self._locked.predictor.unusable if self._locked else ()
        listed = {each.prn for each in unusable}
        unusable += tuple(
            SatelliteStatus(each.prn, None, None, None, "unhealthy", each.name, reason=ALERT)
            for each in sorted(self.store.alerted, key=lambda each: each.prn)
            if each.prn not in listed
        )
        if not self._table.loops.keys:
            return unusable
        listed.update([each.prn for each in unusable])
        listed.update([each.prn for each in output.bank.layout.satellites] if output else ())
        return unusable + tuple(
            SatelliteStatus(
                satellite.prn, None, None, 10 * math.log10(max(cn0_hz, 1.0)), "decoding", satellite.name
            )
            for satellite, cn0_hz in self._tracking.cn0_hz().items()
            if satellite.prn not in listed
        )
