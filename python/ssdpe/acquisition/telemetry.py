# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the navigation message from the correlator's sums."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from ..correlator.table import Replicas, Table
from ..gnss.constants import WEEK_S
from ..gnss.messages import Frame, FrameSync
from ..gnss.messages.lnav import LNAV
from ..gnss.signal import Signal
from ..gnss.systems import GPS
from ..numerics.arrays import ComplexArray, FloatArray, IntArray, short_kernel

_KEPT = 2048  # code periods
_NEVER = -(2**62)


@dataclass
class _Reader:
    edge: int
    first_period: int  # of bit 0
    next_period: int
    sync: FrameSync = field(default_factory=LNAV.synchroniser)
    last: ComplexArray = field(default_factory=lambda: np.ones(2, complex))  # the last bit's sum and sign


class Telemetry:
    """Keeps each satellite's recent sums, one per code period, on a carrier that is continuous across epochs.

    Bits are told apart by comparing each with the one before, which needs no phase lock.
    """

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        size = max(GPS.numbers) + 1
        self._sums = np.zeros((size, _KEPT), np.complex64)
        self._spans = np.full((size, 2), _NEVER)  # first and newest period; the newest is unfinished
        self._carriers = np.zeros((size, 3))  # cycles, Hz and clock time at the last epoch
        self._readers: dict[int, _Reader] = {}

    def forget(self, prn: int) -> None:
        self._spans[prn] = _NEVER
        self._readers.pop(prn, None)

    def add(self, replicas: Replicas, table: Table, first_period: IntArray, clock_s: float) -> None:
        _store(
            self._sums, self._spans, self._carriers, replicas.prns, replicas.doppler_hz, clock_s,
            table.prompts, table.share, first_period,
        )  # fmt: skip

    def recent(self, prn: int, count: int) -> ComplexArray:
        """Up to `count` of the newest finished sums."""
        first, newest = self._spans[prn]
        return self._sums[prn, np.arange(max(first, newest - count), newest) % _KEPT]

    def read(self, prn: int, edge: int) -> list[tuple[Frame, int]]:
        """New frames, each with the periods to add to this satellite's count to get its time of week."""
        per_bit = self._signal.periods_per_bit
        first, newest = self._spans[prn].tolist()
        oldest = max(first, newest - _KEPT + 1)
        reader = self._readers.get(prn)
        if reader is None or reader.edge != edge or reader.next_period < oldest:
            begin = oldest + -(oldest + edge) % per_bit
            reader = self._readers[prn] = _Reader(edge, begin, begin)
        count = max(newest - reader.next_period, 0) // per_bit
        bits = _detect(self._sums[prn], reader.next_period, count, per_bit, reader.last)
        reader.next_period += count * per_bit
        per_week = round(WEEK_S / self._signal.period_s)
        return [
            (
                frame,
                (round(frame.tow_s / self._signal.period_s) - reader.first_period - frame.first_bit * per_bit)
                % per_week,
            )
            for frame in reader.sync.push(bits.tolist())
        ]


@short_kernel
def _store(
    sums: ComplexArray, spans: IntArray, carriers: FloatArray, prns: IntArray, doppler_hz: FloatArray,
    clock_s: float, prompts: ComplexArray, share: FloatArray, first_period: IntArray,
) -> None:  # fmt: skip
    for s in range(len(prns)):
        row, span, carrier = sums[prns[s]], spans[prns[s]], carriers[prns[s]]
        carrier[0] = (carrier[0] + (carrier[1] + doppler_hz[s]) / 2 * (clock_s - carrier[2])) % 1
        carrier[1], carrier[2] = doppler_hz[s], clock_s
        turn = cmath.exp(-2j * math.pi * carrier[0])
        if abs(first_period[s] - span[1]) >= _KEPT:
            span[0], span[1] = first_period[s], first_period[s] - 1
        for p in range(prompts.shape[1]):
            if share[s, p] > 0:
                period = first_period[s] + p
                while span[1] < period:
                    span[1] += 1
                    row[span[1] % _KEPT] = 0
                row[period % _KEPT] += prompts[s, p] * turn


@short_kernel
def _detect(sums: ComplexArray, begin: int, count: int, per_bit: int, last: ComplexArray) -> IntArray:
    bits = np.empty(count, np.int64)
    for n in range(count):
        total = 0j
        for period in range(begin + n * per_bit, begin + (n + 1) * per_bit):
            total += sums[period % _KEPT]
        if (total * last[0].conjugate()).real < 0:
            last[1] = -last[1]
        last[0], bits[n] = total, last[1].real < 0
    return bits
