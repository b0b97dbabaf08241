# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-E: the Jacobian at each iterate, from a start at (250 m, 250 m)."""

from typing import Any

import numpy as np

from ..plan import Plan
from ..result import Result, columns
from .paper_setting import GEOMETRY, PLANE_CENTRE_M, code_shapes, paper_model, plane_epoch, plane_path

_START_M = np.array([250.0, 250.0])


def run(plan: Plan) -> Result:
    sums = plane_epoch(plan.generator())
    rows, slopes = [], {}
    for name in code_shapes():
        model = paper_model(name)
        path = plane_path(sums, model, _START_M)
        along = [model.jacobian(GEOMETRY[:, :2], state) for state in path]
        slopes[name] = 1e3 * np.reshape(along, (len(path), -1, 2))
        for step, (east_m, north_m) in enumerate(path + PLANE_CENTRE_M):
            now, before = slopes[name][step], slopes[name][max(step - 1, 0)]
            rows.append(
                {"shape": name, "step": step, "east_m": east_m, "north_m": north_m}
                | {
                    "rms_slope_per_km": np.sqrt((now**2).mean()),
                    "sign_changes": (now * before < 0)[:, 0].sum(),
                }
            )
    points = columns(
        {"shape": name, "step": step, "measurement": n, "east_per_km": east, "north_per_km": north}
        for name, steps in slopes.items()
        for step, values in enumerate(steps)
        for n, (east, north) in enumerate(values)
    )

    def draw(figure: Any) -> None:
        for row, (n, axis) in zip(figure.subplots(2, 2, sharex=True), enumerate(("east", "north"))):
            for axes, (name, steps) in zip(row, slopes.items()):
                image = axes.imshow(steps[:, :, n], cmap="RdBu_r", vmin=-4, vmax=4, aspect="auto")
                axes.set(title=f"{name.replace('_', '-')}, {axis}", ylabel="step")
        figure.colorbar(image, ax=figure.axes, label="slope (1/km)")
        figure.supxlabel("measurement: 4 satellites × 9 points", size="medium")

    return Result(plan.name, "Jacobian along the path from (250 m, 250 m)", columns(rows), draw, points)
