# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Algorithm 1: Levenberg-Marquardt on the correlation values of one domain.

Each satellite's amplitude and carrier phase are fitted to all of its values at every step.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import (
    ComplexArray,
    FloatArray,
    inner_kernel,
    short_kernel,
    short_vector_kernel,
)
from ..numerics.linear import add_scaled, dot, solve_positive
from .model import Model, Replicas, correlation

MOST_ITERATIONS = 40
_SETTLED = 1e-3  # a step's square in units of the estimate's own variance
_STRAIGHT = 0.85  # a step that gains this share of what the slope promised has met no curvature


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


# Python hands kernels plain tuples: numba takes some 10 µs longer to look at named ones.
Fields = tuple[Any, ...]


class _Data(NamedTuple):
    z: FloatArray  # whitened: (satellite, real and imaginary part, padded point)
    whitener: FloatArray
    replicas: Replicas


class _Problem(NamedTuple):
    geometry: FloatArray  # (satellite, unknown)
    weights: FloatArray
    prior_mean: FloatArray
    prior_information: FloatArray


class _Cost(NamedTuple):
    """At one state, with the prior's share."""

    value: float  # the paper's γ, halved, less a constant
    gradient: FloatArray  # g, which points downhill
    hessian: FloatArray  # H
    terms: FloatArray  # (3, satellite): the score, information and power of `Fit`


class Measurements:
    """One epoch's correlation values, (satellite, point), whitened. `noise` is the variance of each."""

    def __init__(self, model: Model, values: ComplexArray, noise: float) -> None:
        self.model, self._efficiency = model, model.efficiency
        self.fields: Fields = (_whiten(model.whitener, values, noise), model.whitener, *model.replicas)

    def fit(
        self,
        geometry: FloatArray,
        weights: FloatArray | None = None,
        prior: Prior | None = None,
        start: FloatArray | None = None,
        iterations: int = MOST_ITERATIONS,
    ) -> Fit:
        """Minimise the weighted residuals. A weight of 0 leaves a satellite out.

        The search begins at `start`, else at the prior's mean, else at the centre.
        With `iterations` 0 the model is only evaluated there.
        """
        unknowns = geometry.shape[1]
        prior = prior or Prior(np.zeros(unknowns), np.zeros((unknowns, unknowns)))
        scale = self._efficiency if weights is None else weights * self._efficiency
        start = prior.mean if start is None else start
        problem = (geometry, scale, prior.mean, prior.information)
        path, terms, evaluations = _fit(self.fields, problem, start, iterations)
        return Fit(path[-1], terms[0], terms[1], terms[2], path, evaluations)

    def power_at(self, offsets: FloatArray) -> FloatArray:
        """`Fit.power`, (satellite, case), if the signals lay at those (satellite, case) offsets."""
        if offsets.ndim != 2 or len(offsets) != len(self._efficiency):
            raise ValueError(f"offsets of shape {offsets.shape} for {len(self._efficiency)} satellites")
        return _powers(self.fields, np.ascontiguousarray(offsets, float))

    def own_peak(self, satellite: int, offset: float, width: float) -> tuple[float, float]:
        """Where one satellite's values alone put its peak, uphill from `offset`; and the power there.

        `width` bounds the search.
        """
        return _climb(self.fields, satellite, offset, width)


@inner_kernel
def whiten_pair(whitener: FloatArray, left: FloatArray, right: FloatArray, out: FloatArray) -> None:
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
        whiten_pair(whitener[s], parts[0], parts[1], out[s])
    return out


@short_kernel
def named(fields: Fields) -> _Data:
    return _Data(fields[0], fields[1], Replicas(*fields[2:]))


@short_kernel
def new_scratch(data: _Data) -> FloatArray:
    """Room for one satellite's h and slope, and for both whitened."""
    return np.empty((4, data.whitener.shape[2]), np.float32)


@inner_kernel
def _satellite_terms(data: _Data, s: int, truth: float, scratch: FloatArray) -> tuple[float, float, float]:
    """Score, information and fitted power if satellite s's signal lies at the offset `truth`.

    The residuals' sum of squares is a constant less that power.
    """
    correlation(data.replicas, s, truth, scratch[0], scratch[1])
    whiten_pair(data.whitener[s], scratch[0], scratch[1], scratch[2:])
    z = data.z[s]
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
def _cost(data: _Data, problem: _Problem, state: FloatArray) -> _Cost:
    geometry, weights, mean, prior = problem
    unknowns, scratch = len(state), new_scratch(data)
    terms, gradient, hessian = np.zeros((3, len(weights))), np.zeros(unknowns), prior.copy()
    value = 0.0
    for i in range(unknowns):
        for j in range(unknowns):
            gradient[i] -= prior[i, j] * (state[j] - mean[j])
        value -= gradient[i] * (state[i] - mean[i]) / 2
    for s in range(len(weights)):
        if weights[s] == 0:
            continue
        score, information, power = _satellite_terms(data, s, dot(geometry[s], state), scratch)
        terms[0, s], terms[1, s], terms[2, s] = weights[s] * score, weights[s] * information, power
        value -= weights[s] * power
        for i in range(unknowns):
            gradient[i] += terms[0, s] * geometry[s, i]
            for j in range(unknowns):
                hessian[i, j] += terms[1, s] * geometry[s, i] * geometry[s, j]
    return _Cost(value, gradient, hessian, terms)


@short_kernel
def _damped_step(cost: _Cost, damping: float) -> FloatArray:
    """(H + λI)⁻¹ g."""
    damped = cost.hessian.copy()
    for i in range(len(damped)):
        damped[i, i] += damping
    return solve_positive(damped, cost.gradient)


@short_kernel
def _levenberg_marquardt(
    data: _Data, problem: _Problem, start: FloatArray, iterations: int
) -> tuple[FloatArray, FloatArray, int]:
    """Algorithm 1. Returns the accepted states, the terms at the last, and the count of evaluations."""
    path = np.empty((iterations + 1, len(start)))
    for i in range(len(start)):
        path[0, i] = start[i]
    cost = _cost(data, problem, path[0])
    damping = 1e-4 * cost.terms[1].sum() + 1e-12  # λ
    accepted, evaluations, stride = 0, 1, 1.0
    while evaluations <= iterations:
        step = _damped_step(cost, damping)
        promised = dot(step, cost.gradient)
        if not promised > _SETTLED:
            break
        add_scaled(path[accepted], stride, step, path[accepted + 1])
        trial = _cost(data, problem, path[accepted + 1])
        evaluations += 1
        if trial.value < cost.value:
            # On a sharp peak's straight flank H overstates the curvature: lengthen steps that meet none.
            stride = 2 * stride if cost.value - trial.value > _STRAIGHT * stride * promised else 1.0
            cost, accepted, damping = trial, accepted + 1, damping / 10
        elif stride > 1:
            stride = 1.0
        else:
            damping = max(10 * damping, 1e-3 * cost.terms[1].sum())
    return path[: accepted + 1], cost.terms, evaluations


@short_kernel
def _fit(
    data: Fields, problem: Fields, start: FloatArray, iterations: int
) -> tuple[FloatArray, FloatArray, int]:
    return _levenberg_marquardt(named(data), _Problem(*problem), start, iterations)


@short_kernel
def _powers(fields: Fields, offsets: FloatArray) -> FloatArray:
    data = named(fields)
    power, scratch = np.empty(offsets.shape), new_scratch(data)
    for s in range(offsets.shape[0]):
        for n in range(offsets.shape[1]):
            power[s, n] = _satellite_terms(data, s, offsets[s, n], scratch)[2]
    return power


@short_kernel
def _climb(fields: Fields, s: int, start: float, width: float) -> tuple[float, float]:
    """Step uphill, doubling, until the slope turns; then bisect."""
    data = named(fields)
    scratch = new_scratch(data)
    score, _, power = _satellite_terms(data, s, start, scratch)
    uphill = 1.0 if score > 0 else -1.0
    near, far, stride, turned = 0.0, 0.0, width / 256, False
    while far < width and not turned:
        near, far, stride = far, far + stride, min(2 * stride, width / 8)
        score, _, power = _satellite_terms(data, s, start + uphill * far, scratch)
        turned = score * uphill <= 0
    for _ in range(4 if turned else 0):
        middle = (near + far) / 2
        score, _, power = _satellite_terms(data, s, start + uphill * middle, scratch)
        near, far = (middle, far) if score * uphill > 0 else (near, middle)
    return start + uphill * (near + far) / 2, power
