# SPDX-License-Identifier: GPL-3.0-or-later
"""The ideal triangle against the band-limited model, on the same samples."""

from functools import cache, partial
from typing import Any

import numpy as np

from ...dpe.model import TRIANGLE_EPSILON, Model
from ...numerics.arrays import FloatArray
from ..bench import bench_for, rmse, usual_state
from ..plan import Plan
from ..result import Result, columns
from ..scene import OPEN_SKY, Scene, ideal_shapes, raw_bound

_CN0_DBHZ = 45.0
_BANDWIDTHS_HZ = (2e6, 4e6, 10e6, 30e6)
_MODELS = {"band_limited": "band-limited", "triangle": "triangle, ε = 0.01", "bare": "triangle, ε = 1e-6"}


@cache
def _models(scene: Scene) -> list[Model]:
    own, triangle = bench_for(scene).models[0], ideal_shapes(scene, use_triangle=True)[0]
    return [own, Model(own.offsets, triangle, TRIANGLE_EPSILON), Model(own.offsets, triangle, 1e-6)]


def _trial(scene: Scene, rng: np.random.Generator) -> FloatArray:
    """For each model: four errors, and the variance that it claims."""
    bench = bench_for(scene)
    epoch, state = bench.source.draw(rng), usual_state(rng)
    sums = bench.correlate(epoch.samples(_CN0_DBHZ), epoch.truth, state)
    fits = [sums.fit(0, model, bench.geometry) for model in _models(scene)]
    return np.array([[*(fit.state - state[0]), np.trace(fit.covariance(bench.geometry))] for fit in fits])


def run(plan: Plan) -> Result:
    rows = []
    for bandwidth_hz in _BANDWIDTHS_HZ:
        scene = Scene(OPEN_SKY.sky, bandwidth_hz)
        results = plan.repeat(partial(_trial, scene))
        row = {"bandwidth_mhz": bandwidth_hz / 1e6, "bound_m": raw_bound(scene, _CN0_DBHZ).rms[0]}
        for n, name in enumerate(_MODELS):
            row[f"{name}_m"] = float(rmse(results[:, n, :4]))
            row[f"{name}_claims_m"] = np.sqrt(np.median(results[:, n, 4]))
        rows.append(row)
    table = columns(rows)

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        megahertz = table["bandwidth_mhz"]
        left.loglog(megahertz, table["bound_m"], "k-", label="bound of the raw samples")
        for name, label in _MODELS.items():
            left.loglog(megahertz, table[f"{name}_m"], "o--", label=label)
            right.loglog(megahertz, table[f"{name}_m"] / table[f"{name}_claims_m"], "o--")
        for axes, label in ((left, "position RMSE (m)"), (right, "RMSE over the error that the fit claims")):
            axes.set(xlabel="bandwidth (MHz)", ylabel=label)
            axes.set_xticks(megahertz, [f"{each:g}" for each in megahertz])
            axes.set_xticks([], minor=True)
        left.legend()

    return Result(plan.name, "Correlation shape against bandwidth, 8 satellites, 45 dB-Hz", table, draw)
