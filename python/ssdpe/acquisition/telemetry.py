# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the navigation message from the correlator's sums."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from ..correlator.table import Table
from ..correlator.wipeoff import Correlation, Wiped
from ..gnss.constants import WEEK_MS
from ..gnss.messages import Frame, FrameSync
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray, IntArray, short_kernel
from ..numerics.rows import Rows
from .phase_trellis import PhaseTrellis

STRONG_CN0_HZ = 700.0  # 28 dB-Hz; below it, comparing each bit with the last gets too many wrong
_KEPT_MS = 2048
_NEVER = -(2**62)


@dataclass
class _Reader:
    edge: int
    first_ms: int  # of bit 0
    next_ms: int
    sync: FrameSync
    trellis: PhaseTrellis | None
    last: ComplexArray = field(default_factory=lambda: np.ones(2, complex))  # the last bit's sum and sign


class Telemetry:
    """Keeps one system's recent sums, one per millisecond, on a carrier that is continuous across epochs.

    Bits are told apart by comparing each with the one before, which needs no phase lock. A pilot gives
    the phase itself, and for a weak signal a trellis finds it.
    """

    def __init__(self) -> None:
        self._sums = Rows(np.zeros(_KEPT_MS, np.complex64))
        self._spans = Rows([_NEVER, _NEVER])  # first and newest millisecond; the newest is unfinished
        self._carriers = Rows(np.zeros(3))  # cycles, Hz and clock time at the last epoch
        self._readers: dict[Satellite, _Reader] = {}

    def forget(self, satellite: Satellite) -> None:
        self._readers.pop(satellite, None)
        self._spans.of(tuple(each for each in self._spans.items if each != satellite))

    def add(
        self, correlation: Correlation, wiped: Wiped, clock_s: float, carrier_hz: FloatArray | None = None
    ) -> None:
        """`carrier_hz` may give steadier Dopplers than the replicas', for the continuous carrier."""
        satellites, (table, turns) = correlation.replicas.satellites, correlation.symbols(wiped)
        if turns is None:
            doppler_hz = correlation.replicas.doppler_hz if carrier_hz is None else carrier_hz
            turns = _follow_carriers(self._carriers.of(satellites), doppler_hz, clock_s)
        _store(self._sums.of(satellites), self._spans.of(satellites), table, turns)

    def _held(self, satellite: Satellite) -> tuple[ComplexArray, int, int]:
        """The ring of sums, and the oldest and newest millisecond in it."""
        first, newest = self._spans.array[self._spans.items.index(satellite)].tolist()
        return self._sums.array[self._sums.items.index(satellite)], max(first, newest - _KEPT_MS + 1), newest

    def recent(self, satellite: Satellite, count: int) -> ComplexArray:
        """Up to `count` of the newest finished sums, from the start of a code period."""
        sums, oldest, newest = self._held(satellite)
        first = max(oldest, newest - count)
        return sums[np.arange(first + -first % satellite.signal.period_ms, newest) % _KEPT_MS]

    def read(self, satellite: Satellite, edge: int) -> list[tuple[Frame, int]]:
        """New frames, each with the milliseconds to add to this satellite's count to get its time of week."""
        message, bit_ms = satellite.system.message, satellite.signal.bit_ms
        if message is None or satellite not in self._spans.items:
            return []
        (sums, oldest, newest), reader = self._held(satellite), self._readers.get(satellite)
        if reader is None or reader.edge != edge or reader.next_ms < oldest:
            begin = oldest + -(oldest + edge) % bit_ms
            heard = sums[np.arange(begin, newest - (newest - begin) % bit_ms) % _KEPT_MS].reshape(-1, bit_ms)
            trellis = PhaseTrellis() if not satellite.signal.pilot and _is_weak(heard) else None
            reader = self._readers[satellite] = _Reader(edge, begin, begin, message.synchroniser(), trellis)
        count = max(newest - reader.next_ms, 0) // bit_ms
        totals = _add_symbols(sums, reader.next_ms, count, bit_ms)
        if reader.trellis:
            symbols = reader.trellis.push(totals)
        else:
            symbols = totals.real if satellite.signal.pilot else _compare_with_last(totals, reader.last)
        reader.next_ms += count * bit_ms
        return [
            (frame, (round(frame.tow_s * 1e3) - reader.first_ms - frame.first_bit * bit_ms) % WEEK_MS)
            for frame in reader.sync.push(symbols.tolist())
        ]


def _is_weak(sums: ComplexArray) -> bool:
    """From (bit, ms). Summing a bit raises a signal's power `bit_ms` times more than that of noise."""
    snr, bit_ms = STRONG_CN0_HZ * 1e-3, sums.shape[1]
    gain = bit_ms * (bit_ms * snr + 1) / (snr + 1)
    return bool((np.abs(sums.sum(1)) ** 2).sum() < gain * (np.abs(sums) ** 2).sum() / bit_ms)


@short_kernel
def _follow_carriers(carriers: FloatArray, doppler_hz: FloatArray, clock_s: float) -> ComplexArray:
    """What turns this epoch's sums onto each satellite's continuous carrier."""
    turns = np.empty(len(carriers), np.complex128)
    for s, carrier in enumerate(carriers):
        carrier[0] = (carrier[0] + (carrier[1] + doppler_hz[s]) / 2 * (clock_s - carrier[2])) % 1
        carrier[1], carrier[2], turns[s] = doppler_hz[s], clock_s, cmath.exp(-2j * math.pi * carrier[0])
    return turns


@short_kernel
def _store(sums: ComplexArray, spans: IntArray, table: Table, turns: ComplexArray) -> None:
    for s in range(len(sums)):
        row, span, first_ms = sums[s], spans[s], table.first_ms[s]
        if abs(first_ms - span[1]) >= _KEPT_MS:
            span[0], span[1] = first_ms, first_ms - 1
        for p in range(table.prompts.shape[1]):
            if table.share[s, p] > 0:
                while span[1] < first_ms + p:
                    span[1] += 1
                    row[span[1] % _KEPT_MS] = 0
                row[(first_ms + p) % _KEPT_MS] += table.prompts[s, p] * turns[s]


@short_kernel
def _add_symbols(sums: ComplexArray, begin: int, count: int, bit_ms: int) -> ComplexArray:
    totals = np.zeros(count, np.complex128)
    for ms in range(count * bit_ms):
        totals[ms // bit_ms] += sums[(begin + ms) % _KEPT_MS]
    return totals


@short_kernel
def _compare_with_last(totals: ComplexArray, last: ComplexArray) -> FloatArray:
    symbols = np.empty(len(totals))
    for n, total in enumerate(totals):
        if (total * last[0].conjugate()).real < 0:
            last[1] = -last[1]
        last[0], symbols[n] = total, last[1].real
    return symbols
