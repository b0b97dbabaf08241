# SPDX-License-Identifier: GPL-3.0-or-later
"""The lags that a correlator covers, and how it lays the samples out to get them.

Samples are cut into rows one chip long. A chip's window is the few rows that it meets at one lag or another.
Rows of 2 or 4 samples share a vector. Any other row is padded to whole vectors. A place is where a sample
lies in that layout.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import FloatArray, IntArray
from ..numerics.interpolation import windowed_sinc
from ..numerics.quantising import LONGEST_SUM
from ..numerics.vector_code import LANES

PULSE_TAPS = 12
PULSE_LEAD = PULSE_TAPS // 2 - 1  # taps before the one at offset 0
PULSE_PHASES = 1024
PIECES = 11  # of a millisecond; chip rates are multiples of 1.023 MHz, and 1023 = 11 · 93
SEGMENT_CHIPS = LONGEST_SUM  # the most that are summed in integers; a piece is one segment or several
BLOCKS = range(2, 7)  # vectors of a window that may be summed at once, each in a register


class Window(NamedTuple):
    """What a correlator does alike for every chip."""

    per_chip: int  # samples
    reach: int  # whole samples of lag on either side of the replica
    lags: int  # those, and the ones that interpolation needs
    pitch: int  # places from one row to the next
    strands: int  # rows in a vector, or 1 if a row takes several
    starts: IntArray  # the window's sample with which each of its vectors begins
    block: int  # one of BLOCKS, which divides the number of those vectors
    prompt_vectors: tuple[
        int, int
    ]  # the first and the end of those that a chip at the replica's delay touches
    segment_chips: int
    rows: int  # that a segment's windows cover, and one before them for each strand
    piece_chips: int
    pieces: IntArray  # the one to which each segment of a millisecond belongs
    chip: FloatArray  # its waveform, sample by sample
    pulses: FloatArray  # (phase, tap): that chip, band-limited, with LANES zeros on either side


@cache
def pulse_table() -> FloatArray:
    """(phase, tap): a box one sample wide, band-limited. K of them side by side make a chip."""
    phases = np.arange(PULSE_PHASES + 1)[:, None, None] / PULSE_PHASES
    across_box = (np.arange(8) - 3.5) / 8
    offsets = np.arange(PULSE_TAPS)[:, None] - PULSE_LEAD - phases - across_box
    taps = windowed_sinc(offsets, 1.0, PULSE_TAPS / 2).mean(2)
    return (taps / taps.sum(1, keepdims=True)).astype(np.float32)


@cache
def _chip_pulses(chip: tuple[float, ...], per_chip: int) -> FloatArray:
    pulses = np.zeros((PULSE_PHASES + 1, per_chip + PULSE_TAPS - 1), np.float32)
    for sample, level in enumerate(np.repeat(chip, per_chip // len(chip))):
        pulses[:, sample : sample + PULSE_TAPS] += level * pulse_table()
    return np.pad(pulses, ((0, 0), (LANES, LANES)))


def _round_up(count: int, step: int) -> int:
    return math.ceil(count / step) * step


def plan_window(per_chip: int, reach: int, chips_per_ms: int, chip: tuple[float, ...]) -> Window:
    if chips_per_ms % PIECES:
        raise ValueError(f"a millisecond of {chips_per_ms} chips cannot be cut into {PIECES} pieces")
    piece_chips = chips_per_ms // PIECES
    segment_chips = max(chips for chips in range(1, SEGMENT_CHIPS + 1) if piece_chips % chips == 0)
    pitch = per_chip if LANES % per_chip == 0 else _round_up(per_chip, LANES)
    strands, lags = math.ceil(LANES / pitch), 2 * reach + PULSE_TAPS

    def vector_of(sample: int) -> int:
        return (sample // per_chip * pitch + sample % per_chip) // LANES

    last = lags + per_chip - 2  # of the window's samples
    passes = vector_of(last) // BLOCKS[-1] + 1
    block = vector_of(last) // passes + 1
    rows, columns = np.divmod(np.arange(passes * block) * LANES, pitch)
    return Window(
        per_chip,
        reach,
        lags,
        pitch,
        strands,
        starts=rows * per_chip + columns,
        block=block,
        prompt_vectors=(vector_of(reach), vector_of(reach + per_chip + PULSE_TAPS - 2) + 1),
        segment_chips=segment_chips,
        rows=_round_up(strands + segment_chips + last // per_chip, strands),
        piece_chips=piece_chips,
        pieces=(np.arange(0, chips_per_ms, segment_chips) // piece_chips).astype(np.uint8),
        chip=np.repeat(np.array(chip, np.float32), per_chip // len(chip)),
        pulses=_chip_pulses(chip, per_chip),
    )


def code_runs(code: FloatArray, segment_chips: int, strands: int) -> IntArray:
    """(segment, item): how many runs of positive chips it has, and then where each begins and ends.

    A run takes one chip in every `strands`, and ends at the first such chip that is not part of it.
    """
    positive = np.pad(code.reshape(-1, segment_chips) > 0, ((0, 0), (strands, strands)))
    chips = np.argsort(np.arange(segment_chips + strands) % strands, kind="stable")
    changes = (positive[:, strands:] != positive[:, :-strands])[:, chips]
    edges = chips[np.argsort(~changes, kind="stable")]
    return np.column_stack([changes.sum(1) // 2, edges]).astype(np.uint8)
