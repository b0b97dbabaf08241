# SPDX-License-Identifier: GPL-3.0-or-later
"""Section VI-C: nine points in the horizontal plane, with the truth inside and outside their square."""

from functools import partial
from typing import Any

import numpy as np

from ...numerics.arrays import FloatArray
from ..bench import bench_for
from ..plan import Plan
from ..result import Result
from ..scene import DOMAINS, OPEN_SKY, UNITS, Scene, raw_bound
from .paper_setting import plane_model
from .region import SIGMAS
from .side_by_side import BETAS, compare

_CN0_DBHZ = 45.0
_REACH_M = 430.0  # the corner of the picture's grid
_SQUARES = np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5])  # 1 is the edge of the nine points' square
_PICTURED = np.array([1.25, 0.5])


def _errors(scene: Scene, rng: np.random.Generator) -> FloatArray:
    """(domain, distance), in a random direction."""
    bench = bench_for(scene, _REACH_M)
    epoch, direction = bench.source.draw(rng), rng.standard_normal(2)
    errors = np.empty((2, len(_SQUARES)))
    for domain, beta in enumerate(BETAS):
        model = plane_model(bench.geometry, beta, bench.shapes[domain])
        for n, truth in enumerate(np.outer(beta * _SQUARES, direction / np.abs(direction).max())):
            sums = bench.correlate_at(epoch, _CN0_DBHZ, domain, truth)
            fit = sums.fit(domain, model, bench.geometry[:, :2].copy())
            errors[domain, n] = np.linalg.norm(fit.state - truth)
    return errors


def run(plan: Plan) -> Result:
    scene = plan.scene(OPEN_SKY)
    errors = plan.repeat(partial(_errors, scene))
    limits = SIGMAS * np.array(raw_bound(scene, _CN0_DBHZ).rms)
    converged = 100 * (errors < limits[:, None]).mean(0)
    table = {"off_over_beta": _SQUARES}
    for n, (name, unit) in enumerate(zip(DOMAINS, UNITS)):
        table[f"off_{unit}"], table[f"{name}_converged_pct"] = _SQUARES * BETAS[n], converged[n]
        table[f"median_error_{unit}"] = np.median(errors[:, n], 0)
    bench = bench_for(scene, _REACH_M)
    epoch = bench.source.draw(plan.generator())
    examples = []
    for domain, truth in enumerate(np.outer(BETAS, _PICTURED)):
        sums = bench.correlate_at(epoch, _CN0_DBHZ, domain, truth)
        examples.append(compare(sums, domain, bench.geometry, bench.shapes[domain], truth))

    def draw(figure: Any) -> None:
        figure.set_size_inches(12, 7.5)
        for (left, middle, right), example, share in zip(figure.subplots(2, 3), examples, converged):
            example.draw(left, middle)
            right.plot(_SQUARES, share, "o-")
            right.axvline(1, color="k", ls=":")
            right.set(xlabel="truth from the centre, over β", ylabel="runs that converge (%)", ylim=(-3, 103))

    return Result(plan.name, "Truth outside the sampled range, 8 satellites, 45 dB-Hz, 5 MHz", table, draw)
