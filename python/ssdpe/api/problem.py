# SPDX-License-Identifier: GPL-3.0-or-later
"""One domain of one epoch as plain arrays, and the way from a user's estimator into the solver."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..dpe.power import Search
from ..dpe.sampling import MOST_REACH_M, MOST_REACH_MPS
from ..gnss.errors import SsdpeError
from ..navigation.domains import Estimator
from ..navigation.epoch import CorrelatorOutput
from ..navigation.estimation import Domain, NoFix
from ..numerics.arrays import FloatArray

_UNKNOWNS = 4  # east, north, up and clock; the solver's others stay where they start
_MOST_OFFSET = {"position": MOST_REACH_M, "velocity": MOST_REACH_MPS}  # no correlation is taken further out


def satellite_names(output: CorrelatorOutput) -> tuple[str, ...]:
    return tuple(each.name for each in output.bank.layout.satellites)


class Problem:
    """z = a·h(state) + noise, with an unknown complex amplitude a for each satellite.

    A state is east, north, up and clock from the sampling centre, in m or m/s. The arrays are copies.
    """

    def __init__(
        self, output: CorrelatorOutput, domain: Domain, weights: FloatArray, path: FloatArray
    ) -> None:
        self.domain = domain.name  # "position" or "velocity"
        self.satellites = satellite_names(output)
        self.points = domain.points.copy()  # (point, 4)
        self.z = domain.values.astype(complex)  # (satellite, point)
        self.noise = output.bank.noise  # variance of each value
        self.geometry = domain.geometry[:, :_UNKNOWNS].copy()  # (satellite, 4)
        self.weights = weights.copy()  # (satellite,); 0 for one that must be left out
        self.path = path[:, :_UNKNOWNS].copy()  # (step, 4): the start, and the iterates so far
        self.start = self.path[0].copy()
        self._model, self._geometry, self._others = domain.model, domain.geometry, path[-1, _UNKNOWNS:].copy()

    def h(self, state: ArrayLike) -> FloatArray:
        """(satellite, point): the values without noise, for amplitudes of 1."""
        return self._model.expected(self._geometry, self._all_unknowns(state))

    def J(self, state: ArrayLike) -> FloatArray:
        """(satellite, point, 4): ∂h/∂state."""
        return self._model.jacobian(self._geometry, self._all_unknowns(state))[:, :, :_UNKNOWNS]

    @cached_property
    def R(self) -> FloatArray:
        """(satellite, point, point): the noise's covariance, over `noise`. It is nearly singular."""
        return self._model.coherence()

    def _all_unknowns(self, state: ArrayLike) -> FloatArray:
        figures = _as_real(state)
        if figures is None or figures.shape != (_UNKNOWNS,) or not np.isfinite(figures).all():
            raise SsdpeError(f"a state is four numbers (east, north, up and clock), not {state!r:.80}")
        return np.concatenate([figures, self._others])


OwnEstimator = Callable[[Problem], ArrayLike | None]


def as_search(estimator: OwnEstimator) -> Estimator:
    if not callable(estimator):
        raise SsdpeError(f"the estimator must be a function of one argument, not {estimator!r:.80}")
    return partial(_search, estimator)


def _search(
    estimator: OwnEstimator, output: CorrelatorOutput, domain: Domain, weights: FloatArray, start: FloatArray
) -> Search:
    problem = Problem(output, domain, weights, start[None])
    try:
        answer = estimator(problem)
    except Exception as error:
        raise SsdpeError(f"the estimator raised {type(error).__name__}: {error}") from error
    if answer is None:
        raise NoFix(f"the estimator gave no {domain.name}")
    steps = _as_real(answer)
    if steps is None or steps.shape[-1:] != (_UNKNOWNS,) or steps.ndim > 2 or not steps.size:
        raise SsdpeError(
            "the estimator must return four real numbers (east, north, up and clock), "
            f"a row of them for each step, or None; not {answer!r:.80}"
        )
    path = np.vstack([start[:_UNKNOWNS], steps])
    if not np.abs(path[-1]).max() < _MOST_OFFSET[domain.name]:
        raise NoFix(f"the estimator's {domain.name} is not a number, or far outside the sampling points")
    return Search(path[-1], path, domain.values.size)


def _as_real(figures: object) -> FloatArray | None:
    try:
        array = np.asarray(figures)
    except ValueError:  # rows of different lengths
        return None
    return array.astype(float) if array.dtype.kind in "iuf" else None
