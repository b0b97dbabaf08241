# SPDX-License-Identifier: GPL-3.0-or-later
"""Correlates a section of the channel table, signal by signal, into one pair of tables."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple, Protocol

import numpy as np

from ..gnss.channels import Channels, Section, shared_columns
from ..numerics.arrays import FloatArray, inner_kernel
from ..numerics.quantising import Quantised
from .curves import blank_curves
from .table import Batch, Correlator, Table, blank_table, correlate_batches


class Samples(Protocol):
    """An epoch's samples, in whichever format a correlator takes."""

    duration_s: float

    def quantised(self, format: tuple[float, int], padding: int) -> Quantised: ...


class Sums(NamedTuple):
    """With a row for each row of the section."""

    ranging: Table  # of the pilot if there is one, and otherwise of the only component
    data: Table  # of the component beside a pilot
    signs: FloatArray  # (row, ms): the data bits or the secondary code on `ranging`


def _correlate(batches: Sequence[Batch], span: Samples) -> None:
    correlator = batches[0].correlator
    correlate_batches(batches, span.quantised(correlator.format, correlator.padding), span.duration_s)


class Group(NamedTuple):
    """The rows of one signal."""

    signal: int
    channels: Channels
    batch: Batch

    def correlate(self, span: Samples, code_phase_ms: int) -> None:
        self.batch.aim_at(self.channels, code_phase_ms)
        _correlate([self.batch], span)


class SectionCorrelator:
    """For as long as the section and the epoch's length stay the same. `correlators` are by signal."""

    def __init__(self, correlators: Sequence[Correlator], section: Section, duration_s: float) -> None:
        self.section, self.duration_s = section, duration_s
        signals = section.channels["signal"].tolist()
        reach = max(correlators[signal].reach for signal in signals)
        ranging, data = (blank_table(len(signals), duration_s, reach) for _ in range(2))
        self.sums = Sums(ranging, data, np.ones(ranging.share.shape, np.float32))
        self.groups: list[Group] = []
        self._by_format: dict[tuple[float, int], list[Batch]] = {}
        first = 0
        for signal, members in groupby(signals):
            rows, correlator = slice(first, first + len(list(members))), correlators[signal]
            beside = data.rows(rows) if correlator.signal.pilot else None
            batch = Batch(
                correlator, section.satellites[rows], ranging.rows(rows), beside is not None, beside
            )
            self.groups.append(Group(signal, section.channels[rows], batch))
            self._by_format.setdefault(correlator.format, []).append(batch)
            first = rows.stop
        self.curves = blank_curves(ranging, section.channels["wavelength_m"].copy())
        self.shared_columns = shared_columns(section.channels)

    def correlate(self, span: Samples, code_phases_ms: Sequence[int]) -> bool:
        """At each signal's code phase. False if the samples hold no noise, and so nothing."""
        for group in self.groups:
            group.batch.aim_at(group.channels, code_phases_ms[group.signal])
        for batches in self._by_format.values():
            _correlate(batches, span)
        return _share_noise(self.section.channels, self.sums.ranging.noise)


@inner_kernel
def group_end(channels: Channels, first: int) -> int:
    """Where the rows end that have the signal of row `first`."""
    end = first + 1
    while end < len(channels) and channels[end].signal == channels[first].signal:
        end += 1
    return end


@inner_kernel
def _share_noise(channels: Channels, noise: FloatArray) -> bool:
    first, is_sound = 0, True
    while first < len(channels):
        end, total = group_end(channels, first), 0.0
        for s in range(first, end):
            total += noise[s]
        for s in range(first, end):
            channels[s].noise = total / (end - first)
        is_sound &= 0 < total < np.inf
        first = end
    return is_sound
