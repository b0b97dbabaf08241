# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over an epoch's samples gives a small table from which every correlation value follows.

It holds each millisecond's correlation at every whole-sample lag. Fractions of a sample are left to
`curves`, so the replica is band-limited and moves without steps. Milliseconds are summed apart, so
threads can share them out and the table is the same however they do.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..gnss.channels import Channels
from ..gnss.signal import Component, Signal
from ..gnss.systems import Satellite
from ..numerics.arrays import (
    ComplexArray,
    FloatArray,
    IntArray,
    inlined_kernel,
    inner_kernel,
    vector_kernel,
)
from ..numerics.quantising import Quantised, quantise
from ..numerics.simd import look_at, take_next
from ..numerics.threads import ask_for_help
from ..numerics.vector_code import LANES
from .period import (
    Period,
    Workspace,
    combine_segments,
    make_workspace,
    prepare_to_combine,
    sum_segments,
    tune,
)
from .window import PIECES, PULSE_LEAD, PULSE_TAPS, SEGMENT_CHIPS, Window, code_runs, plan_window

_THREAD_SAMPLES = 100_000  # times satellites: the work that is done while a thread is woken, 0.1 ms at most
_TAKEN, _FINISHED, _DONE = range(3)  # counters: two of milliseconds, and 1 once the tables are whole
_LOOKS = 200_000  # at a counter: about as long again


@dataclass(frozen=True)
class Replicas:
    """Each satellite's local signal at the middle of the epoch, where its carrier phase is 0."""

    satellites: tuple[Satellite, ...]
    code_ms: FloatArray  # the satellite's clock, less `whole_ms`
    doppler_hz: FloatArray
    whole_ms: int = 0


class Table(NamedTuple):
    """Sums for each satellite and millisecond of its code. Over the epoch a signal sums to its amplitude."""

    lags: ComplexArray  # (satellite, ms, lag), at whole samples
    prompt_lag: FloatArray  # (satellite, ms): where among `lags` the replica lies
    pieces: ComplexArray  # (satellite, ms, piece): finer sums at the replica's own delay
    prompts: ComplexArray  # (satellite, ms): the pieces added up
    share: FloatArray  # (satellite, ms): the millisecond's part of the epoch
    first_ms: IntArray  # (satellite,): what the replica's clock reads when millisecond 0 begins
    first_piece_s: FloatArray  # (satellite,): middle of piece 0, from the middle of the epoch
    piece_s: FloatArray  # (satellite,)
    noise: FloatArray  # (satellite,): variance of one whole-epoch correlation, from the pieces' scatter
    reach: IntArray  # (satellite,): whole samples of lag on either side of the replica
    sample_m: FloatArray  # (satellite,)

    def rows(self, rows: slice) -> "Table":
        """A view."""
        return Table._make(each[rows] for each in self)


def blank_table(satellites: int, duration_s: float, reach: int) -> Table:
    """For correlators with a `reach` of up to that many samples. They may share it, row by row."""
    size = (satellites, milliseconds_in(duration_s))
    return Table(
        np.zeros((*size, 2 * reach + PULSE_TAPS + LANES), np.complex64),  # `curves` reads whole vectors
        np.zeros(size),
        np.zeros((*size, PIECES), np.complex64),
        np.zeros(size, np.complex64),
        np.zeros(size),
        np.zeros(satellites, np.int64),
        np.zeros(satellites),
        np.zeros(satellites),
        np.zeros(satellites),
        np.zeros(satellites, np.int64),
        np.zeros(satellites),
    )


def milliseconds_in(duration_s: float) -> int:
    """The most that an epoch touches, whatever the code's phase and Doppler."""
    return int(duration_s * 1.001e3) + 2


class _Placing(NamedTuple):
    """Where the epoch lies among the samples."""

    middle: float
    length: float
    rate_hz: float


class _Local(NamedTuple):
    """The replicas as the kernels take them."""

    runs: IntArray  # (satellite, component, segment, item); see `code_runs`
    chips: int  # in a millisecond
    carrier_hz: float
    code_ms: FloatArray
    whole_ms: IntArray  # of the codes, not of the clocks
    doppler_hz: FloatArray
    code_phase_ms: IntArray  # one for all


@lru_cache(256)
def _runs(component: Component, number: int, segment_chips: int, strands: int) -> IntArray:
    return code_runs(component.code(number), segment_chips, strands)


class Correlator:
    """Correlates samples at `per_chip` times the chip rate over delays of ±`reach_m`."""

    def __init__(self, signal: Signal, per_chip: int, reach_m: float) -> None:
        if per_chip < 2:
            raise ValueError("the correlator needs at least two samples per chip")
        self.signal, self.per_chip = signal, per_chip
        self.rate_hz, self.sample_m = per_chip * signal.chip_rate_hz, signal.chip_m / per_chip
        self.reach = math.ceil(reach_m / self.sample_m + 0.5)
        self.window = plan_window(per_chip, self.reach, signal.chips_per_ms, signal.chip)
        self.margin = per_chip + self.reach + PULSE_TAPS  # samples on either side of the epoch
        # A segment is wiped whole, even if the epoch takes one chip of it. So many zeros cover that.
        self.padding = (SEGMENT_CHIPS + 2 * LANES) * per_chip
        self.format = (self.rate_hz, self.margin)

    def operations(self, duration_s: float) -> float:
        """Integer additions and multiplications for one satellite: the carrier, the totals and the runs."""
        window = self.window
        wiping = (6 + 2) * self.per_chip * window.rows / window.segment_chips
        summing = window.lags + self.per_chip - 1  # two windows of complex samples for every four chips
        return (wiping + summing) * duration_s * self.signal.chip_rate_hz

    def correlate(
        self, samples: ComplexArray, duration_s: float, replicas: Replicas, pilot: bool = False
    ) -> Table:
        """One epoch by itself, into a new table. See `Batch.correlate`."""
        table = blank_table(len(replicas.satellites), duration_s, self.reach)
        batch = Batch(self, replicas.satellites, table, pilot)
        batch.correlate(samples, duration_s, replicas.code_ms, replicas.whole_ms, replicas.doppler_hz)
        return table


class Batch:
    """One component of some satellites' signal, which is correlated into `table` epoch after epoch.

    A pilot's batch can also fill `data_table` for the data component, at less cost than a second batch.
    """

    def __init__(
        self,
        correlator: Correlator,
        satellites: Sequence[Satellite],
        table: Table,
        pilot: bool,
        data_table: Table | None = None,
    ) -> None:
        signal, window, count = correlator.signal, correlator.window, len(satellites)
        components = [signal.components[pilot], *([] if data_table is None else [signal.data])]
        runs = [
            [_runs(component, each.number, window.segment_chips, window.strands) for component in components]
            for each in satellites
        ]
        self.correlator, self.table = correlator, table
        self._tables = (table, table if data_table is None else data_table)
        self._local = _Local(
            np.array(runs, np.uint8, ndmin=4),
            signal.chips_per_ms,
            signal.carrier_hz,
            code_ms=np.zeros(count),
            whole_ms=np.zeros(count, np.int64),
            doppler_hz=np.zeros(count),
            code_phase_ms=np.zeros(1, np.int64),
        )
        for each in self._tables:
            if each.share.shape != (count, table.share.shape[1]) or each.lags.shape[2] < window.lags + LANES:
                raise ValueError("the table does not fit the satellites or the correlator's reach")
            each.reach[:] = correlator.reach
            each.sample_m[:] = correlator.sample_m

    def aim(
        self, code_ms: FloatArray, whole_ms: IntArray | int, doppler_hz: FloatArray, code_phase_ms: int = 0
    ) -> None:
        """Sets replicas as in `Replicas`, but whose codes are `code_phase_ms` ahead of their clocks."""
        local = self._local
        local.code_ms[:] = code_ms
        local.whole_ms[:] = whole_ms + code_phase_ms
        local.doppler_hz[:] = doppler_hz
        local.code_phase_ms[0] = code_phase_ms

    def aim_at(self, channels: Channels, code_phase_ms: int) -> None:
        """At the replicas in the channel table. Unlike numpy's copies, it never hands the GIL away."""
        _aim_at(self._local, channels, code_phase_ms)

    def correlate(
        self,
        samples: ComplexArray,
        duration_s: float,
        code_ms: FloatArray,
        whole_ms: IntArray | int,
        doppler_hz: FloatArray,
        code_phase_ms: int = 0,
    ) -> None:
        """This batch alone. See `aim` and `correlate_batches`."""
        self.aim(code_ms, whole_ms, doppler_hz, code_phase_ms)
        correlate_batches((self,), quantise(samples, self.correlator.padding), duration_s)


def correlate_batches(batches: Sequence[Batch], samples: Quantised, duration_s: float) -> None:
    """Fills the tables of batches that have been aimed, and whose correlators have the same `format`.

    Within their `padding`, `samples` start `margin` before the epoch, and end at least as far after it.
    """
    correlator = batches[0].correlator
    length, milliseconds = duration_s * correlator.rate_hz, milliseconds_in(duration_s)
    if len(samples.values) // 2 < int(length) + 2 * (correlator.margin + correlator.padding):
        raise ValueError("the correlator needs its margin on either side of the epoch")
    satellites = 0
    for batch in batches:
        if batch.correlator.format != correlator.format:
            raise ValueError("batches that share samples must have the same rate and margin")
        if batch.table.share.shape[1] < milliseconds:
            raise ValueError("the table is too short for the epoch")
        satellites += len(batch._local.code_ms)
    epoch = _Placing(correlator.padding + correlator.margin + length / 2, length, correlator.rate_hz)
    counts = np.zeros((len(batches), 3), np.int64)  # new each time, as a helper may come an epoch late
    fill = partial(_fill_batches, batches, samples, epoch, counts)
    # Each thread costs the caller a waking and takes its share, so the best number is a square root.
    ask_for_help(int(math.sqrt(length * satellites / _THREAD_SAMPLES)), fill)
    fill()
    while not _await_tables(counts):
        time.sleep(1e-5)  # the helper has lost its core


@inner_kernel
def _aim_at(local: _Local, channels: Channels, code_phase_ms: int) -> None:
    for s, channel in enumerate(channels):
        local.code_ms[s], local.doppler_hz[s] = channel.code_ms, channel.doppler_hz
        local.whole_ms[s] = channel.whole_ms + code_phase_ms
    local.code_phase_ms[0] = code_phase_ms


def _fill_batches(batches: Sequence[Batch], samples: Quantised, epoch: _Placing, counts: IntArray) -> None:
    for batch, own in zip(batches, counts):
        if not own[_DONE]:
            _fill_tables(samples, epoch, batch.correlator.window, batch._local, batch._tables, own)


@inner_kernel
def _await_tables(counts: IntArray) -> bool:
    """A helper ends its last millisecond sooner than a thread could fall asleep and wake."""
    batch = 0
    for _ in range(_LOOKS):
        batch += look_at(counts[batch, _DONE:])
        if batch == len(counts):
            return True
    return False


@inlined_kernel
def _stretch(local: _Local, s: int) -> float:
    """A chip's length over the nominal."""
    return 1 / (1 + local.doppler_hz[s] / local.carrier_hz)


@inlined_kernel
def _place(epoch: _Placing, window: Window, local: _Local, s: int) -> tuple[int, float, int, int]:
    """The millisecond in which a satellite's epoch begins; and from there its middle, first and end chip."""
    half = epoch.length / 2 / (window.per_chip * _stretch(local, s))
    first_ms = math.floor(local.code_ms[s] - half / local.chips)
    middle = (local.code_ms[s] - first_ms) * local.chips
    return first_ms + local.whole_ms[s], middle, int(middle - half + 0.5), int(middle + half + 0.5)


@inlined_kernel
def _clear_millisecond(table: Table, window: Window, s: int, p: int) -> None:
    for lag in range(table.lags.shape[2]):
        table.lags[s, p, lag] = 0
    for piece in range(PIECES):
        table.pieces[s, p, piece] = 0
    table.prompts[s, p] = table.share[s, p] = 0
    table.prompt_lag[s, p] = window.reach + PULSE_LEAD


@inlined_kernel
def _period(
    epoch: _Placing, window: Window, local: _Local, unit: float, s: int, p: int
) -> tuple[Period, float]:
    """A satellite's millisecond `p`, and its share of the epoch. If that is 0, the rest means nothing."""
    per_chip, chips, segments = window.per_chip, local.chips, len(window.pieces)
    first_ms, middle, low, high = _place(epoch, window, local, s)
    begin, end = max(low - p * chips, 0), min(high - p * chips, chips)
    # Within a millisecond the chips are taken as nominal in length, and right at its centre.
    centre = (begin + end) / 2
    start = epoch.middle + ((p * chips + centre - middle) * _stretch(local, s) - centre) * per_chip + 0.5
    whole = math.floor(start)
    first = whole - PULSE_LEAD - window.reach - window.strands * per_chip
    cycles = local.doppler_hz[s] / epoch.rate_hz * (first - epoch.middle)
    angle = np.float32(2 * math.pi * (np.rint(cycles) - cycles))
    scale = unit / ((high - low) * per_chip)
    phasor = np.complex64(complex(scale * math.cos(angle), scale * math.sin(angle)))
    first_segment = (first_ms + p) * segments % local.runs.shape[2]
    share = (end - begin) / (high - low) if begin < end else 0.0
    return Period(s, first, begin, end, first_segment, start - whole, phasor), share


@inner_kernel
def _fill_millisecond(
    samples: Quantised,
    epoch: _Placing,
    window: Window,
    local: _Local,
    tables: tuple[Table, Table],
    own: Workspace,
    p: int,
) -> None:
    """For all satellites, which so find its samples in the cache."""
    for s in range(len(local.code_ms)):
        period, share = _period(epoch, window, local, samples.unit, s, p)
        if share:
            sum_segments(samples.values, window, period, local.runs[s], own)
            prepare_to_combine(window, period, own)
        for component in range(local.runs.shape[1]):
            table = tables[component]
            _clear_millisecond(table, window, s, p)
            if share:
                combine_segments(window, period, own, component, table.lags[s, p], table.pieces[s, p])
                table.prompt_lag[s, p] += period.fraction
                table.share[s, p] = share
                for piece in table.pieces[s, p]:
                    table.prompts[s, p] += piece


@inlined_kernel
def _noise(pieces: ComplexArray, low: int, high: int, chips: int) -> float:
    """From the differences between neighbouring whole pieces of one millisecond."""
    size, total, count = chips // PIECES, 0.0, 0
    for p in range(len(pieces)):
        begin, end = max(low - p * chips, 0), min(high - p * chips, chips)
        for piece in range((begin + size - 1) // size, end // size - 1):
            step = pieces[p, piece + 1] - pieces[p, piece]
            total += step.real * step.real + step.imag * step.imag
            count += 1
    return total * (high - low) / (2 * size) / max(count, 1)


@inner_kernel
def _finish_table(table: Table, epoch: _Placing, window: Window, local: _Local) -> None:
    """Fills in what holds for the whole epoch."""
    for s in range(len(table.noise)):
        first_ms, middle, low, high = _place(epoch, window, local, s)
        chip_s = window.per_chip * _stretch(local, s) / epoch.rate_hz
        table.first_ms[s] = first_ms - local.code_phase_ms[0]
        table.first_piece_s[s] = (window.piece_chips / 2 - middle) * chip_s
        table.piece_s[s] = window.piece_chips * chip_s
        table.noise[s] = _noise(table.pieces[s], low, high, local.chips)


@vector_kernel
def _fill_tables(
    samples: Quantised,
    epoch: _Placing,
    window: Window,
    local: _Local,
    tables: tuple[Table, Table],
    counts: IntArray,
) -> None:
    """Takes one millisecond after another until none is left. The thread that is last finishes the tables."""
    satellites, milliseconds = tables[0].share.shape
    taken, finished = counts[_TAKEN:], counts[_FINISHED:]
    own = make_workspace(window, satellites)
    for s in range(satellites):
        tune(own, window, s, local.doppler_hz[s] / epoch.rate_hz, samples.carrier_amplitude)
    p = take_next(taken)
    while p < milliseconds:
        _fill_millisecond(samples, epoch, window, local, tables, own, p)
        if take_next(finished) == milliseconds - 1:
            for component in range(local.runs.shape[1]):
                _finish_table(tables[component], epoch, window, local)
            take_next(counts[_DONE:])
        p = take_next(taken)
