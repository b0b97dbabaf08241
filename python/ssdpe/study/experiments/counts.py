# SPDX-License-Identifier: GPL-3.0-or-later
"""Table II, with what the paper leaves out: each method's error and its time, on the same epochs."""

import time
from functools import cache, partial
from typing import Any

import numpy as np

from ...numerics.arrays import FloatArray
from ..bench import LABELS, METHODS, bench_for, rmse, usual_state
from ..plan import Plan
from ..result import Result
from ..scene import PAPER, Scene

_CN0_DBHZ = 45.0
_METHODS = (*METHODS, "paper_grid")
_QUICK_SHARE = 0.2


@cache
def _load_kernels(scene: Scene) -> None:
    """So that no timing includes compilation or the factors of R."""
    bench, rng = bench_for(scene), np.random.default_rng(0)
    epoch = bench.source.draw(rng)
    sums = bench.correlate(epoch.signal, epoch.truth, np.zeros((2, 4)))
    for method in METHODS:
        bench.estimate(method, sums, rng)


def _trial(scene: Scene, rng: np.random.Generator) -> FloatArray:
    """For each method: eight errors, the correlation values, its own time and the correlator's."""
    _load_kernels(scene)
    bench = bench_for(scene)
    epoch, state = bench.source.draw(rng), usual_state(rng)
    samples = epoch.samples(_CN0_DBHZ)
    began_s = time.thread_time()
    sums = bench.correlate(samples, epoch.truth, state)
    shared_s = time.thread_time() - began_s
    rows = []
    for method in _METHODS:
        began_s = time.thread_time()
        found, count = bench.estimate(method, sums, rng)
        own_s = time.thread_time() - began_s
        rows.append([*(found - state).ravel(), count, own_s, shared_s])
    return np.array(rows)


def run(plan: Plan) -> Result:
    results = plan.repeat(partial(_trial, plan.scene(PAPER)), _QUICK_SHARE if plan.quick else 1.0)
    count, own_s, shared_s = np.median(results[:, :, 8:], axis=0).T
    table = {
        "method": _METHODS,
        "correlations": count.astype(np.int64),
        "of_paper_grid_pct": 100 * count / count[-1],
        "rmse_m": rmse(results[:, :, :4]),
        "rmse_mps": rmse(results[:, :, 4:8]),
        "estimator_ms": 1e3 * own_s,
        "with_correlator_ms": 1e3 * (own_s + shared_s),
    }

    def draw(figure: Any) -> None:
        names = [LABELS.get(method, "GS-DPE, the paper's grid") for method in _METHODS]
        panels = {"correlations": "correlation values", "with_correlator_ms": "CPU time per epoch (ms)"}
        panels["rmse_m"] = "position RMSE (m)"
        for axes, (column, label) in zip(figure.subplots(1, 3, sharey=True), panels.items()):
            axes.bar_label(axes.barh(names, table[column], log=column != "rmse_m"), fmt="%.3g")
            axes.set(xlabel=label, xmargin=0.4)

    return Result(
        plan.name, f"Cost and error, 4 satellites, 45 dB-Hz, 5 MHz, {len(results)} runs", table, draw
    )
