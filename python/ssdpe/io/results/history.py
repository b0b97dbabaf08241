# SPDX-License-Identifier: GPL-3.0-or-later
"""An even selection from a run of any length, for plots."""

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...gnss.results import Fix
from ...numerics.arrays import FloatArray
from .rows import continues, place
from .truth import Miss

_Item = TypeVar("_Item")


class Thinned(Generic[_Item]):
    """Keeps every n-th item and the latest; n doubles whenever `limit` is reached."""

    def __init__(self, limit: int) -> None:
        self._limit, self._seen, self.stride = limit, 0, 1
        self._kept: list[_Item] = []
        self._latest: list[_Item] = []

    def add(self, item: _Item) -> None:
        if len(self._kept) >= self._limit:
            self._kept, self.stride = self._kept[::2], self.stride * 2
        if self._seen % self.stride:
            self._latest = [item]
        else:
            self._latest = []
            self._kept.append(item)
        self._seen += 1

    def items(self) -> list[_Item]:
        return self._kept + self._latest


class Point(NamedTuple):
    stretch: int  # changes at each gap, so that gaps outlive the thinning
    fix: Fix
    miss: Miss | None


class Trail(Thinned[Point]):
    """The fixes of a run."""

    _previous: Fix | None = None
    _stretch = 0

    def add_row(self, fix: Fix, miss: Miss | None = None) -> None:
        if fix.fixed:
            self._stretch += not continues(self._previous, fix)
            self.add(Point(self._stretch, fix, miss))
        self._previous = fix


def east_north_m(points: list[Point]) -> FloatArray:
    """(point, 2), from the first point."""
    from pymap3d import geodetic2enu

    places = np.array([place(point.fix) for point in points])
    return np.column_stack(geodetic2enu(*places.T, *places[0])[:2])


def with_gaps(values: FloatArray, points: list[Point]) -> FloatArray:
    """`values`, a row for each point, with a row of NaN wherever the track breaks."""
    starts = np.flatnonzero(np.diff([point.stretch for point in points])) + 1
    return np.insert(values, starts, math.nan, axis=0)
