# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Algorithm 1: Levenberg-Marquardt on the correlation values of one domain.

Each satellite's amplitude and carrier phase are fitted to all of its values at every step.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, short_kernel, short_vector_kernel
from ..numerics.linear import solve_positive
from .model import Model
from .shape import peak_at

MOST_ITERATIONS = 40
_SETTLED = 1e-3  # a step's square in units of the estimate's own variance


@dataclass(frozen=True)
class Prior:
    """Earlier knowledge of the state, as offsets from the centre."""

    mean: FloatArray
    information: FloatArray


@dataclass(frozen=True)
class Fit:
    """A state, and each satellite's view of it along its own range or range rate."""

    state: FloatArray  # offsets from the centre
    score: FloatArray  # slope of the log-likelihood; the paper's g is geometryᵀ · score
    information: FloatArray  # its curvature; the paper's H is geometryᵀ · diag(information) · geometry
    power: FloatArray  # fitted signal power over the noise of one correlation; about 1 for noise alone
    path: FloatArray  # (step, unknown): the start and every accepted iterate
    evaluations: int

    def covariance(self, geometry: FloatArray) -> FloatArray:
        """(JᵀR⁻¹J)⁻¹."""
        return np.linalg.inv(geometry.T @ (self.information[:, None] * geometry))


class Measurements:
    """One epoch's correlation values, (satellite, point), whitened. `noise` is the variance of each."""

    def __init__(self, model: Model, values: ComplexArray, noise: float) -> None:
        self._efficiency = model.efficiency
        peak = model.shape.signal
        self._data = (
            _whiten(model.whitener, values, noise),
            model.whitener,
            model.offsets,
            peak.table,
            peak.step,
        )

    def fit(
        self, geometry: FloatArray, weights: FloatArray | None = None, prior: Prior | None = None,
        start: FloatArray | None = None, iterations: int = MOST_ITERATIONS,
    ) -> Fit:  # fmt: skip
        """Minimise the weighted residuals. A weight of 0 leaves a satellite out.

        The search begins at `start`, else at the prior's mean, else at the centre.
        With `iterations` 0 the model is only evaluated there.
        """
        unknowns = geometry.shape[1]
        prior = prior or Prior(np.zeros(unknowns), np.zeros((unknowns, unknowns)))
        scale = self._efficiency if weights is None else weights * self._efficiency
        start = prior.mean if start is None else start
        path, terms, evaluations = _levenberg_marquardt(
            *self._data, geometry, scale, prior.mean, prior.information, start, iterations
        )
        return Fit(path[-1], terms[0], terms[1], terms[2], path, evaluations)

    def own_peak(self, satellite: int, offset: float, width: float) -> tuple[float, float]:
        """Where one satellite's values alone put its peak, uphill from `offset`; and the power there.

        `width` bounds the search.
        """
        return _climb(*self._data, satellite, offset, width)


@short_vector_kernel
def _apply(whitener: FloatArray, left: FloatArray, right: FloatArray, out: FloatArray) -> None:
    """Whiten two vectors in one pass over the matrix."""
    first, second = out[0], out[1]
    for n in range(len(first)):
        first[n] = second[n] = 0
    for k in range(len(whitener)):
        a, b = left[k], right[k]
        for n in range(len(first)):
            first[n] += whitener[k, n] * a
            second[n] += whitener[k, n] * b


@short_vector_kernel
def _whiten(whitener: FloatArray, values: ComplexArray, noise: float) -> FloatArray:
    out = np.empty((len(values), 2, whitener.shape[2]), np.float32)
    parts = np.empty((2, values.shape[1]), np.float32)
    scale = 1 / np.sqrt(noise)
    for s in range(len(values)):
        for k in range(values.shape[1]):
            parts[0, k], parts[1, k] = values[s, k].real * scale, values[s, k].imag * scale
        _apply(whitener[s], parts[0], parts[1], out[s])
    return out


@short_vector_kernel
def _satellite_terms(
    z: FloatArray, whitener: FloatArray, offsets: FloatArray, table: FloatArray, step: float,
    offset: float, scratch: FloatArray,
) -> tuple[float, float, float]:  # fmt: skip
    """Score, information and fitted power if the truth lies at `offset`.

    The residuals' sum of squares is a constant less that power.
    """
    for k in range(len(offsets)):
        scratch[0, k], scratch[1, k] = peak_at(table, step, offset - offsets[k])
    _apply(whitener, scratch[0], scratch[1], scratch[2:])
    hh, hj, jj, h_re, h_im, j_re, j_im = 1e-12, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for n in range(scratch.shape[1]):
        h, j = scratch[2, n] * 1.0, scratch[3, n] * 1.0  # sums in double precision
        hh, hj, jj = hh + h * h, hj + h * j, jj + j * j
        h_re, h_im = h_re + h * z[0, n], h_im + h * z[1, n]
        j_re, j_im = j_re + j * z[0, n], j_im + j * z[1, n]
    a_re, a_im = h_re / hh, h_im / hh
    squared = a_re * a_re + a_im * a_im
    return 2 * (a_re * j_re + a_im * j_im - squared * hj), 2 * squared * (jj - hj * hj / hh), squared * hh


@short_kernel
def _cost(
    z: FloatArray, whitener: FloatArray, offsets: FloatArray, table: FloatArray, step: float,
    geometry: FloatArray, weights: FloatArray, mean: FloatArray, prior: FloatArray, state: FloatArray,
) -> tuple[float, FloatArray, FloatArray, FloatArray]:  # fmt: skip
    """The paper's γ (halved, less a constant), g and H, with the prior's share; and the satellites' terms."""
    unknowns = len(state)
    scratch = np.empty((4, whitener.shape[2]), np.float32)
    terms, gradient, hessian = np.zeros((3, len(z))), np.zeros(unknowns), prior.copy()
    cost = 0.0
    for i in range(unknowns):
        for j in range(unknowns):
            gradient[i] -= prior[i, j] * (state[j] - mean[j])
        cost -= gradient[i] * (state[i] - mean[i]) / 2
    for s in range(len(z)):
        if weights[s] == 0:
            continue
        offset = 0.0
        for i in range(unknowns):
            offset += geometry[s, i] * state[i]
        score, information, power = _satellite_terms(
            z[s], whitener[s], offsets[s], table, step, offset, scratch
        )
        terms[0, s], terms[1, s], terms[2, s] = weights[s] * score, weights[s] * information, power
        cost -= weights[s] * power
        for i in range(unknowns):
            gradient[i] += terms[0, s] * geometry[s, i]
            for j in range(unknowns):
                hessian[i, j] += terms[1, s] * geometry[s, i] * geometry[s, j]
    return cost, gradient, hessian, terms


@short_kernel
def _levenberg_marquardt(
    z: FloatArray, whitener: FloatArray, offsets: FloatArray, table: FloatArray, step: float,
    geometry: FloatArray, weights: FloatArray, mean: FloatArray, prior: FloatArray, start: FloatArray,
    iterations: int,
) -> tuple[FloatArray, FloatArray, int]:  # fmt: skip
    unknowns = len(start)
    path = np.empty((iterations + 1, unknowns))
    for i in range(unknowns):
        path[0, i] = start[i]
    cost, gradient, hessian, terms = _cost(
        z, whitener, offsets, table, step, geometry, weights, mean, prior, path[0]
    )
    damping = 1e-4 * terms[1].sum() + 1e-12
    accepted, evaluations, stride = 0, 1, 1.0
    while evaluations <= iterations:
        damped = hessian.copy()
        for i in range(unknowns):
            damped[i, i] += damping
        move = solve_positive(damped, gradient)
        promised = 0.0
        for i in range(unknowns):
            promised += move[i] * gradient[i]
            path[accepted + 1, i] = path[accepted, i] + stride * move[i]
        if not promised > _SETTLED:
            break
        trial = _cost(z, whitener, offsets, table, step, geometry, weights, mean, prior, path[accepted + 1])
        evaluations += 1
        if trial[0] < cost:
            # On a sharp peak's straight flank H overstates the curvature: lengthen steps that meet none.
            stride = 2 * stride if cost - trial[0] > 0.85 * stride * promised else 1.0
            cost, gradient, hessian, terms = trial
            accepted += 1
            damping /= 10
        elif stride > 1:
            stride = 1.0
        else:
            damping = max(10 * damping, 1e-3 * terms[1].sum())
    return path[: accepted + 1], terms, evaluations


@short_kernel
def _climb(
    z: FloatArray, whitener: FloatArray, offsets: FloatArray, table: FloatArray, step: float,
    s: int, start: float, width: float,
) -> tuple[float, float]:  # fmt: skip
    """Step uphill, doubling, until the slope turns; then bisect."""
    scratch = np.empty((4, whitener.shape[2]), np.float32)
    score, _, power = _satellite_terms(z[s], whitener[s], offsets[s], table, step, start, scratch)
    uphill = 1.0 if score > 0 else -1.0
    near, far, stride, turned = 0.0, 0.0, width / 256, False
    while far < width and not turned:
        near, far, stride = far, far + stride, min(2 * stride, width / 8)
        score, _, power = _satellite_terms(
            z[s], whitener[s], offsets[s], table, step, start + uphill * far, scratch
        )
        turned = score * uphill <= 0
    for _ in range(4 if turned else 0):
        middle = (near + far) / 2
        score, _, power = _satellite_terms(
            z[s], whitener[s], offsets[s], table, step, start + uphill * middle, scratch
        )
        near, far = (middle, far) if score * uphill > 0 else (near, middle)
    return start + uphill * (near + far) / 2, power
