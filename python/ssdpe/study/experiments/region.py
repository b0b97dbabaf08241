# SPDX-License-Identifier: GPL-3.0-or-later
"""From how far off, in all four dimensions, the solver finds the truth in one epoch."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...dpe.model import Model
from ...numerics.arrays import FloatArray
from ..bench import Bench, bench_for
from ..epochs import Epoch
from ..plan import Plan
from ..result import Result
from ..scene import AXIS_UNITS, DOMAINS, OPEN_SKY, UNITS, Scene, raw_bound

SIGMAS = 5.0  # a run has converged if it ends within this many times the bound
_LEVELS_DBHZ = (45.0, 35.0)
_DISTANCES = np.array([[50.0, 100, 150, 200, 250, 300, 400, 500], [2.5, 5, 7.5, 10, 12.5, 15, 20, 25]])


def pulled_in(
    bench: Bench, epoch: Epoch, cn0_dbhz: float, domain: int, truths: FloatArray, models: Sequence[Model]
) -> list[list[bool]]:
    """(truth, model), with the centre right in the other domain."""
    samples, state, outcomes = epoch.samples(cn0_dbhz), np.zeros((2, 4)), []
    limit = SIGMAS * raw_bound(bench.scene, cn0_dbhz).rms[domain]
    for truth in truths:
        state[domain] = truth
        sums = bench.correlate(samples, epoch.truth, state)
        fits = (sums.fit(domain, model, bench.geometry) for model in models)
        outcomes.append([bool(np.linalg.norm(fit.state - truth) < limit) for fit in fits])
    return outcomes


def direction(rng: np.random.Generator) -> FloatArray:
    vector = rng.standard_normal(4)
    return vector / np.linalg.norm(vector)


def _trial(scene: Scene, rng: np.random.Generator) -> FloatArray:
    """(domain, level, distance)."""
    bench = bench_for(scene)
    epoch, towards = bench.source.draw(rng), direction(rng)
    outcomes = [
        [pulled_in(bench, epoch, level, domain, np.outer(far, towards), [model]) for level in _LEVELS_DBHZ]
        for domain, (far, model) in enumerate(zip(_DISTANCES, bench.models))
    ]
    return np.array(outcomes)[..., 0]


def run(plan: Plan) -> Result:
    converged = 100 * plan.repeat(partial(_trial, plan.scene(OPEN_SKY))).mean(0)
    table = {}
    for name, unit, distances, shares in zip(DOMAINS, UNITS, _DISTANCES, converged):
        table[f"off_{unit}"] = distances
        table |= {f"{name}_{level:g}_dbhz_pct": share for level, share in zip(_LEVELS_DBHZ, shares)}

    def draw(figure: Any) -> None:
        for n, axes in enumerate(figure.subplots(1, 2, sharey=True)):
            axes.plot(
                _DISTANCES[n], converged[n].T, "o-", label=[f"{level:g} dB-Hz" for level in _LEVELS_DBHZ]
            )
            axes.set(title=DOMAINS[n], xlabel=f"truth from the centre ({AXIS_UNITS[n]})")
            axes.set(ylabel="runs that converge (%)")
        axes.legend()

    return Result(plan.name, "Region of convergence, 162 points, 8 satellites, 5 MHz", table, draw)
