# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-D: the bound and the weight W_J against α and β."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from ...dpe.model import DEFAULT_EPSILON, TRIANGLE_EPSILON
from ...dpe.sampling import Design
from ..plan import Plan
from ..result import Result, Table, columns
from ..scene import AXIS_UNITS, DOMAINS, PAPER, UNITS, Scene, design_bound, design_sensitivity

_CN0_DBHZ = 40.0
_ALPHAS = (2, 4)
_SHAPES = {"triangle": TRIANGLE_EPSILON, "band_limited": DEFAULT_EPSILON}


def _row(scene: Scene, case: tuple[str, int, float]) -> Table:
    shape, alpha, beta_m = case
    setting = scene, _CN0_DBHZ, Design.grid(alpha, beta_m, beta_m / 10)
    triangle, epsilon = shape == "triangle", _SHAPES[shape]
    bounds = design_bound(*setting, triangle=triangle, epsilon=epsilon).rms
    weights = [each.weight_j for each in design_sensitivity(*setting, triangle=triangle, epsilon=epsilon)]
    row = {"shape": shape, "alpha": alpha}
    for name, unit, beta, bound, weight in zip(DOMAINS, UNITS, (beta_m, beta_m / 10), bounds, weights):
        row |= {f"beta_{unit}": beta, f"{name}_{unit}": bound, f"{name}_w_j": weight}
    return row


def run(plan: Plan) -> Result:
    shown_m = (10.0, 150.0) if plan.quick else (10.0, 50.0, 150.0, 300.0)
    betas_m = shown_m if plan.quick else tuple(np.arange(10.0, 401.0, 10.0))
    scene = plan.scene(PAPER)
    shapes = [name for name in _SHAPES if scene.has_triangle or name != "triangle"]
    points = columns(plan.map(partial(_row, scene), list(itertools.product(shapes, _ALPHAS, betas_m))))
    table = {name: values[np.isin(points["beta_m"], shown_m)] for name, values in points.items()}

    def draw(figure: Any) -> None:
        figure.set_figheight(6)
        grid = figure.subplots(2, 2, sharex="col")
        for (top, bottom), domain, unit, label in zip(grid.T, DOMAINS, UNITS, AXIS_UNITS):
            for shape, (n, alpha) in itertools.product(shapes, enumerate(_ALPHAS)):
                chosen = (points["shape"] == shape) & (points["alpha"] == alpha)
                beta, style = points[f"beta_{unit}"][chosen], f"C{n}{'--' if shape == 'triangle' else '-'}"
                name = f"{shape.replace('_', '-')}, α = {alpha}"
                top.plot(beta, points[f"{domain}_{unit}"][chosen], style, label=name)
                bottom.plot(beta, 100 * points[f"{domain}_w_j"][chosen], style)
            top.set(title=domain, ylabel=f"bound ({label})", ylim=(0, 1.1 * top.get_ylim()[1]))
            bottom.set(xlabel=f"β ({label})", ylabel="W_J (%)", ylim=(0, 102))
        grid[0, 1].legend()

    return Result(plan.name, "Bound against α and β, 4 satellites, 40 dB-Hz, 5 MHz", table, draw, points)
