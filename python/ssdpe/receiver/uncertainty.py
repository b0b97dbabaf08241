# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors that averaging does not remove: orbits, multipath, cross-correlation, the ionosphere."""

import math

import numpy as np

from ..gnss.arrays import FloatArray, IntArray, kernel
from ..gnss.linear import invert_positive, times
from .epoch import IONOSPHERE_ERROR, RANGE_ERROR

_MEMORY_S = 3.0
_LEAST_RANGE_ERROR_M = 0.4


class SlowErrors:
    """Each satellite's residual, averaged over seconds. Their size tells how large the slow errors are."""

    def __init__(self, most_prn: int) -> None:
        self._sums = np.zeros(
            (3, most_prn + 1)
        )  # of weighted residuals, of weights, of the first sum's variance

    def forget(self, prn: int) -> None:
        self._sums[:, prn] = 0

    def update(
        self, prns: IntArray, geometry: FloatArray, offsets: FloatArray, information: FloatArray, state: FloatArray,
        harmless_m: FloatArray, sky: FloatArray, elapsed_s: float,
    ) -> tuple[FloatArray, float, int]:  # fmt: skip
        """Variances east, north and up; HDOP; and the satellite that is steadily far out, or -1."""
        return _assess(
            self._sums,
            prns,
            geometry,
            offsets,
            information,
            state,
            harmless_m,
            sky,
            math.exp(-elapsed_s / _MEMORY_S),
        )


@kernel
def _normal_inverse(
    geometry: FloatArray, weights: FloatArray, unknowns: int, time_information: float
) -> FloatArray:
    normal = 1e-9 * np.eye(unknowns)
    normal[-1, -1] += time_information
    for s in range(len(geometry)):
        for i in range(unknowns):
            for j in range(unknowns):
                normal[i, j] += weights[s] * geometry[s, i] * geometry[s, j]
    return invert_positive(normal)


@kernel
def _assess(
    sums: FloatArray, prns: IntArray, geometry: FloatArray, offsets: FloatArray, information: FloatArray,
    state: FloatArray, harmless_m: FloatArray, sky: FloatArray, kept: float,
) -> tuple[FloatArray, float, int]:  # fmt: skip
    """`geometry` has a fifth column only while the time is unknown."""
    unknowns = len(state)
    residuals = offsets - times(geometry, state)
    inverse = _normal_inverse(geometry, information, unknowns, 1e-4 if unknowns == 5 else 0.0)
    excess, scale, worst, worst_sigmas, count = 0.0, 0.0, -1, 4.0, 0
    gains = np.zeros((len(prns), unknowns))
    for s in range(len(prns)):
        own = sums[:, prns[s]]
        own[0] = kept * own[0] + information[s] * residuals[s]
        own[1] = kept * own[1] + information[s]
        own[2] = kept * kept * own[2] + information[s]
        if not information[s] > 0:
            continue
        left, gain = 1.0, times(inverse, geometry[s, :unknowns].copy())
        for i in range(unknowns):
            gains[s, i] = gain[i] * information[s]
            left -= gains[s, i] * geometry[s, i]
        mean, noise = own[0] / own[1], own[2] / own[1] ** 2
        weight = 1 / (noise + 1.0) ** 2
        excess, scale, count = excess + weight * (mean**2 - noise * left), scale + weight * left, count + 1
        sigmas = abs(mean) / math.sqrt((2 * noise + harmless_m[s] ** 2) * max(left, 0.1))
        if sigmas > worst_sigmas:
            worst, worst_sigmas = s, sigmas
    range_variance = max(excess / scale if count > unknowns else 0.0, _LEAST_RANGE_ERROR_M**2)
    variance = np.zeros(3)
    for i in range(3):
        ionosphere, blend = 0.0, 0.0
        for s in range(len(prns)):
            variance[i] += gains[s, i] ** 2 * range_variance
            ionosphere += gains[s, i] * sky[IONOSPHERE_ERROR, s]
            blend += gains[s, i] * sky[RANGE_ERROR, s]
        variance[i] += ionosphere**2 + blend**2
    dilution = _normal_inverse(geometry, np.sign(information), 4, 0.0)
    return variance, math.sqrt(dilution[0, 0] + dilution[1, 1]), worst if count > unknowns + 1 else -1
