# SPDX-License-Identifier: GPL-3.0-or-later
"""What may stand in for the fit: the baselines that seek the highest power, or a user's own estimator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..dpe.bank import Curves
from ..dpe.grid import CORNER, Grid, search_position, search_velocity
from ..dpe.model import Model
from ..dpe.power import Search, range_power, rate_power
from ..dpe.random_search import random_search
from ..dpe.solver import Prior, Problem
from ..dpe.two_step import two_step_from
from ..gnss.channels import RANGE, Channels, copy_of
from ..gnss.errors import SsdpeError
from ..numerics.arrays import FloatArray
from .domains import Domain
from .epoch import CorrelatorOutput

# Takes the unknowns' starting values last, and finds the first four of them.
Estimator = Callable[["Posed", FloatArray], Search]

_RANDOM_SPANS = (150.0, 15.0)  # m and m/s either way on each axis, as the paper's grid


class Posed(NamedTuple):
    """All that there is to one domain of one epoch. The next epoch overwrites the last two."""

    t_s: float
    output: CorrelatorOutput
    model: Model
    domain: Domain
    channels: Channels  # the solver's rows

    def kept(self) -> "Posed":
        """With its own arrays."""
        geometry, weights, (mean, information) = self.domain.problem
        problem = Problem(geometry.copy(), weights.copy(), Prior(mean.copy(), information.copy()))
        return self._replace(domain=self.domain._replace(problem=problem), channels=copy_of(self.channels))


def _curves(posed: Posed) -> Curves:
    if posed.output.curves is None:
        raise SsdpeError("a search for the peak needs the correlator's caf output, not its bank")
    return posed.output.curves


def search_grid(grid: Grid, posed: Posed, start: FloatArray) -> Search:
    """GS-DPE. The grid has no axis for the time, which stays where the search starts."""
    curves, (geometry, weights, _) = _curves(posed), posed.domain.problem
    if grid.reach_m > 1.1 * curves.reach_m:
        raise SsdpeError(
            f"the grid reaches {grid.reach_m:.0f} m from the centre: set the correlator's reach_m to that"
        )
    search = search_position if posed.domain.kind == RANGE else search_velocity
    return search(curves, geometry[:, :4].copy(), weights, grid, start[:4], geometry[:, 4:] @ start[4:])


def search_two_step(posed: Posed, start: FloatArray) -> Search:
    geometry, weights, _ = posed.domain.problem
    return two_step_from(_curves(posed), posed.domain.kind == RANGE, geometry, weights, start)


def search_at_random(rng: np.random.Generator, posed: Posed, start: FloatArray) -> Search:
    """Round `start`, whose further unknowns stay as they are."""
    curves, (geometry, weights, _) = _curves(posed), posed.domain.problem
    span, shift = _RANDOM_SPANS[posed.domain.kind], geometry @ start
    if posed.domain.kind == RANGE:
        power = range_power(curves, geometry[:, :4], weights, shift)
    else:
        power = rate_power(curves, geometry[:, :4], weights, CORNER * span, shift)
    found = random_search(power, span, rng)
    path = start[:4] + found.path
    return Search(path[-1], path, found.correlations)
