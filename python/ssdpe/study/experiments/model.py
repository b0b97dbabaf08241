# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-A: the mean of the correlation values against the model h."""

from typing import Any

import numpy as np

from ...dpe.model import Model
from ..plan import Plan
from ..result import Result, columns
from .paper_setting import GEOMETRY, OFFSETS_M, centred_values, code_shapes


def run(plan: Plan) -> Result:
    values = plan.repeat(centred_values).real
    mean, error_of_mean = values.mean(0), np.sqrt(values.var(0, ddof=1).mean() / len(values))
    satellite, point = np.indices(mean.shape)
    points = {"satellite": satellite.ravel(), "point": point.ravel(), "offset_m": OFFSETS_M.ravel()}
    points["simulated"] = mean.ravel()
    rows = []
    for name, (shape, _) in code_shapes().items():
        model = Model(OFFSETS_M, shape).expected(GEOMETRY, np.zeros(4))
        model *= (model * mean).sum() / (model**2).sum()
        points[name] = model.ravel()
        misfit = np.abs(model - mean)
        rows.append(
            {"shape": name, "rms_misfit": np.sqrt((misfit**2).mean()), "largest_misfit": misfit.max()}
            | {"error_of_mean": error_of_mean, "runs": len(values)}
        )

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 1)})
        order = np.argsort(points["offset_m"])
        for name, style in (("triangle", "--"), ("band_limited", "-"), ("simulated", "k.")):
            left.plot(points[name], style, lw=0.8, ms=3, label=name.replace("_", "-"))
            right.plot(points["offset_m"][order], points[name][order], style, lw=1, ms=2)
        left.set(xlabel="measurement: 4 satellites × 81 points", ylabel="correlation over amplitude")
        right.set(xlabel="range offset (m)")
        left.set_ylim(top=1.15)
        left.legend(ncol=3, loc="upper center")

    return Result(plan.name, "Measurement model, 40 dB-Hz, 5 MHz, β = 100 m", columns(rows), draw, points)
