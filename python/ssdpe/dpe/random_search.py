# SPDX-License-Identifier: GPL-3.0-or-later
"""Accelerated random search for the highest summed power, as other direct position receivers use."""

import numpy as np

from ..numerics.arrays import FloatArray, kernel
from .power import Power, Search, total_power

DEFAULT_DRAWS = 5000
_CONTRACTION = 2.0
_FINEST = 1e-4  # of the span


def random_search(power: Power, span: float, rng: np.random.Generator, draws: int = DEFAULT_DRAWS) -> Search:
    """Search ±`span` on each axis.

    Each draw lies in a box round the best point so far. A failure shrinks the box; a success, or
    reaching the finest size, opens it to the whole span again.
    """
    path = _search(power.table, power.geometry / power.step, span, rng.uniform(-1, 1, (draws, 4)))
    return Search(path[-1], path, (draws + 1) * len(power.table))


@kernel
def _search(table: FloatArray, slopes: FloatArray, span: float, draws: FloatArray) -> FloatArray:
    path = np.zeros((len(draws) + 1, 4))
    trial = np.zeros(4)
    best, radius, steps = total_power(table, slopes, trial), span, 0
    for n in range(len(draws)):
        for i in range(4):
            trial[i] = min(max(path[steps, i] + radius * draws[n, i], -span), span)
        value = total_power(table, slopes, trial)
        radius /= _CONTRACTION
        if value > best:
            steps += 1
            for i in range(4):
                path[steps, i] = trial[i]
        if value > best or radius < _FINEST * span:
            best, radius = max(value, best), span
    return path[: steps + 1]
