# SPDX-License-Identifier: GPL-3.0-or-later
"""Vector correlation: every satellite in view is correlated round one predicted state, epoch after epoch."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..acquisition.rounding import Rounding
from ..acquisition.telemetry import Telemetry
from ..correlator.cn0 import recall_powers, settled_cn0_hz
from ..correlator.curves import Curves
from ..correlator.doppler_search import FAR_EVIDENCE, DopplerSearch
from ..correlator.leaks import Transmitters
from ..correlator.reduction import (
    COLLAPSED,
    EDGE_NEWS,
    OFF_DOPPLER,
    VANISHED,
    Conditions,
    new_reception,
    reduce_sums,
)
from ..correlator.sums import SectionCorrelator
from ..correlator.table import Correlator
from ..correlator.window import pulse_table
from ..dpe.bank import Bank
from ..dpe.grid import Grid, search_power
from ..dpe.power import Power, range_power
from ..dpe.sampling import geometry_of
from ..dpe.two_step import own_peaks
from ..frontend.span import Span
from ..gnss.channels import Channels, ChannelTable
from ..gnss.constants import LIGHT_MS_M
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.geodesy import enu_axes, geodetic
from ..gnss.systems import Satellite
from ..navigation.epoch import CorrelatorOutput, Lock
from ..navigation.integrity import LIMIT_SIGMAS
from ..navigation.state import BIAS, DRIFT, TIME, VELOCITY, State
from ..navigation.time_check import SUSPECTED, jump_for
from ..numerics.arrays import FloatArray
from .discontinuity import OF_JUMP, SUSPECTED_JOIN, Discontinuity
from .layouts import Layouts
from .losses import LossLog
from .observables import Observer
from .prediction import Predictor
from .spoofing import SpoofingMonitor
from .time_sync import TimeSync

_OWN_PEAK_SNR = 30.0  # from here on, one epoch places a satellite well within a sample
_VELOCITY_GAIN = 1.15  # in summed power, for another velocity to be believed: an error of a fifth of a lobe
_PRESENCE_EPOCHS = 50
_UNSETTLED = "all signals vanished at once: they are blocked, or samples were lost"
_READING_S = 0.35  # between looks at the message, once it has given the time


@dataclass(frozen=True)
class Shared:
    """What outlasts a lock."""

    table: ChannelTable
    correlators: Sequence[Correlator]  # by signal
    store: EphemerisStore
    telemetry: Telemetry
    transmitters: Transmitters
    layouts: Layouts
    rounding: Rounding
    losses: LossLog
    report: Callable[[Discontinuity], None]
    mask_deg: float
    obs_interval_s: float
    spoofing: SpoofingMonitor = field(default_factory=SpoofingMonitor)


class VectorCorrelator:
    """One unbroken lock. `centre` is the solver's latest fix, and before the first one `start`."""

    def __init__(self, shared: Shared, lock: Lock, start: State) -> None:
        self.start = self.centre = start
        self.sync = TimeSync(lock, shared.table, start.vector.item(TIME), shared.report, shared.losses.settle)
        self.predictor = Predictor(shared.table, shared.store, lock.origin, shared.mask_deg)
        self.observer = Observer(shared.obs_interval_s) if shared.obs_interval_s else None
        self.has_collapsed = False  # whether the signals together have just fallen far below their best
        self._shared = shared
        self._correlator: SectionCorrelator | None = None
        self._search: DopplerSearch | None = None
        self._retuned: State | None = None  # the last centre that the Doppler search moved
        self._way_back: tuple[FloatArray, float] | None = None  # from counterfeit peaks to the true ones
        self._presence: list[float] = []  # while the position is in doubt, each epoch's power in sigmas
        self._reception, self._read_s = new_reception(), -math.inf
        shared.spoofing.lose_lock()
        shared.telemetry.forget(shared.table.vector.channels)
        self.forget_carriers()

    @property
    def has_fix(self) -> bool:
        return self.centre is not self.start

    def recall(self, cn0_hz: Mapping[Satellite, float], heard_s: float, duration_s: float) -> None:
        """Before the first epoch: what a deep search has measured, and in how much signal."""
        self.predictor.predict(self.start)
        channels, _, satellites = self._shared.table.vector
        recall_powers(channels, [cn0_hz.get(each, 0.0) for each in satellites], heard_s, duration_s)

    def forget_carriers(self) -> None:
        self._shared.table.vector.channels["phase_covariance"] = 0.0
        self._carrier_evidence = self._reception["carrier_evidence"] = 0.0
        if self.observer:
            self.observer.interrupt()

    def doubt_position(self) -> None:
        """The epoch in hand may straddle a join, so it counts for nothing."""
        self._presence = [0.0]

    def doubt_time(self) -> None:
        """What has been heard so far proves nothing, so it is read first."""
        if not self.sync.is_doubted:
            self._read_message()
            self.sync.is_doubted = True

    def forget_time(self) -> None:
        self.sync.forget()
        self._shared.telemetry.forget(self._shared.table.vector.channels)

    def correlate(self, span: Span) -> CorrelatorOutput | None:
        """One epoch. None if there is no satellite to look at, or the samples hold nothing."""
        shared, centre = self._shared, self._centre_at(span.middle_s)
        if (correlator := self._sum(centre, span)) is None:
            return None
        channels, curves, strayed_m = correlator.section.channels, correlator.curves.another(), None
        checks_doppler = not shared.spoofing.follows_true_peaks
        if self._way_back or not self._reduce(correlator, span, curves, checks_doppler):
            if (strayed_m := self._retune(centre, correlator)) is not None:
                self._sum(centre, span)
            self._reduce(correlator, span, curves, checks_doppler=False)
        if shared.rounding.is_possible:
            self._allow_for_rounding(channels, curves, span)
        noise = channels["noise"].item(0)
        bank = Bank(shared.layouts.get(correlator.section, span), curves, noise)
        self._watch_for_spoofing(channels, curves, noise, span)
        output = CorrelatorOutput(
            self.sync.lock,
            centre,
            span.duration_s,
            correlator.shared_columns.copy(),
            bank,
            curves,
            strayed_m,
            None,
            shared.spoofing.refusal or _UNSETTLED * bool(self._presence),
            self._carrier_evidence,
        )
        if self.observer:
            self.observer.add(output, channels, correlator.sums)
            if self.has_fix and self.sync.is_proved and not output.refusal:
                return output._replace(observations=self.observer.observe(output))
        return output

    def _centre_at(self, clock_s: float) -> State:
        """The solver's fix carried forward, with the Dopplers of any search that it has not heard of yet."""
        centre = self.centre.at(clock_s)
        if self._retuned and self._retuned.clock_s > self.centre.clock_s:
            newer = self._retuned.at(clock_s).vector
            centre.vector[BIAS] += (newer[DRIFT] - centre.vector[DRIFT]) * (clock_s - self._retuned.clock_s)
            centre.vector[VELOCITY], centre.vector[DRIFT] = newer[VELOCITY], newer[DRIFT]
        return centre

    def _sum(self, centre: State, span: Span) -> SectionCorrelator | None:
        """Predicts and correlates."""
        self.predictor.predict(centre)
        section, correlator = self._shared.table.vector, self._correlator
        if not section.keys:
            return None
        if (
            correlator is None
            or correlator.section is not section
            or correlator.duration_s != span.duration_s
        ):
            correlator = self._correlator = SectionCorrelator(
                self._shared.correlators, section, span.duration_s
            )
        self.sync.prepare(correlator, span)
        return correlator if correlator.correlate(span, self.sync.code_phases_ms) else None

    def _reduce(
        self, correlator: SectionCorrelator, span: Span, curves: Curves, checks_doppler: bool
    ) -> bool:
        """False, with nothing done, if the replicas may be on a false Doppler lock.

        Also reports what the powers, the bit edges and the carriers show of a discontinuity.
        """
        shared, reception, search = self._shared, self._reception, self._search_for(correlator)
        if checks_doppler and self.sync.open_edges:
            self._guess_edges(search)
        is_rough, learns_levels = self.centre is self.start, not shared.spoofing.is_attacked
        flags, self._carrier_evidence = reduce_sums(
            correlator.section.channels,
            correlator.sums,
            search.evidence,
            self.sync.edges,
            shared.transmitters,
            pulse_table(),
            reception,
            Conditions(span.middle_s, span.duration_s, span.real, is_rough, checks_doppler, learns_levels),
            curves,
        )
        if flags == OFF_DOPPLER:
            return False
        self.has_collapsed = bool(flags & COLLAPSED)
        if flags & VANISHED:
            shared.report(SUSPECTED_JOIN)
        elif self._presence:
            self._settle_position(float(reception["power"]))
        if flags & EDGE_NEWS:
            self.sync.take_edge_news(correlator)
        if self._carrier_evidence >= SUSPECTED:
            shared.report(OF_JUMP[jump_for(self._carrier_evidence)])
        return True

    def _search_for(self, correlator: SectionCorrelator) -> DopplerSearch:
        if self._search is None:
            self._search = DopplerSearch(self._shared.table.shortest_wavelength_m, correlator.duration_s)
        return self._search

    def _guess_edges(self, search: DopplerSearch) -> None:
        for group in self.sync.open_edges:
            signal, phase_ms = (
                self._shared.table.signals[group.signal],
                self.sync.code_phases_ms[group.signal],
            )
            if signal.periods_per_bit > 1:
                edges_ms = range(phase_ms, signal.bit_ms, signal.period_ms)
                search.guess_edge(group.channels, group.batch.table, edges_ms)

    def _settle_position(self, power: float) -> None:
        """The doubt ends once the signals stand out at their replicas again."""
        self._presence = [*self._presence[-_PRESENCE_EPOCHS:], power]
        if sum(self._presence[1:]) > LIMIT_SIGMAS * math.sqrt(len(self._presence) - 1):
            self._presence = []

    def _retune(self, centre: State, correlator: SectionCorrelator) -> FloatArray | None:
        """Moves `centre` off a false Doppler lock, if it is on one; see `CorrelatorOutput.strayed_m`."""
        found, self._way_back = self._way_back or self._better_dopplers(correlator), None
        if found is None:
            return None
        if self.observer:
            self.observer.interrupt()
        change, age_s = found
        centre.vector[VELOCITY] += change[:3] @ enu_axes(*geodetic(centre.vector)[:2])
        centre.vector[DRIFT] += change[3]
        self._retuned = centre
        return np.abs(change) * age_s

    def _better_dopplers(self, correlator: SectionCorrelator) -> tuple[FloatArray, float] | None:
        """A change of velocity and drift that the signals ask for, and for how long they have."""
        search, channels = self._search_for(correlator), correlator.section.channels
        if found := search.take_shift():
            return np.array([0.0, 0.0, 0.0, found[0]]), found[1]
        if (disputed := search.disputed(channels, correlator.sums.ranging)) is None:
            return None
        power = Power(disputed, search.step_mps, geometry_of(channels))
        change = search_power(power, Grid(), 4 * search.step_mps, np.zeros(4)).state
        is_better = power.total(change) > _VELOCITY_GAIN * power.total(np.zeros(4)) + FAR_EVIDENCE
        return (change, correlator.duration_s) if is_better else None

    def _watch_for_spoofing(self, channels: Channels, curves: Curves, noise: float, span: Span) -> None:
        spoofing = self._shared.spoofing
        if spoofing.follows_true_peaks:
            channels["is_counterfeit"] = spoofing.overlapped(geometry_of(channels))
        if spoofing.due(span.middle_s):
            usual_snr = settled_cn0_hz(channels) * span.duration_s
            self._way_back = spoofing.look(curves, noise, usual_snr, channels, span.middle_s, span.duration_s)

    def _allow_for_rounding(self, channels: Channels, curves: Curves, span: Span) -> None:
        rounding = self._shared.rounding
        if rounding.due(span.middle_s) and (strong := channels["snr"] > _OWN_PEAK_SNR).any():
            peaks_m = own_peaks(range_power(curves, np.ones((len(strong), 4)), strong * 1.0))[0]
            rounding.add(channels["code_ms"][strong] - peaks_m / LIGHT_MS_M, span.middle_s)
        if rounding.sigma_m:
            channels["range_sigma_m"] = np.hypot(channels["range_sigma_m"], rounding.sigma_m)

    def poll(self) -> None:
        """Read the navigation message. Call a few times a second."""
        if not self.sync.is_proved or abs(self._reception["clock_s"] - self._read_s) >= _READING_S:
            self._read_message()

    def _read_message(self) -> None:
        self._read_s = self._reception["clock_s"]
        if self.sync.read(self._shared.telemetry, self._shared.store, self.centre.vector.item(TIME)):
            self.predictor.hurry()
