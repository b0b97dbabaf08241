# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-E: each of the nine sampling points as the solver's start."""

from functools import cache
from typing import Any

import numpy as np

from ...dpe.model import Model
from ...gnss.arrays import FloatArray
from ..bench import rmse
from ..plan import Plan
from ..result import Result, columns
from .paper_setting import GEOMETRY, PLANE_CENTRE_M, Plane, code_shapes, nine_points, plane_model

_STARTS_M = PLANE_CENTRE_M + nine_points(100.0)
_SAME_M = 1.0


@cache
def _models() -> dict[str, Model]:
    return {name: plane_model(GEOMETRY, 100.0, *each) for name, each in code_shapes().items()}


def _ends(rng: np.random.Generator) -> FloatArray:
    """(shape, start, 2), from the truth."""
    plane = Plane.draw(rng)
    ends = [[plane.fit(model, start).state for start in _STARTS_M] for model in _models().values()]
    return np.array(ends) + PLANE_CENTRE_M


def run(plan: Plan) -> Result:
    ends = plan.repeat(_ends)
    spread_m = np.linalg.norm(ends[:, :, :, None] - ends[:, :, None], axis=-1).max((2, 3))
    table = {
        "shape": list(_models()),
        "runs_with_one_answer_pct": 100 * (spread_m < _SAME_M).mean(0),
        "median_spread_m": np.median(spread_m, 0),
        "rmse_m": rmse(ends[:, :, len(_STARTS_M) // 2]),
    }
    plane = Plane.draw(plan.generator())
    points = columns(
        {"shape": name, "start": n, "east_m": east, "north_m": north}
        for name, model in _models().items()
        for n, start in enumerate(_STARTS_M)
        for east, north in plane.fit(model, start).path + PLANE_CENTRE_M
    )

    def draw(figure: Any) -> None:
        for axes, name in zip(figure.subplots(1, 2), _models()):
            for n in range(len(_STARTS_M)):
                chosen = (points["shape"] == name) & (points["start"] == n)
                axes.plot(points["east_m"][chosen], points["north_m"][chosen], ".-", lw=1)
            axes.plot(*_STARTS_M.T, "ko", mfc="none", ms=9, label="sampling points;\nthe truth is at 0")
            axes.set(title=name.replace("_", "-"), xlabel="east (m)", ylabel="north (m)", aspect="equal")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return Result(plan.name, "Nine starting points, 40 dB-Hz; one answer is within 1 m", table, draw, points)
