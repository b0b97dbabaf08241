# SPDX-License-Identifier: GPL-3.0-or-later
"""A first velocity from measured Dopplers, which also shows whether the spectrum is mirrored."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..numerics.arrays import FloatArray

_SIGMA_MPS = 1.5
_OUTLIER_MPS = 3.0  # a data bit taken for a Doppler shift is wrong by 7 m/s
_SPEED_SIGMAS_MPS = np.array([120.0, 120.0, 25.0])  # east, north, up: an airliner still passes
_MOST_COST = 30.0


@dataclass(frozen=True)
class Velocity:
    ecef_mps: FloatArray = field(default_factory=lambda: np.zeros(3))
    drift_mps: float = 0.0
    cost: float = 0.0
    mirrored: bool = False


def _fit(
    rates_mps: FloatArray, at_rest_mps: FloatArray, directions: FloatArray, axes: FloatArray
) -> Velocity:
    """Least squares that gives outliers less and less weight."""
    rows = np.column_stack([-directions @ axes.T, np.ones(len(rates_mps))])
    prior = np.diag(np.r_[(_SIGMA_MPS / _SPEED_SIGMAS_MPS) ** 2, 0.0])
    weights = np.ones(len(rates_mps))
    for _ in range(6):
        weighted = rows.T * weights
        solution = np.linalg.solve(weighted @ rows + prior, weighted @ (rates_mps - at_rest_mps))
        errors = rates_mps - at_rest_mps - rows @ solution
        weights = 1 / (1 + (errors / _OUTLIER_MPS) ** 2)
    cost = 4 * np.log1p((errors / _OUTLIER_MPS) ** 2).sum() + ((solution[:3] / _SPEED_SIGMAS_MPS) ** 2).sum()
    return Velocity(solution[:3] @ axes, float(solution[3]), float(cost))


def fit_velocity(
    rates_mps: FloatArray, at_rest_mps: FloatArray, directions: FloatArray, axes: FloatArray, real: bool
) -> Velocity | None:
    """None if no plausible motion explains the range rates. In `real` samples each one's sign is unknown."""
    if real:
        fits = []
        for sign in (1, -1):
            expected = at_rest_mps + sign * rates_mps[0] - at_rest_mps[0]
            fits.append(_fit(np.copysign(rates_mps, expected), at_rest_mps, directions, axes))
    else:
        upright, mirrored = (_fit(sign * rates_mps, at_rest_mps, directions, axes) for sign in (1, -1))
        fits = [upright, replace(mirrored, mirrored=True)]
    best = min(fits, key=lambda fit: fit.cost)
    return best if best.cost < _MOST_COST + 2 * len(rates_mps) else None
