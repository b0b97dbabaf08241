# SPDX-License-Identifier: GPL-3.0-or-later
"""The correlation values at all sampling points, for all satellites: the paper's z."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..correlator.curves import Curves, interpolate, transform
from ..gnss.systems import Satellite
from ..numerics.arrays import ComplexArray, FloatArray, kernel
from .sampling import Design
from .shape import Shape

_Values = tuple[ComplexArray, ComplexArray]  # at the position points, and at the velocity points
_NO_ROWS, _NO_FIGURES = np.zeros((0, 0), np.complex64), np.zeros(0)
_NO_CURVES = Curves(_NO_ROWS, _NO_FIGURES, 0.0, _NO_ROWS, _NO_FIGURES, _NO_FIGURES, _NO_FIGURES)


@dataclass(frozen=True, eq=False)
class Layout:
    """How a run of epochs is sampled. Satellites move so slowly that it, and so R, lasts for seconds."""

    satellites: tuple[Satellite, ...]
    design: Design
    range_offsets_m: FloatArray  # (satellite, position point)
    rate_offsets_mps: FloatArray  # (satellite, velocity point)
    range_shapes: tuple[Shape, ...]  # one for each satellite
    rate_shapes: tuple[Shape, ...]
    epsilon: tuple[float, ...]  # the regularisation that suits each


class Sampling(NamedTuple):
    """What `sample` reads and fills. The curves have no rows if the values are known."""

    curves: Curves
    offsets: tuple[FloatArray, FloatArray]
    values: _Values


class Bank:
    """One epoch's values, (satellite, point), with the data bits wiped off.

    They are given, or are read off the curves when first wanted. So the solver's thread does that work.
    """

    def __init__(self, layout: Layout, values: Curves | _Values, noise: float) -> None:
        self.layout, self._values = layout, values
        self.noise = noise  # variance of each complex value

    @property
    def values(self) -> _Values:
        sampling = self.deferred()
        if sampling.curves is not _NO_CURVES:
            sample(sampling)
        return sampling.values

    def deferred(self) -> Sampling:
        """For a kernel that calls `sample` before anything else reads the values."""
        offsets = self.layout.range_offsets_m, self.layout.rate_offsets_mps
        if not isinstance(known := self._values, Curves):
            return Sampling(_NO_CURVES, offsets, known)
        self._values = np.empty(offsets[0].shape, np.complex64), np.empty(offsets[1].shape, np.complex64)
        return Sampling(known, offsets, self._values)

    @property
    def position_values(self) -> ComplexArray:
        return self.values[0]

    @property
    def velocity_values(self) -> ComplexArray:
        return self.values[1]


@kernel
def sample(sampling: Sampling) -> None:
    curves, offsets, values = sampling
    interpolate(curves, offsets[0], values[0])
    transform(curves, offsets[1], values[1])
