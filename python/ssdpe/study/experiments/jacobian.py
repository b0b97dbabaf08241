# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-C: the analytic Jacobian against finite differences."""

from typing import Any

import numpy as np

from ...dpe.model import Model
from ...dpe.sampling import Design, replica_offsets
from ...numerics.arrays import FloatArray
from ..plan import Plan
from ..result import Result, columns
from ..scene import PAPER, ideal_shapes
from .paper_setting import GEOMETRY, OFFSETS_M, code_shapes

_PAPER_STEP = 5.0
_SMALL_STEP = 1e-4


def _differences(model: Model, ahead: float, behind: float) -> FloatArray:
    changes = [
        model.expected(GEOMETRY, ahead * axis) - model.expected(GEOMETRY, -behind * axis)
        for axis in np.eye(4)
    ]
    return np.stack(changes, axis=2) / (ahead + behind)


def run(plan: Plan) -> Result:
    cases = {name: (OFFSETS_M, shape, _PAPER_STEP) for name, (shape, _) in code_shapes().items()}
    cases["doppler"] = replica_offsets(GEOMETRY, Design.grid().velocity_mps), ideal_shapes(PAPER)[1], 0.1
    rows, points = [], {}
    for name, (offsets, shape, step) in cases.items():
        model = Model(offsets, shape)
        analytic = model.jacobian(GEOMETRY, np.zeros(4))
        forward = _differences(model, step, 0.0)
        central = _differences(model, _SMALL_STEP, _SMALL_STEP)
        size = np.linalg.norm(analytic)
        rows.append(
            {"shape": name, "forward_step": step, "forward_misfit": np.linalg.norm(forward - analytic) / size}
            | {"central_step": _SMALL_STEP, "central_misfit": np.linalg.norm(central - analytic) / size}
        )
        for n, axis in enumerate(("east", "north")):
            points[f"{name}_{axis}_analytic"] = analytic[:, :, n].ravel()
            points[f"{name}_{axis}_forward"] = forward[:, :, n].ravel()

    def draw(figure: Any) -> None:
        grid = figure.subplots(2, 2, sharex=True, sharey=True)
        for row, axis in zip(grid, ("east", "north")):
            for axes, name in zip(row, code_shapes()):
                axes.plot(1e3 * points[f"{name}_{axis}_analytic"], lw=0.6, label="analytic")
                axes.plot(1e3 * points[f"{name}_{axis}_forward"], "k.", ms=2, label="5 m step")
                axes.set(title=f"{name.replace('_', '-')}, {axis}", ylabel="slope (1/km)")
        figure.supxlabel("measurement: 4 satellites × 81 points", size="medium")
        grid[0, 0].set_ylim(top=6.5)
        grid[0, 0].legend(ncol=2, loc="upper center", fontsize="small")

    return Result(plan.name, "Jacobian against finite differences", columns(rows), draw, points)
