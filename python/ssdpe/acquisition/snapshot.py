# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for single satellites in a snapshot: a coarse search, then a test of its best cell."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..correlator.leaks import new_transmitters, worst_leaks
from ..gnss.signal import GPS_L1CA, Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray, vector_kernel
from ..numerics.fourier import transform
from .budget import Meter
from .code_search import Cell, CodeSearch, code_spectrum, lags_of, lags_per_period, phasors
from .detection import FALSE_ALARM, noise_limit

MOST_SNR = 620.0  # an observation's SNR levels off here, as the code's own side lobes count as noise
SNR_S = 0.02  # the time that an observation's SNR refers to
_DOPPLER_ERROR_HZ = 30.0  # of the difference of two measured ones
_LEAK_MARGIN = 2.0  # noise adds to a leak, and its source's SNR is known only roughly
_LEFT_BY_CANCELLING = 0.1  # of a signal's power: its long echoes, and what coarse quantisation has mixed in
_LEAKING_CN0_HZ = 2500.0  # 34 dB-Hz; a C/A signal then leaks nearly the least power that counts as a signal
_FINE_STEP_HZ = 4.0
_FINE_LAGS = tuple(np.linspace(-1.25, 1.25, 11))
_FINE_LAGS_OF_BOC = tuple(np.linspace(-3.5, 3.5, 29))  # past the side peaks, which the coarse search may take
_BLOCK_MS = 5  # of the coarse search; a data bit's edge spoils one block in eight
_MOST_COARSE_MS = 80  # it then finds what the test of 100 ms can confirm
_MAP_BLOCK_MS = 10  # of a collective search, which has few Dopplers to try
_REFINING_WORK = 100_000  # what the test of a cell costs beside its passes over the samples


@dataclass(frozen=True)
class Observation:
    """One satellite's signal at the instant that the observations share."""

    satellite: Satellite
    code_ms: float  # the satellite's clock
    doppler_hz: float
    snr: float  # signal power over noise in `SNR_S` or the whole snapshot, whichever is shorter
    sigma_m: float
    modulo_ms: int = 1  # `code_ms` is right modulo this: a code period, a data bit, or the week


def snapshot_rate_hz(signal: Signal) -> float:
    return lags_of(signal) * 1e3 / signal.period_ms


def power_of(values: ComplexArray) -> FloatArray:
    return values.real**2 + values.imag**2


@lru_cache(8)
def _fine_dopplers(per_bit: int, period_s: float, span_hz: float) -> tuple[FloatArray, ComplexArray]:
    """Offsets, and what takes each off a bit's periods: (offset, 1, period)."""
    offsets_hz = np.arange(-span_hz, span_hz + 1, _FINE_STEP_HZ)
    return offsets_hz, np.exp(-2j * np.pi * offsets_hz[:, None, None] * np.arange(per_bit) * period_s)


def fine_doppler(
    prompts: ComplexArray, per_bit: int, period_s: float, span_hz: float
) -> tuple[float, ComplexArray]:
    """The Doppler left in one sum per period, whatever the bits; and weights that undo both.

    The weights are (bit-long group, period), the last group padded.
    """
    padded = np.append(prompts, np.zeros(-len(prompts) % per_bit)).reshape(-1, per_bit)
    offsets_hz, turns = _fine_dopplers(per_bit, period_s, span_hz)
    running = np.cumsum(padded * turns, axis=2)
    whole = running[:, :, -1:]
    same = power_of(whole)
    flipped = power_of(2 * running - whole)
    power = np.maximum(same, flipped).sum(1)  # (Doppler, last period before the edge)
    best, edge = divmod(int(power.argmax()), per_bit)
    offset_hz = offsets_hz[best] + _FINE_STEP_HZ * vertex(power[:, edge], best)
    periods = np.arange(per_bit)
    flips = (flipped[best, :, edge] > same[best, :, 0])[:, None] & (periods > edge)
    return float(offset_hz), np.where(flips, -1, 1) * np.exp(-2j * np.pi * offset_hz * period_s * periods)


def vertex(values: FloatArray, peak: int) -> float:
    """How far the top of a parabola through three values lies from `peak`."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, top, after = values[peak - 1 : peak + 2]
    return float((after - before) / (2 * (2 * top - before - after) + 1e-30))


def top_of(grid: FloatArray, values: FloatArray) -> float:
    """Where on an even grid the values peak, between its points."""
    best = int(values.argmax())
    return float(grid[best] + (grid[1] - grid[0]) * vertex(values, best))


class Snapshot:
    """Samples at `snapshot_rate_hz`. Observations refer to the first of them.

    Threads may share one. Each transform of the samples is made when it is first needed.
    """

    def __init__(
        self, signal: Signal, samples: ComplexArray, real: bool = False, meter: Meter | None = None
    ) -> None:
        self.signal, self.real, self.lags = signal, real, lags_of(signal)
        self.periods = len(samples) // self.lags
        self.fine_lags = _FINE_LAGS_OF_BOC if signal.side_peak_m else _FINE_LAGS  # round a coarse cell
        self.meter = meter or Meter()
        self.bin_hz = 0.5 / signal.period_s
        self.samples = np.ascontiguousarray(samples, np.complex64)
        self._rows = self.samples[: self.periods * self.lags].reshape(-1, self.lags)
        # Powers of sums must stay within single precision, whatever the samples' unit.
        size = np.abs(self._rows.view(np.float32)).mean(dtype=float) if self.periods else 1.0
        self.scale = 1 / (size + 1e-30)
        self._lock = threading.Lock()
        self._searches: dict[tuple[int, int, bool], CodeSearch] = {}
        self._spectra: dict[int, ComplexArray] = {}
        self.meter.add(2 * len(samples))  # the front end's part

    def _search(self, periods: int, size: int, staggered: bool) -> CodeSearch:
        """Of the first `periods`, in blocks of `size`."""
        key = (periods, size, staggered)
        with self._lock:
            if key not in self._searches:
                rows = self._rows[:periods]
                self._searches[key] = CodeSearch(self.signal, rows, self.scale, size, staggered, self.meter)
            return self._searches[key]

    def _period_spectra(self, half_harmonics: int) -> ComplexArray:
        """(period, harmonic), with 0 or 1 `bin_hz` of Doppler taken off."""
        with self._lock:
            if half_harmonics not in self._spectra:
                weights = self.scale * phasors(-half_harmonics / 2 * np.arange(self.lags) / self.lags)
                spectra = self._spectra[half_harmonics] = transform(self._rows, weights=weights)
                spectra[1::2] *= (-1) ** half_harmonics
                self.meter.add(2 * spectra.size)
            return self._spectra[half_harmonics]

    def _coarse_search(self, periods: int | None) -> CodeSearch:
        """Staggered. A short snapshot costs little, so its periods are only added in power."""
        period_ms = self.signal.period_ms
        periods = min(periods or _MOST_COARSE_MS // period_ms, self.periods)
        if self.periods * period_ms < 4 * _BLOCK_MS:
            return self._search(periods, 1, staggered=False)
        pairs = max(round(periods * period_ms / (2 * _BLOCK_MS)), 1)
        return self._search(periods, max(periods // (2 * pairs), 1), staggered=True)

    def _map_search(self) -> CodeSearch:
        blocks = max(self.periods * self.signal.period_ms // _MAP_BLOCK_MS, 1)
        return self._search(self.periods, self.periods // blocks, staggered=False)

    def aligned_spectra(
        self, satellite: Satellite, doppler_hz: float, lag: int
    ) -> tuple[ComplexArray, float]:
        """Cross spectra, (period, harmonic), that keep `lag` at 0; and the Doppler that was taken out."""
        doppler_bin = round(doppler_hz / self.bin_hz)
        spectra = self._period_spectra(doppler_bin % 2)
        cycles, drift = harmonic_cycles(self.lags), lags_per_period(self.signal, doppler_hz)
        weights = code_spectrum(satellite) * phasors(cycles * (lag + drift / 2))
        out = np.empty_like(spectra)
        _align(spectra, doppler_bin // 2 % self.lags, weights, phasors(cycles * drift), out)
        self.meter.add(out.size + _REFINING_WORK)
        return out, doppler_bin * self.bin_hz

    def strongest(
        self, satellite: Satellite, low_hz: float, high_hz: float, periods: int | None = None
    ) -> tuple[Cell, int]:
        """The best cell of the coarse search, and how many powers it adds."""
        search = self._coarse_search(periods)
        return search.strongest(satellite, low_hz, high_hz), search.blocks

    def power_map(self, satellite: Satellite, dopplers_hz: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(Doppler, lag) in units of the mean, at the nearest Dopplers that it can give; and those."""
        search = self._map_search()
        steps = np.rint(dopplers_hz / search.step_hz).astype(int)
        powers = search.powers(satellite, range(steps.min(), steps.max() + 1))
        return powers[steps - steps.min()], steps * search.step_hz

    @property
    def map_terms(self) -> int:
        """How many powers a cell of `power_map` adds."""
        return self._map_search().blocks

    def refine(
        self, satellite: Satellite, doppler_hz: float, lag: int, span_hz: float, cells: float
    ) -> Observation | None:
        """Add coherently near a cell. None if noise could do as well in any of `cells` cells."""
        signal = self.signal
        groups = math.ceil(self.periods / signal.periods_per_bit)
        trials = cells * (1 + span_hz / 12) * 4 * 1.7**groups  # Doppler, edge and signs were all chosen
        limit = noise_limit(groups, FALSE_ALARM / trials)
        fine_hz, power = self._add_bits(satellite, doppler_hz, lag, span_hz)
        # If another bin is nearer to the true Doppler, this one has lost up to half of the power.
        if round(fine_hz / self.bin_hz) != round(doppler_hz / self.bin_hz) and power.max() > limit / 2:
            again = self._add_bits(satellite, fine_hz, lag, 3 * _FINE_STEP_HZ)
            if again[1].max() > power.max():
                fine_hz, power = again
        best = int(power.argmax())
        if not (0 < best < len(power) - 1 and power[best] > limit):
            return None
        fine_lag = lag + top_of(np.array(self.fine_lags), power)
        snr = float(power[best] / groups - 1)
        sigma_m = math.hypot(0.4 * signal.chip_m / math.sqrt(snr * groups), 10.0)
        code_ms = -fine_lag / self.lags % 1 * signal.period_ms
        return Observation(satellite, code_ms, fine_hz, snr, sigma_m, signal.period_ms)

    def _add_bits(
        self, satellite: Satellite, doppler_hz: float, lag: int, span_hz: float
    ) -> tuple[float, FloatArray]:
        """The best Doppler in the span; and there, at `fine_lags`, the bits' powers over the noise, added."""
        signal = self.signal
        spectra, removed_hz = self.aligned_spectra(satellite, doppler_hz, lag)
        back = np.exp(-2j * np.pi * (doppler_hz - removed_hz) * signal.period_s * np.arange(self.periods))
        prompts = spectra @ np.ones(self.lags, np.complex64) * back
        offset_hz, weights = fine_doppler(prompts, signal.periods_per_bit, signal.period_s, span_hz)
        groups, per_bit = weights.shape
        weights = (weights.ravel()[: self.periods] * back).astype(np.complex64)
        parts = [slice(first, first + per_bit) for first in range(0, self.periods, per_bit)]
        summed = np.array([weights[part] @ spectra[part] for part in parts])
        noise = float(np.vdot(summed, summed).real) / groups  # the mean over all lags: a tone counts as noise
        power = power_of(summed @ fine_turns(self.lags, self.fine_lags)).sum(0)
        return doppler_hz + offset_hz, power / (noise + 1e-30)

    def find(
        self, satellite: Satellite, low_hz: float, high_hz: float, periods: int | None = None
    ) -> Observation | None:
        """`periods` limits the coarse search to the snapshot's beginning."""
        if not self.periods:
            return None
        search = self._coarse_search(periods)
        cell = search.strongest(satellite, low_hz, high_hz)
        # A change of sign within a block moves its peak by up to 1.5 steps. At `bin_hz` the test would alias.
        span_hz = min(2.5 * search.step_hz, 0.8 * self.bin_hz)
        cells = self.lags * (1 + 0.8 * (high_hz - low_hz) / span_hz)
        return self.refine(satellite, cell.doppler_hz, cell.lag, span_hz, cells)


def true_snr(seen: Observation) -> float:
    """What its SNR would be if that did not level off: for a C/A code, up to 55 dB-Hz."""
    most_snr = MOST_SNR * seen.satellite.signal.code_length / GPS_L1CA.code_length
    return seen.snr / max(1 - seen.snr / most_snr, 0.1)


def can_leak(seen: Observation) -> bool:
    """Whether it can leak enough to pass for a satellite. Shorter symbols than a GPS bit spread a leak."""
    signal = seen.satellite.signal
    return not signal.has_long_code and true_snr(seen) * signal.bit_s / SNR_S > _LEAKING_CN0_HZ * SNR_S


def without_leaks(
    observations: Iterable[Observation], cancelled: Sequence[Observation] = ()
) -> list[Observation]:
    """Strongest first, and without those that may be another's cross-correlation at their Doppler.

    The `cancelled` signals had been subtracted from the samples, so only what that leaves of them can leak.
    """
    ordered = sorted(observations, key=lambda observation: -observation.snr)
    sources = ordered + [each for each in cancelled if each not in ordered]
    if len(sources) < 2:
        return ordered
    satellites = [each.satellite for each in sources]
    transmitters = new_transmitters(satellites, [each.signal for each in satellites])
    transmitters["doppler_hz"] = [each.doppler_hz for each in sources]
    snrs = [true_snr(each) * (_LEFT_BY_CANCELLING if each in cancelled else 1.0) for each in sources]
    leaks = (worst_leaks(transmitters, _DOPPLER_ERROR_HZ) * snrs).max(1)
    return [each for each, leak in zip(ordered, leaks) if each.snr > _LEAK_MARGIN * leak]


@lru_cache(4)
def harmonic_cycles(lags: int) -> FloatArray:
    """Of each harmonic, in one lag."""
    return np.fft.fftfreq(lags, 1.0)


@lru_cache(4)
def fine_turns(lags: int, shifts: tuple[float, ...]) -> ComplexArray:
    """(harmonic, shift): takes a cross spectrum to its correlation at those lags, which are evenly spaced."""
    turns, step = np.empty((len(shifts), lags), np.complex64), shifts[1] - shifts[0]
    turns[0], turn = (phasors(harmonic_cycles(lags) * each) for each in (shifts[0], step))
    for before, row in pairwise(turns):
        np.multiply(before, turn, out=row)
    return turns.T


@vector_kernel
def _align(
    spectra: ComplexArray, shift: int, weights: ComplexArray, step: ComplexArray, out: ComplexArray
) -> None:
    """out[p, k] = spectra[p, (k + shift) % lags] · weights[k] · step[k] ** p. It uses `weights` up."""
    rest = len(weights) - shift
    for p in range(len(out)):
        source, target, upper = spectra[p, shift:], out[p, rest:], weights[rest:]
        for k in range(rest):
            out[p, k] = source[k] * weights[k]
        for k in range(shift):
            target[k] = spectra[p, k] * upper[k]
        for k in range(len(weights)):
            weights[k] *= step[k]
