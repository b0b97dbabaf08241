# SPDX-License-Identifier: GPL-3.0-or-later
"""Vector correlation: every satellite in view is correlated round one predicted state, epoch after epoch."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

import numpy as np

from ..acquisition.rounding import Rounding
from ..correlator.cn0 import Cn0Estimator, may_be_leak
from ..correlator.curves import Curves, join
from ..correlator.doppler_search import FAR_EVIDENCE, DopplerSearch
from ..correlator.levels import UsualLevels
from ..correlator.table import Correlator, Replicas
from ..correlator.wipeoff import Correlation, Wiped, correlate
from ..dpe.bank import Bank, sample_bank
from ..dpe.grid import Grid, search_power
from ..dpe.power import Power, range_power
from ..dpe.sampling import geometry
from ..dpe.two_step import own_peaks
from ..frontend.span import Span
from ..gnss.constants import LIGHT_MS_M
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.geodesy import enu_axes, geodetic
from ..gnss.systems import Satellite, System
from ..navigation.epoch import (
    AZIMUTH,
    CN0,
    ELEVATION,
    NO_DOPPLER,
    RANGE_SIGMA,
    SNR,
    USUAL_CN0,
    CorrelatorOutput,
    Lock,
)
from ..navigation.state import BIAS, DRIFT, TIME, VELOCITY, State
from ..numerics.arrays import FloatArray
from .layouts import Layouts
from .modes import Break
from .observables import Observer
from .prediction import Predictor
from .spoofing import SpoofingMonitor
from .time_sync import TimeSync

_REFRESH_S = 1.0
_SEARCHABLE_SNR = 100.0  # of all satellites together; a search in one epoch would find them
_COLLAPSE, _STEPPED = 0.45, 0.75  # of the power so far
_OWN_PEAK_SNR = 30.0  # from here on, one epoch places a satellite well within a sample
_VELOCITY_GAIN = 1.15  # in summed power, for another velocity to be believed


@dataclass(frozen=True)
class Shared:
    """What outlasts a lock."""

    correlators: Mapping[System, Correlator]
    store: EphemerisStore
    layouts: Layouts
    cn0: Cn0Estimator
    rounding: Rounding
    mask_deg: float
    obs_interval_s: float
    levels: UsualLevels = field(default_factory=UsualLevels)
    spoofing: SpoofingMonitor = field(default_factory=SpoofingMonitor)


class VectorCorrelator:
    """One unbroken lock. `centre` is the solver's latest fix, and before the first one `start`."""

    def __init__(self, shared: Shared, lock: Lock, start: State) -> None:
        self.start = self.centre = start
        self.sync = TimeSync(lock, shared.store, start.vector.item(TIME))
        self.predictor: Predictor | None = None
        self.snr: dict[Satellite, float] = {}  # of the satellites present, as of the last poll
        self.observer = Observer(shared.obs_interval_s) if shared.obs_interval_s else None
        self._shared = shared
        self._last: CorrelatorOutput | None = None
        self._level = self._best_level = 0.0
        self._search: DopplerSearch | None = None
        self._retuned: State | None = None  # the last centre that the Doppler search moved
        self._way_back: tuple[FloatArray, float] | None = None  # from counterfeit peaks to the true ones
        shared.spoofing.lose_lock()

    @property
    def has_fix(self) -> bool:
        return self.centre is not self.start

    @property
    def out_of_use(self) -> set[Satellite]:
        """Satellites whose ephemeris says that they are unusable or too low."""
        return self.predictor.out_of_use if self.predictor else set()

    def has_collapsed(self) -> bool:
        """Whether the signals together have just fallen far below their best."""
        collapsed = self._level < _COLLAPSE * self._best_level and self._best_level > _SEARCHABLE_SNR
        self._best_level = self._level if collapsed else self._best_level
        return collapsed

    def correlate(self, span: Span) -> CorrelatorOutput | None:
        """None if there is no satellite to look at, or the samples hold nothing."""
        shared, centre = self._shared, self._centre_at(span.middle_s)
        self.predictor = self.predictor or Predictor(
            shared.store, self.sync.lock.origin, shared.mask_deg, centre
        )
        if abs(centre.clock_s - self.predictor.refreshed_s) >= _REFRESH_S:
            self.predictor.refresh(centre)
        replicas, sky = self.predictor.predict(centre)
        groups = self._by_system(span, replicas)
        if not (groups and all(0 < each.noise < np.inf for each in groups)):
            return None
        if (strayed_m := self._retune(centre, groups, sky, span)) is not None:
            replicas, sky = self.predictor.predict(centre)
            groups = self._by_system(span, replicas)

        wiped = [self.sync.wipe(each, span.middle_s) for each in groups]
        if not self.has_fix:
            wiped = [each.at_peak(own) for each, own in zip(groups, wiped)]
        curves = self._wipe_bits(groups, wiped, replicas, sky, span)
        self._allow_for_rounding(curves, replicas, sky, span)
        bank = sample_bank(curves, shared.layouts.get(replicas.satellites, sky, span), groups[0].noise)
        self._watch_levels(curves, bank, sky, span)
        self._last = CorrelatorOutput(
            self.sync.lock,
            centre,
            span.duration_s,
            sky,
            bank,
            curves,
            strayed_m,
            refusal=shared.spoofing.refusal,
        )
        if self.observer:
            self.observer.add(self._last, groups, wiped)
            if self.has_fix and self.sync.fault is Break.NONE and not self._last.refusal:
                return replace(self._last, observations=self.observer.observe(self._last))
        return self._last

    def _centre_at(self, clock_s: float) -> State:
        """The solver's fix carried forward, with the Dopplers of any search that it has not heard of yet."""
        centre = self.centre.at(clock_s)
        if self._retuned and self._retuned.clock_s > self.centre.clock_s:
            newer = self._retuned.at(clock_s).vector
            centre.vector[BIAS] += (newer[DRIFT] - centre.vector[DRIFT]) * (clock_s - self._retuned.clock_s)
            centre.vector[VELOCITY], centre.vector[DRIFT] = newer[VELOCITY], newer[DRIFT]
        return centre

    def _by_system(self, span: Span, replicas: Replicas) -> list[Correlation]:
        groups, first = [], 0
        for system, members in groupby(replicas.satellites, lambda each: each.system):
            rows = slice(first, first := first + len(list(members)))
            own = Replicas(
                replicas.satellites[rows],
                replicas.code_ms[rows],
                replicas.doppler_hz[rows],
                replicas.whole_ms,
            )
            samples = span.at((correlator := self._shared.correlators[system]).format).samples
            groups.append(
                self.sync.at_code_phase(system, partial(correlate, correlator, samples, span.duration_s, own))
            )
        return groups

    def _retune(
        self, centre: State, groups: list[Correlation], sky: FloatArray, span: Span
    ) -> FloatArray | None:
        """Moves `centre` off a false Doppler lock, if it is on one; see `CorrelatorOutput.strayed_m`."""
        search = self._search = self._search or DopplerSearch(groups[0].signal.wavelength_m, span.duration_s)
        if self._way_back:
            (change, age_s), self._way_back = self._way_back, None
        elif self._shared.spoofing.follows_true_peaks:
            return None
        elif found := search.find([each.sums(self.sync.known(each.cycle_ms)) for each in groups]):
            change, age_s = np.array([0.0, 0.0, 0.0, found[0]]), found[1]
        elif search.disputed is not None:
            power = Power(search.disputed, search.step_mps, geometry(sky[AZIMUTH], sky[ELEVATION]))
            change, age_s = (
                search_power(power, Grid(), 4 * search.step_mps, np.zeros(4)).state,
                span.duration_s,
            )
            if power.total(change) <= _VELOCITY_GAIN * power.total(np.zeros(4)) + FAR_EVIDENCE:
                return None
        else:
            return None
        centre.vector[VELOCITY] += change[:3] @ enu_axes(*geodetic(centre.vector)[:2])
        centre.vector[DRIFT] += change[3]
        self._retuned = centre
        return np.abs(change) * age_s

    def _wipe_bits(
        self, groups: list[Correlation], wiped: list[Wiped], replicas: Replicas, sky: FloatArray, span: Span
    ) -> Curves:
        """All satellites' curves, scaled to the first system's noise. Fills in the sky's strengths."""
        snr = self._shared.cn0.update(replicas.satellites, np.hstack([each.strength for each in wiped]))
        snr[may_be_leak(snr, replicas.doppler_hz, 0.5 / span.duration_s)] = 0
        sky[CN0], first, parts = snr / span.duration_s, 0, []
        for group, own in zip(groups, wiped):
            rows = slice(first, first := first + len(own.signs))
            part, sky[SNR, rows] = group.curves(own, snr[rows], (groups[0].noise / group.noise) ** 0.5)
            parts.append(part)
        curves, before, self._level = join(parts), self._level, sum(sky[SNR].tolist())
        self._best_level, prompts = max(self._best_level, self._level), curves.prompts
        # If the oscillator has stepped within the epoch, no one Doppler gathers the signals' power.
        sky[NO_DOPPLER] = (
            np.vdot(prompts, prompts).real / groups[0].noise < _STEPPED * before - 6 * before**0.5
        )
        if not span.real:
            return curves
        # Near 0 Hz a real signal's two signs of Doppler merge. Its sums are then real too, so that all
        # of their noise lies along the signal, not half of it.
        share = 1 - (np.abs(replicas.doppler_hz) * span.duration_s < 1) / 2
        sky[NO_DOPPLER], sky[SNR], sky[CN0] = (
            sky[NO_DOPPLER] + (share < 1),
            sky[SNR] * share,
            sky[CN0] * share,
        )
        return curves.scaled(np.sqrt(share))

    def _watch_levels(self, curves: Curves, bank: Bank, sky: FloatArray, span: Span) -> None:
        levels, spoofing = self._shared.levels, self._shared.spoofing
        learning_s = 0.0 if spoofing.is_attacked else span.duration_s
        sky[USUAL_CN0] = levels.update(bank.layout.satellites, sky[CN0], learning_s)
        if spoofing.follows_true_peaks:
            sky[SNR, spoofing.overlapped(geometry(sky[AZIMUTH], sky[ELEVATION]))] = 0
        if spoofing.due(span.middle_s):
            usual_snr, rows = levels.settled() * span.duration_s, geometry(sky[AZIMUTH], sky[ELEVATION])
            self._way_back = spoofing.look(
                curves, bank.noise, usual_snr, rows, span.middle_s, span.duration_s
            )

    def _allow_for_rounding(self, curves: Curves, replicas: Replicas, sky: FloatArray, span: Span) -> None:
        rounding = self._shared.rounding
        if rounding.due(span.middle_s) and (strong := sky[SNR] > _OWN_PEAK_SNR).any():
            peaks_m = own_peaks(range_power(curves, np.ones((len(strong), 4)), strong * 1.0))[0]
            rounding.add(replicas.code_ms[strong] - peaks_m / LIGHT_MS_M, span.middle_s)
        if rounding.sigma_m:
            sky[RANGE_SIGMA] = np.hypot(sky[RANGE_SIGMA], rounding.sigma_m)

    def poll(self) -> None:
        """Read the navigation message. Call a few times a second."""
        if last := self._last:
            self.snr = {
                each: snr for each, snr in zip(last.bank.layout.satellites, last.sky[SNR].tolist()) if snr
            }
            self.sync.read(list(self.snr), last.centre.vector.item(TIME))
