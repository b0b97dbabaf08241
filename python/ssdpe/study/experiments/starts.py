# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-E: each of the nine sampling points as the solver's start."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...numerics.arrays import FloatArray
from ..bench import rmse
from ..plan import Plan
from ..result import Result, columns
from ..scene import PAPER, Scene
from .paper_setting import PLANE_CENTRE_M, nine_points, paper_model, plane_epoch, plane_path

_STARTS_M = PLANE_CENTRE_M + nine_points(100.0)
_SAME_M = 1.0
# The paper's signal has no filter, and 30 MHz is the nearest to that.
_CASES = (("band_limited", 5.0), ("triangle", 5.0), ("triangle", 30.0))


def _paths(rng: np.random.Generator) -> Iterator[list[FloatArray]]:
    """For each case, the path from each start, east and north of the truth."""
    sums = {megahertz: plane_epoch(rng, Scene(PAPER.sky, megahertz * 1e6)) for megahertz in (5.0, 30.0)}
    for name, megahertz in _CASES:
        model = paper_model(name)
        yield [plane_path(sums[megahertz], model, start) + PLANE_CENTRE_M for start in _STARTS_M]


def _ends(rng: np.random.Generator) -> FloatArray:
    return np.array([[path[-1] for path in paths] for paths in _paths(rng)])


def run(plan: Plan) -> Result:
    ends = plan.repeat(_ends)
    spread_m = np.linalg.norm(ends[:, :, :, None] - ends[:, :, None], axis=-1).max((2, 3))
    table = {
        "shape": [name for name, _ in _CASES],
        "bandwidth_mhz": [megahertz for _, megahertz in _CASES],
        "runs_with_one_answer_pct": 100 * (spread_m < _SAME_M).mean(0),
        "median_spread_m": np.median(spread_m, 0),
        "rmse_m": rmse(ends[:, :, len(_STARTS_M) // 2]),
    }
    examples = list(_paths(plan.generator()))
    points = columns(
        {"shape": name, "bandwidth_mhz": megahertz, "start": n, "east_m": east, "north_m": north}
        for (name, megahertz), paths in zip(_CASES, examples)
        for n, path in enumerate(paths)
        for east, north in path
    )

    def draw(figure: Any) -> None:
        panels = figure.subplots(1, len(_CASES), sharex=True, sharey=True)
        for axes, (name, megahertz), paths in zip(panels, _CASES, examples):
            for path in paths:
                axes.plot(*path.T, ".-", lw=1)
            axes.plot(*_STARTS_M.T, "ko", mfc="none", ms=9)
            axes.set(title=f"{name.replace('_', '-')}, {megahertz:g} MHz", xlabel="east (m)", aspect="equal")
        panels[0].set_ylabel("north of the truth (m)")

    return Result(plan.name, "Nine starting points, 40 dB-Hz; one answer is within 1 m", table, draw, points)
