# SPDX-License-Identifier: GPL-3.0-or-later
"""The error of all four methods against the bound, from 20 to 50 dB-Hz."""

from functools import partial
from typing import Any

import numpy as np

from ...numerics.arrays import FloatArray
from ..bench import LABELS, METHODS, bench_for, rmse, usual_state
from ..plan import Plan
from ..result import Result, columns
from ..scene import AXIS_UNITS, DOMAINS, OPEN_SKY, PAPER, Scene, interference_factors, raw_bound

_LEVELS_DBHZ = np.arange(20.0, 51.0, 5.0)
_SCENES = (PAPER, OPEN_SKY)


def errors_at(scene: Scene, levels_dbhz: FloatArray, rng: np.random.Generator) -> FloatArray:
    """(level, method, domain, 4) for one epoch."""
    bench = bench_for(scene)
    epoch, state = bench.source.draw(rng), usual_state(rng)
    each_level = (bench.correlate(epoch.samples(level), epoch.truth, state) for level in levels_dbhz)
    return (
        np.array([[bench.estimate(method, sums, rng)[0] for method in METHODS] for sums in each_level])
        - state
    )


def run(plan: Plan) -> Result:
    rows = []
    for scene in map(plan.scene, _SCENES):
        errors = rmse(plan.repeat(partial(errors_at, scene, _LEVELS_DBHZ)))
        for domain, name in enumerate(DOMAINS):
            for level, by_method in zip(_LEVELS_DBHZ, errors[:, :, domain]):
                bound = raw_bound(scene, level).rms[domain]
                expected = bound * interference_factors(scene, level)[domain]
                rows.append(
                    {
                        "satellites": len(scene.sky),
                        "domain": name,
                        "unit": AXIS_UNITS[domain],
                        "cn0_dbhz": level,
                    }
                    | {"bound": bound, "with_interference": expected, **dict(zip(METHODS, by_method))}
                    | {"ss_over_bound": by_method[0] / bound, "ss_over_with": by_method[0] / expected}
                    | {"ss_over_gs": by_method[0] / by_method[1]}
                )
    table = columns(rows)

    def draw(figure: Any) -> None:
        figure.set_figheight(7)
        grid = figure.subplots(2, 2, sharex=True, sharey="col")
        for row, scene in zip(grid, _SCENES):
            for axes, name, unit in zip(row, DOMAINS, AXIS_UNITS):
                chosen = (table["satellites"] == len(scene.sky)) & (table["domain"] == name)
                axes.semilogy(_LEVELS_DBHZ, table["bound"][chosen], "k-", label="bound of the raw samples")
                axes.semilogy(
                    _LEVELS_DBHZ, table["with_interference"][chosen], "k:", label="with other codes"
                )
                for method, marker in zip(METHODS, "os^x"):
                    axes.semilogy(
                        _LEVELS_DBHZ, table[method][chosen], marker, mfc="none", label=LABELS[method]
                    )
                axes.set(title=f"{name}, {len(scene.sky)} satellites", ylabel=f"RMSE ({unit})")
        grid[0, 0].legend()
        figure.supxlabel("C/N0 (dB-Hz)", size="medium")

    return Result(plan.name, f"RMSE against the bound, 5 MHz, 20 ms, {plan.runs} runs", table, draw)
