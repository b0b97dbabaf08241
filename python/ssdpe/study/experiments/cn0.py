# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-D: the bound of the 162 points beside that of the raw samples."""

from typing import Any

import numpy as np

from ...dpe.model import TRIANGLE_EPSILON
from ..plan import Plan
from ..result import Result, columns
from ..scene import AXIS_UNITS, DOMAINS, PAPER, UNITS, design_bound, raw_bound


def run(plan: Plan) -> Result:
    rows, scene = [], plan.scene(PAPER)
    for level in np.arange(20.0, 51.0, 5.0):
        bounds = {"ss": design_bound(scene, level), "gs": raw_bound(scene, level)}
        if scene.has_triangle:
            bounds["triangle"] = design_bound(scene, level, triangle=True, epsilon=TRIANGLE_EPSILON)
        figures = {
            f"{name}_{unit}": each.rms[n] for n, unit in enumerate(UNITS) for name, each in bounds.items()
        }
        rows.append({"cn0_dbhz": level} | figures)
    table = columns(rows)

    def draw(figure: Any) -> None:
        for axes, domain, unit, label in zip(figure.subplots(1, 2), DOMAINS, UNITS, AXIS_UNITS):
            axes.semilogy(table["cn0_dbhz"], table[f"gs_{unit}"], "k-", label="GS-DPE: the raw samples")
            axes.semilogy(table["cn0_dbhz"], table[f"ss_{unit}"], "o", label="SS-DPE: 162 points")
            if scene.has_triangle:
                axes.semilogy(
                    table["cn0_dbhz"], table[f"triangle_{unit}"], "x", label="the same, ideal triangle"
                )
            axes.set(title=domain, xlabel="C/N0 (dB-Hz)", ylabel=f"bound ({label})")
        axes.legend()

    title = f"Bounds against C/N0, 4 satellites, GDOP {PAPER.sky.gdop:.1f}, 5 MHz"
    return Result(plan.name, title, table, draw)
