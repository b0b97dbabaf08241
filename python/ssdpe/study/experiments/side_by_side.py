# SPDX-License-Identifier: GPL-3.0-or-later
"""Section VI-C's picture: a horizontal grid search beside the solver's path from nine points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...dpe.sampling import replica_offsets
from ...dpe.shape import Shape
from ...numerics.arrays import FloatArray
from ..bench import Sums
from ..scene import AXIS_UNITS, DOMAINS
from .paper_setting import nine_points, plane_model

BETAS = (150.0, 15.0)
_GRID_BETAS = (2.0, 0.2)
_GRID_ALPHA = 300


@dataclass(frozen=True)
class Comparison:
    """One domain. Everything is east and north of the centre; height and clock are held at the truth."""

    domain: int
    truth: FloatArray
    axis: FloatArray
    power: FloatArray  # (north, east)
    path: FloatArray

    @property
    def peak(self) -> FloatArray:
        return self.axis[list(np.unravel_index(self.power.argmax(), self.power.shape))[::-1]]

    def draw(self, left: Any, right: Any) -> None:
        unit, edge = AXIS_UNITS[self.domain], self.axis[-1]
        left.imshow(self.power, origin="lower", extent=(-edge, edge, -edge, edge))
        left.plot(*self.peak, "k.")
        left.set_title(f"GS-DPE {DOMAINS[self.domain]}: {self.power.size} points")
        right.plot(*nine_points(BETAS[self.domain]).T, "ko", mfc="none", label="sampling points")
        right.plot(*self.path.T, ".-", label="path")
        right.set(title=f"SS-DPE {DOMAINS[self.domain]}: 9 points", xlim=(-edge, edge), ylim=(-edge, edge))
        for axes in (left, right):
            axes.plot(*self.truth, "r+", ms=12, label="truth")
            axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})", aspect="equal")
        right.legend(fontsize="small")


def compare(sums: Sums, domain: int, geometry: FloatArray, shape: Shape, truth: FloatArray) -> Comparison:
    level = np.ascontiguousarray(geometry[:, :2])
    axis = _GRID_BETAS[domain] * (np.arange(_GRID_ALPHA + 1) - _GRID_ALPHA / 2)
    grid = np.stack(np.meshgrid(axis, axis), axis=2).reshape(-1, 2)
    power = (np.abs(sums.values(domain, replica_offsets(level, grid))) ** 2).sum(0)
    fit = sums.fit(domain, plane_model(geometry, BETAS[domain], shape), level)
    return Comparison(domain, truth, axis, power.reshape(len(axis), -1), fit.path)
