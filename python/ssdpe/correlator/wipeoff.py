# SPDX-License-Identifier: GPL-3.0-or-later
"""One system's sums for an epoch, and how they add up once data bits or a secondary code are wiped off.

A replica counts whole milliseconds, and its count may be behind the satellite's. That lag modulo the code's
period is the `code_phase_ms`; modulo `cycle_ms`, a data bit or the secondary code, it is the edge.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..gnss.signal import Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray, IntArray
from .bits import bit_signs, edge_powers, secondary_powers, secondary_signs, symbol_signs
from .curves import Curves, wipe_bits
from .doppler_search import Sums
from .table import Correlator, Replicas, Table

_SURE_SYMBOL_SNR = 3.0  # then under 1 % of a data component's symbols are wrong, and it is added to the pilot
_SURE_PEAK_SNR = 15.0
_NO_BITS_MS = 1 << 30

Edge = IntArray | int  # in ms; one for each satellite, or for all


class Wiped(NamedTuple):
    signs: FloatArray  # (satellite, ms)
    strength: FloatArray  # see `bit_signs`; that of all components together


def cycle_ms(satellite: Satellite) -> int:
    signal = satellite.signal
    secondary = signal.pilot and signal.pilot.secondary
    return signal.period_ms * len(secondary(satellite.number)) if secondary else signal.bit_ms


def correlate(
    correlator: Correlator,
    samples: ComplexArray,
    duration_s: float,
    replicas: Replicas,
    code_phase_ms: int = 0,
) -> "Correlation":
    kind = PilotCorrelation if correlator.signal.pilot else Correlation
    return kind(correlator, samples, duration_s, replicas, code_phase_ms)


class Correlation:
    """For a signal with data bits alone."""

    def __init__(
        self,
        correlator: Correlator,
        samples: ComplexArray,
        duration_s: float,
        replicas: Replicas,
        code_phase_ms: int,
    ) -> None:
        self.signal: Signal = correlator.signal
        self.replicas, self.code_phase_ms, self.duration_s = replicas, code_phase_ms, duration_s
        self.system, self.cycle_ms = replicas.satellites[0].system, cycle_ms(replicas.satellites[0])
        self._correlator, self._samples = correlator, samples
        self.table = self._table(pilot=self.signal.pilot is not None)
        self.noise = sum(self.table.noise.tolist()) / len(replicas.satellites)

    def _table(self, pilot: bool) -> Table:
        replicas, phase_ms = self.replicas, self.code_phase_ms
        shifted = replace(replicas, whole_ms=replicas.whole_ms + phase_ms) if phase_ms else replicas
        table = self._correlator.correlate(self._samples, self.duration_s, shifted, pilot)
        return table._replace(first_ms=table.first_ms - phase_ms) if phase_ms else table

    def edge_at(self, candidate: Edge) -> Edge:
        """The edge of that column of `edge_powers`."""
        return self.code_phase_ms + candidate * self.signal.period_ms

    def code_power(self) -> float:
        """Over the noise, adding the powers of single code periods. It tells the right `code_phase_ms`."""
        table, period_ms = self.table, self.signal.period_ms
        return float(
            bit_signs(table.prompts, table.share, table.first_ms + self.code_phase_ms, period_ms, self.noise)[
                1
            ][0].sum()
        )

    def edge_powers(self) -> FloatArray:
        """(satellite, candidate): the power that each possible edge would give."""
        first_ms = self.table.first_ms + self.code_phase_ms
        return edge_powers(self.table.prompts, first_ms, self.cycle_ms, self.signal.period_ms)

    def sums(self, edge: Edge | None) -> Sums:
        """For the Doppler search; None if the edge is not known."""
        guesses: Iterable[Edge] = (
            map(self.edge_at, range(self.signal.periods_per_bit)) if edge is None else [edge]
        )
        to_edges = [-(self.table.first_ms + each) % self.signal.bit_ms for each in guesses]
        return Sums(self.table.pieces, to_edges, self.signal.bit_ms, self.noise)

    def wipe(self, edge: Edge) -> Wiped:
        table = self.table
        return Wiped(*bit_signs(table.prompts, table.share, table.first_ms + edge, self.cycle_ms, self.noise))

    def at_peak(self, wiped: Wiped) -> Wiped:
        """With the strengths of the highest peaks, for replicas that may be far off them."""
        return wiped

    def curves(self, wiped: Wiped, snr: FloatArray, gain: float = 1.0) -> tuple[Curves, FloatArray]:
        """Times `gain`. `snr` is each satellite's mean; also gives how much of it the curves hold."""
        return wipe_bits(self.table, wiped.signs * gain, self.signal.wavelength_m), snr

    def symbols(self, wiped: Wiped) -> tuple[Table, ComplexArray | None]:
        """The sums that carry the message; and what turns them onto the real axis, if that is known."""
        return self.table, None


@lru_cache(16)
def _secondary_codes(satellites: tuple[Satellite, ...]) -> FloatArray:
    """Each twice in a row, so that no shift need wrap."""
    secondary = satellites[0].signal.components[-1].secondary
    return np.tile(
        np.array([secondary(each.number) if secondary else [1] for each in satellites], np.float32), 2
    )


class PilotCorrelation(Correlation):
    """The pilot gives the carrier's phase, with which the data component can be read and added."""

    _data: Table | None = None

    def _first_ms(self, edge: Edge) -> IntArray:
        """On the system's own time scale, where the secondary codes begin at 0."""
        return self.table.first_ms + (edge - round(1e3 * self.system.time_offset_s))

    @property
    def _data_over_pilot(self) -> complex:
        return self.signal.data.amplitude / self.signal.components[-1].amplitude

    def edge_powers(self) -> FloatArray:
        codes = _secondary_codes(self.replicas.satellites)
        return secondary_powers(
            self.table.prompts, self._first_ms(self.code_phase_ms), self.signal.period_ms, codes
        )

    def sums(self, edge: Edge | None) -> Sums:
        if edge is None:
            return super().sums(None)
        pieces = self.table.pieces * self.wipe(edge).signs[:, :, None].astype(np.float32)
        return Sums(pieces, [np.zeros(len(pieces), np.int64)], _NO_BITS_MS, self.noise)

    def wipe(self, edge: Edge) -> Wiped:
        codes = _secondary_codes(self.replicas.satellites)
        signs, strength = secondary_signs(
            self.table.prompts, self._first_ms(edge), self.signal.period_ms, codes, self.noise
        )
        whole = 1 + abs(self._data_over_pilot) ** 2
        return Wiped(signs, strength * [[whole], [whole**2]])

    def at_peak(self, wiped: Wiped) -> Wiped:
        """A replica that is 100 m off may lie in a null between the peaks, though the signal is strong."""
        curves = wipe_bits(self.table, wiped.signs, self.signal.wavelength_m)
        snr = np.abs(curves.by_range).max(1) ** 2 / self.noise
        wiped.strength[0] = np.where(
            snr > _SURE_PEAK_SNR, snr * (1 + abs(self._data_over_pilot) ** 2), wiped.strength[0]
        )
        return wiped

    def symbols(self, wiped: Wiped) -> tuple[Table, ComplexArray]:
        self._data = self._data or self._table(pilot=False)
        phasors = (wiped.signs * self.table.prompts).sum(1) * self._data_over_pilot
        return self._data, phasors.conj() / (np.abs(phasors) + 1e-30)

    def curves(self, wiped: Wiped, snr: FloatArray, gain: float = 1.0) -> tuple[Curves, FloatArray]:
        """Each component is weighted by its amplitude, and the sum scaled to the noise of one."""
        (data, turns), ratio, bit_ms = self.symbols(wiped), self._data_over_pilot, self.signal.bit_ms
        data_share = abs(ratio) ** 2 / (1 + abs(ratio) ** 2)
        added = snr * (data_share * min(bit_ms / 1e3 / self.duration_s, 1.0)) > _SURE_SYMBOL_SNR
        scale = gain / np.sqrt(1 + added * abs(ratio) ** 2)
        signs = symbol_signs((data.prompts * turns[:, None]).real, data.first_ms + self.code_phase_ms, bit_ms)
        by_pilot = (wiped.signs * scale[:, None]).astype(np.float32)[:, :, None]
        by_data = (signs * (added * scale * ratio.conjugate())[:, None]).astype(np.complex64)[:, :, None]
        both = self.table._replace(
            lags=self.table.lags * by_pilot + data.lags * by_data,
            pieces=self.table.pieces * by_pilot + data.pieces * by_data,
        )
        return wipe_bits(both, np.ones(signs.shape), self.signal.wavelength_m), snr * (
            1 - ~added * data_share
        )
