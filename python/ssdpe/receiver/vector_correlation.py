# SPDX-License-Identifier: GPL-3.0-or-later
"""Correlates every satellite in view round a predicted state, epoch after epoch."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..acquisition.rounding import Rounding
from ..acquisition.telemetry import Telemetry
from ..correlator.bits import EdgeFinder, bit_signs, edge_powers
from ..correlator.cn0 import Cn0Estimator
from ..correlator.curves import wipe_bits
from ..correlator.doppler_search import DopplerSearch
from ..correlator.table import Correlator, Replicas, Table
from ..dpe import shape as shapes
from ..dpe.bank import Layout, sample_bank
from ..dpe.grid import Grid, search_power
from ..dpe.model import DEFAULT_EPSILON, TRIANGLE_EPSILON
from ..dpe.power import Power, range_power
from ..dpe.sampling import geometry, replica_offsets
from ..dpe.two_step import own_peaks
from ..frontend.conditioning import Conditioned
from ..gnss.constants import WEEK_S
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.geodesy import enu_axes, geodetic
from ..navigation.epoch import AZIMUTH, ELEVATION, ON_ITS_IMAGE, RANGE_SIGMA, SNR, CorrelatorOutput, Lock
from ..navigation.state import BIAS, DRIFT, TIME, VELOCITY, State
from ..numerics.arrays import ComplexArray, FloatArray, IntArray
from .prediction import Predictor
from .settings import Settings

_REFRESH_S = 1.0
_VISIBLE_AT_A_GLANCE = 100.0  # the SNRs of all satellites, added up
_COLLAPSE = 0.45
_OWN_PEAK_SNR = 30.0  # from here on, one epoch places a satellite well within a sample
_LAYOUT_S = 10.0  # in this time no sampling point strays by more than 0.6 m


class Layouts:
    """Keeps a layout, and with it the solver's factors of R, for as long as it serves."""

    def __init__(self, correlator: Correlator, settings: Settings, rate_hz: float) -> None:
        self._correlator, self._settings = correlator, settings
        self._width_hz = min(rate_hz, correlator.rate_hz, settings.bandwidth_hz or rate_hz)
        # The fewer samples per chip, the more the replica's interpolation departs from the model.
        least = TRIANGLE_EPSILON if settings.shape == "triangle" else DEFAULT_EPSILON
        self._epsilon = max(least, 0.04 / correlator.per_chip)
        self._layout: Layout | None = None
        self._made = (0.0, 0.0)  # clock and epoch length

    def get(
        self, prns: IntArray, sky: FloatArray, samples: ComplexArray, clock_s: float, duration_s: float
    ) -> Layout:
        layout, (made_s, length_s) = self._layout, self._made
        fresh = abs(clock_s - made_s) < _LAYOUT_S and duration_s == length_s
        if layout and fresh and layout.prns.tobytes() == prns.tobytes():
            return layout
        design, rows = self._settings.design, geometry(sky[AZIMUTH], sky[ELEVATION])
        self._made = (clock_s, duration_s)
        self._layout = Layout(
            prns, design, replica_offsets(rows, design.position_m),
            replica_offsets(rows, design.velocity_mps),
            self._range_shape(samples), shapes.doppler_shape(self._correlator.signal, duration_s),
            self._epsilon,
        )  # fmt: skip
        return self._layout

    def _range_shape(self, samples: ComplexArray) -> shapes.Shape:
        signal, per_chip = self._correlator.signal, self._correlator.per_chip
        if self._settings.shape == "triangle":
            return shapes.triangle(signal)
        if self._settings.shape == "band_limited":
            return shapes.band_limited(signal, self._width_hz)
        return shapes.shape_of_spectrum(signal, per_chip, shapes.noise_spectrum(samples, per_chip))


class VectorCorrelator:
    """One unbroken lock. `slipped` is set if whole code periods turn out to have been lost."""

    def __init__(
        self, correlator: Correlator, layouts: Layouts, almanac: EphemerisStore, strengths: Cn0Estimator,
        lock: Lock, mask_deg: float, rounding: Rounding,
    ) -> None:  # fmt: skip
        self.lock = lock
        self.slipped = self.edges_moved = False
        self._rounding = rounding
        self.visible = Predictor(correlator.signal, almanac, lock.origin, mask_deg)
        self.snr: dict[int, float] = {}  # of the satellites present, as of the last poll
        self._correlator, self._layouts, self._almanac, self._strengths = (
            correlator,
            layouts,
            almanac,
            strengths,
        )
        self._signal = correlator.signal
        self._edges = EdgeFinder(self._signal.periods_per_bit)
        self._edge = None if lock.exact_time_ms is None else self._edge_of(lock.exact_time_ms)
        self._telemetry = Telemetry(self._signal)
        self._votes: Counter[float] = Counter()
        self._refreshed_s = -np.inf
        self._last: CorrelatorOutput | None = None
        self._level = self._best_level = 0.0
        self._search: DopplerSearch | None = None
        self._retuned: State | None = None  # the last centre that the search moved
        self._other_edge: int | None = None

    @property
    def collapsed(self) -> bool:
        """Whether the signals together have fallen far below their best."""
        return self._level < _COLLAPSE * self._best_level and self._best_level > _VISIBLE_AT_A_GLANCE

    def accept_level(self) -> None:
        """Take the signals' present strength as normal."""
        self._best_level = self._level

    def _edge_of(self, time_ms: float) -> int:
        return round(time_ms / 1e3 / self._signal.period_s) % self._signal.periods_per_bit

    def _centre_at(self, fix: State, clock_s: float) -> State:
        """The solver's fix carried forward, with the Dopplers of any search that it has not heard of yet."""
        centre = fix.at(clock_s)
        if self._retuned and self._retuned.clock_s > fix.clock_s:
            newer = self._retuned.at(clock_s).vector
            centre.vector[BIAS] += (newer[DRIFT] - centre.vector[DRIFT]) * (clock_s - self._retuned.clock_s)
            centre.vector[VELOCITY], centre.vector[DRIFT] = newer[VELOCITY], newer[DRIFT]
        return centre

    def _correlate(
        self, samples: ComplexArray, centre: State, duration_s: float
    ) -> tuple[Replicas, Table, IntArray, FloatArray]:
        whole, code_periods, doppler_hz, sky = self.visible.predict(centre)
        replicas = Replicas(self.visible.prns, code_periods, doppler_hz)
        table = self._correlator.correlate(samples, duration_s, replicas)
        return replicas, table, table.first_period + whole, sky

    def _find_doppler(
        self,
        search: DopplerSearch,
        table: Table,
        to_edges: list[IntArray],
        noise: float,
        sky: FloatArray,
        duration_s: float,
    ) -> tuple[FloatArray, float] | None:
        if found := search.find(table, to_edges, noise):
            return np.array([0.0, 0.0, 0.0, found[0]]), found[1]
        if search.disputed is None:
            return None
        power = Power(search.disputed, search.step_mps, geometry(sky[AZIMUTH], sky[ELEVATION]))
        best = search_power(power, Grid(), 4 * search.step_mps, np.zeros(4)).state
        return (best, duration_s) if power.total(best) > 1.15 * power.total(np.zeros(4)) + 40 else None

    def _watch_edge(self, powers: FloatArray, noise: float) -> None:
        """A step in frequency can mimic another edge, but only in its own epoch."""
        self._edges.add(powers, noise)
        self._edge = self._edges.sure if self._edge is None else self._edge
        other = self._edges.best if self._edges.best == self._edges.sure != self._edge else None
        self.edges_moved |= other is not None and other == self._other_edge
        self.slipped |= self.edges_moved
        self._other_edge = other

    def correlate(
        self, taken: Conditioned, fix: State, clock_s: float, duration_s: float
    ) -> CorrelatorOutput | None:
        """None if there is no satellite to look at, or the samples hold nothing."""
        signal, per_bit, samples = self._signal, self._signal.periods_per_bit, taken.samples
        centre = self._centre_at(fix, clock_s)
        if abs(centre.clock_s - self._refreshed_s) >= _REFRESH_S:
            self.visible.refresh(centre)
            self._refreshed_s = centre.clock_s
        prns = self.visible.prns
        if not len(prns):
            return None
        replicas, table, first_period, sky = self._correlate(samples, centre, duration_s)
        noise = sum(table.noise.tolist()) / len(prns)
        if not 0 < noise < np.inf:
            return None

        self._search = self._search or DopplerSearch(signal, duration_s)
        edges = range(per_bit) if self._edge is None else [self._edge]
        to_edges, strayed_m = [-(first_period + edge) % per_bit for edge in edges], None
        if found := self._find_doppler(self._search, table, to_edges, noise, sky, duration_s):
            change, age_s = found
            centre.vector[VELOCITY] += change[:3] @ enu_axes(*geodetic(centre.vector)[:2])
            centre.vector[DRIFT] += change[3]
            self._retuned, strayed_m = centre, np.abs(change) * age_s
            replicas, table, first_period, sky = self._correlate(samples, centre, duration_s)

        self._watch_edge(edge_powers(table.prompts, first_period, per_bit), noise)
        edge = self._edges.best if self._edge is None else self._edge
        signs, strength = bit_signs(table.prompts, table.share, first_period + edge, per_bit, noise)
        sky[SNR] = self._strengths.update(prns, strength)
        self._level = sum(sky[SNR].tolist())
        self._best_level = max(self._best_level, self._level)
        self._telemetry.add(replicas, table, first_period, centre.clock_s)
        if taken.real:
            sky[ON_ITS_IMAGE] = np.abs(replicas.doppler_hz) * duration_s < 1
            # There the sums are real, so all of their noise lies along the signal, not half of it.
            signs *= np.sqrt(1 - sky[ON_ITS_IMAGE] / 2)[:, None]
            sky[SNR] *= 1 - sky[ON_ITS_IMAGE] / 2
        curves = wipe_bits(table, signs, signal.wavelength_m)
        if self._rounding.due(clock_s) and (strong := sky[SNR] > _OWN_PEAK_SNR).any():
            peaks_m = own_peaks(range_power(curves, np.ones((len(prns), 4)), strong * 1.0))[0]
            self._rounding.add(replicas.code_periods[strong] - peaks_m / signal.period_m, clock_s)
        if self._rounding.sigma_m:
            sky[RANGE_SIGMA] = np.hypot(sky[RANGE_SIGMA], self._rounding.sigma_m)
        layout = self._layouts.get(prns, sky, samples, centre.clock_s, duration_s)
        bank = sample_bank(curves, layout, noise)
        self._last = CorrelatorOutput(self.lock, centre, duration_s, sky, bank, curves, strayed_m)
        return self._last

    def poll(self) -> None:
        """Read the navigation message. Call a few times a second."""
        if self._last is None:
            return
        pairs = zip(self._last.bank.layout.prns.tolist(), self._last.sky[SNR].tolist())
        self.snr = {prn: snr for prn, snr in pairs if snr}
        if self._edge is None:
            return
        for prn in self.snr:
            for frame, week_offset in self._telemetry.read(prn, self._edge):
                self._almanac.add(prn, frame)
                late_s = week_offset * self._signal.period_s - self.lock.origin.tow_s
                self._vote(round(1e3 * ((late_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2), 3), frame.complete)
        if self._almanac.leap_s != self.lock.leap_s:
            self.lock = replace(self.lock, leap_s=self._almanac.leap_s)

    def _vote(self, time_ms: float, complete: bool) -> None:
        """Data can mimic a subframe's first words, so one such sighting is not enough."""
        if time_ms == self.lock.exact_time_ms:
            self._votes.clear()
            return
        self._votes[time_ms] += 2 if complete else 1
        if self._votes[time_ms] < 3 or self._last is None:
            return
        self._votes.clear()
        expected_ms = 100 + 6e3 * self.lock.time_sigma_s
        if self.lock.exact_time_ms is not None or abs(time_ms - self._last.centre.vector[TIME]) > expected_ms:
            self.slipped, self.edges_moved = True, self.lock.exact_time_ms is not None
        else:
            self.lock = replace(self.lock, exact_time_ms=time_ms)
