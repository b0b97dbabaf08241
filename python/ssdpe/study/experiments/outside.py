# SPDX-License-Identifier: GPL-3.0-or-later
"""Section VI-C: nine points in the horizontal plane, with the truth inside and outside their square."""

from typing import Any

import numpy as np

from ...numerics.arrays import FloatArray
from ..bench import Sums, bench_for
from ..epochs import Epoch
from ..plan import Plan
from ..result import Result
from ..scene import OPEN_SKY, raw_bound
from .paper_setting import plane_model
from .side_by_side import BETAS, compare

_CN0_DBHZ = 45.0
_REACH_M = 430.0  # the corner of the picture's grid
_SQUARES = np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5])  # 1 is the edge of the nine points' square
_SIGMAS = 5.0
_PICTURED = np.array([1.25, 0.5])


def _correlate(epoch: Epoch, domain: int, level: FloatArray) -> Sums:
    state = np.zeros((2, 4))
    state[domain, :2] = level
    return bench_for(OPEN_SKY, _REACH_M).correlate(epoch.samples(_CN0_DBHZ), epoch.truth, state)


def _errors(rng: np.random.Generator) -> FloatArray:
    """(domain, distance), in a random direction."""
    bench = bench_for(OPEN_SKY, _REACH_M)
    epoch, direction = bench.source.draw(rng), rng.standard_normal(2)
    errors = np.empty((2, len(_SQUARES)))
    for domain, beta in enumerate(BETAS):
        model = plane_model(bench.geometry, beta, bench.shapes[domain])
        for n, truth in enumerate(np.outer(beta * _SQUARES, direction / np.abs(direction).max())):
            fit = _correlate(epoch, domain, truth).fit(domain, model, bench.geometry[:, :2].copy())
            errors[domain, n] = np.linalg.norm(fit.state - truth)
    return errors


def run(plan: Plan) -> Result:
    errors = plan.repeat(_errors)
    limits = _SIGMAS * np.array(raw_bound(OPEN_SKY, _CN0_DBHZ).rms)
    converged = 100 * (errors < limits[:, None]).mean(0)
    table = {
        "off_over_beta": _SQUARES,
        "off_m": _SQUARES * BETAS[0], "position_converged_pct": converged[0],
        "median_error_m": np.median(errors[:, 0], 0),
        "off_mps": _SQUARES * BETAS[1], "velocity_converged_pct": converged[1],
        "median_error_mps": np.median(errors[:, 1], 0),
    }  # fmt: skip
    bench = bench_for(OPEN_SKY, _REACH_M)
    epoch = bench.source.draw(plan.generator())
    examples = [
        compare(_correlate(epoch, domain, truth), domain, bench.geometry, bench.shapes[domain], truth)
        for domain, truth in enumerate(np.outer(BETAS, _PICTURED))
    ]

    def draw(figure: Any) -> None:
        figure.set_size_inches(12, 7.5)
        for (left, middle, right), example, share in zip(figure.subplots(2, 3), examples, converged):
            example.draw(left, middle)
            right.plot(_SQUARES, share, "o-")
            right.axvline(1, color="k", ls=":")
            right.set(xlabel="truth from the centre, over β", ylabel="runs that converge (%)", ylim=(-3, 103))

    return Result(plan.name, "Truth outside the sampled range, 8 satellites, 45 dB-Hz, 5 MHz", table, draw)
