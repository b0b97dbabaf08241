# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's open question: how few sampling points keep the bound of a larger set.

A design is the centre and pairs of opposite points, since a symmetric set keeps a wrong correlation
shape from biasing the fit. Pairs are added one at a time, and exchanged while that helps, so the
result is small but not proven smallest.
"""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import FloatArray
from .bound import design_information
from .model import Model
from .sampling import reach, replica_offsets
from .shape import Shape

FAR = 4.0  # times the near error: where the design must still pull in
FAR_RATIO = 1.15  # how much worse than the reference it may be there
_MOST_PAIRS = 20
_CLOCK_STEPS = 48


class Judge:
    """Compares designs with a reference: at the centre, and with the centre `near` and FAR times that off."""

    def __init__(self, geometry: FloatArray, shape: Shape, reference: FloatArray, near: float) -> None:
        self._geometry, self._shape = geometry, shape
        ring = np.vstack([np.eye(4), np.eye(4) / 2])  # symmetric designs need no negative errors
        errors = np.vstack([np.zeros(4), near * ring, FAR * near * np.eye(4)])
        self._truth = replica_offsets(geometry, errors)
        self._reference = self._bounds(reference)

    def ratios(self, points: FloatArray) -> FloatArray:
        """RMS bound over the reference's: at the centre, near and far."""
        return self._bounds(points) / self._reference

    def _bounds(self, points: FloatArray) -> FloatArray:
        model = Model(replica_offsets(self._geometry, points), self._shape)
        information = np.maximum(design_information(model, self._truth), 1e-12)
        fisher = np.einsum("sc,si,sj->cij", information, self._geometry, self._geometry)
        traces = np.trace(np.linalg.inv(fisher), axis1=1, axis2=2)
        return np.sqrt(np.abs([traces[0], traces[1:9].mean(), traces[9:].mean()]))


def fewest_points(
    geometry: FloatArray, shapes: Sequence[Shape], reference: FloatArray, near: float, margin: float
) -> FloatArray:
    """(point, 4) with a bound at most 1 + `margin` times the reference's, for each of `shapes`.

    If no smaller set is found, the reference.
    """
    judges = [Judge(geometry, shape, reference, near) for shape in shapes]
    allowed = np.array([1 + margin, 1 + margin, max(FAR_RATIO, 1 + margin)])
    candidates = _candidates(reference)

    def cost(chosen: list[int]) -> float:
        """Above 0 while a limit is missed; below, lower is better."""
        excess = np.array([judge.ratios(_mirrored(candidates[chosen])) for judge in judges]) / allowed - 1
        return float(excess[excess > 0].sum() if excess.max() > 0 else excess[:, :2].max())

    def with_best_pair(others: list[int]) -> list[int]:
        return min(([*others, n] for n in range(len(candidates)) if n not in others), key=cost)

    chosen: list[int] = []
    while len(chosen) < min(_MOST_PAIRS, len(reference) // 2):
        chosen = with_best_pair(chosen)
        before = np.inf
        while cost(chosen) < before - 1e-3:
            before = cost(chosen)
            for _ in range(len(chosen)):
                chosen = with_best_pair(chosen[1:])
        if cost(chosen) <= 0:
            return _mirrored(candidates[sorted(chosen)])
    return reference


def _candidates(reference: FloatArray) -> FloatArray:
    """Steps in the clock alone, which every satellite sees alike; and one of each pair in the reference."""
    farthest = reach(reference)
    steps = [float(f"{step:.2g}") for step in np.geomspace(farthest / 150, 0.97 * farthest, _CLOCK_STEPS)]
    along_clock = np.outer(np.unique(steps), [0, 0, 0, 1])
    others = [point for point in reference if tuple(point[:3]) > (0, 0, 0)]
    return np.vstack([along_clock, *others])


def _mirrored(points: FloatArray) -> FloatArray:
    return np.vstack([0.0 - points[::-1], np.zeros(4), points])
