# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's measurement model z = h(Γ) + ν for one domain: position and clock, or velocity and drift.

For one satellite every point differs only in one offset: range, or range rate.
Values are relative to the satellite's complex amplitude, and R to the variance of one correlation.
"""

from functools import cached_property

import numpy as np

from ..numerics.arrays import FloatArray
from .shape import Shape

DEFAULT_EPSILON = 1e-3
TRIANGLE_EPSILON = 1e-2  # the triangle's cusp is never in the data, and R⁻¹ magnifies the misfit


def expected(offsets: FloatArray, shape: Shape, geometry: FloatArray, state: FloatArray) -> FloatArray:
    """Noise-free correlation, (satellite, point), if the truth is `state` off centre: the paper's h."""
    return shape.signal((geometry @ state)[:, None] - offsets)


def jacobian(offsets: FloatArray, shape: Shape, geometry: FloatArray, state: FloatArray) -> FloatArray:
    """∂h/∂Γ, (satellite, point, unknown): the paper's J."""
    slope = shape.signal.slope((geometry @ state)[:, None] - offsets)
    return slope[:, :, None] * geometry[:, None, :]


def coherence(offsets: FloatArray, shape: Shape) -> FloatArray:
    """Noise correlation between sampling points, (satellite, point, point): the paper's R."""
    return shape.noise(offsets[:, :, None] - offsets[:, None, :])


class Model:
    """Replica offsets and a shape, with the factors of R that every epoch sampled that way shares."""

    def __init__(self, offsets: FloatArray, shape: Shape, epsilon: float = DEFAULT_EPSILON) -> None:
        self.offsets = offsets
        self.shape = shape
        self.epsilon = epsilon

    @cached_property
    def whitener(self) -> FloatArray:
        """(satellite, point, padded point): W⁻¹ transposed, where R + εI = W Wᵀ by Cholesky."""
        from scipy.linalg.lapack import dtrtri

        satellites, points = self.offsets.shape
        padded = np.zeros((satellites, points, -(-points // 32) * 32), np.float32)
        for s in range(satellites):
            regularised = coherence(self.offsets[s : s + 1], self.shape)[0] + self.epsilon * np.eye(points)
            padded[s, :, :points] = dtrtri(np.linalg.cholesky(regularised), lower=1)[0].T
        return padded

    @cached_property
    def efficiency(self) -> FloatArray:
        """(satellite,): true information over what R + εI claims, since the data hold no noise εI."""
        whitener = self.whitener[:, :, : self.offsets.shape[1]].astype(float)
        slope = np.einsum("sk,skn->sn", self.shape.signal.slope(-self.offsets), whitener)
        gains = np.einsum("skn,sn->sk", whitener, slope)
        claimed = (slope**2).sum(1) + 1e-30
        return claimed / np.maximum(claimed - self.epsilon * (gains**2).sum(1), 0.2 * claimed)
