# SPDX-License-Identifier: GPL-3.0-or-later
"""The designs that `ssdpe design` picks, tried on samples beside the paper's 162 points."""

from functools import partial
from typing import Any

import numpy as np

from ...dpe.sampling import Design
from ...numerics.arrays import FloatArray
from ..bench import bench_for, rmse, usual_state
from ..designing import pick_design
from ..plan import Plan
from ..result import Result, columns
from ..scene import OPEN_SKY, Scene, design_bound
from .region import direction, pulled_in

_CN0_DBHZ = 45.0
_BANDWIDTHS_HZ = (2e6, 4e6, 10e6, 30e6)
_FAR = (50.0, 5.0)  # m and m/s


def _trial(scene: Scene, design: Design, rng: np.random.Generator) -> FloatArray:
    """(design, domain): four errors, and whether it pulls in from afar. The paper's points come second."""
    bench = bench_for(scene)
    epoch, state, towards = bench.source.draw(rng), usual_state(rng), direction(rng)
    sums = bench.correlate(epoch.samples(_CN0_DBHZ), epoch.truth, state)
    pairs = bench.models_of(design), bench.models
    errors = np.array([bench.sparse(sums, pair) for pair in pairs]) - state
    pulled = [
        pulled_in(bench, epoch, _CN0_DBHZ, domain, far * towards[None], [pair[domain] for pair in pairs])[0]
        for domain, far in enumerate(_FAR)
    ]
    return np.dstack([errors, np.transpose(pulled)])


def run(plan: Plan) -> Result:
    rows, designs = [], []
    for bandwidth_hz in _BANDWIDTHS_HZ[:2] if plan.quick else _BANDWIDTHS_HZ:
        scene = Scene(OPEN_SKY.sky, bandwidth_hz, signal=plan.signal)
        designs.append(pick_design(scene))
        results = plan.repeat(partial(_trial, scene, designs[-1]))
        errors, pulled = rmse(results[..., :4]), 100 * results[..., 4].mean(0)
        bounds = np.array([design_bound(scene, _CN0_DBHZ, each).rms for each in (designs[-1], None)])
        for n, (name, points) in enumerate(_domains(designs[-1]).items()):
            rows.append(
                {"bandwidth_mhz": bandwidth_hz / 1e6, "domain": name, "points": len(points)}
                | {
                    "bound_over_162": bounds[0, n] / bounds[1, n],
                    "rmse_over_162": errors[0, n] / errors[1, n],
                }
                | {"pulls_in_pct": pulled[0, n], "162_pull_in_pct": pulled[1, n]}
            )
    table = columns(rows)
    offsets = columns(
        {
            "bandwidth_mhz": bandwidth_hz / 1e6,
            "domain": name,
            **dict(zip(("east", "north", "up", "clock"), point)),
        }
        for bandwidth_hz, design in zip(_BANDWIDTHS_HZ, designs)
        for name, points in _domains(design).items()
        for point in points
    )

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        for bandwidth_hz, design in zip(_BANDWIDTHS_HZ, designs):
            seen_m = (OPEN_SKY.sky.geometry @ design.position_m.T).ravel()
            left.plot(seen_m, [f"{bandwidth_hz / 1e6:g} MHz"] * len(seen_m), "o")
        left.set(xlabel="range offsets of the position points (m)")
        for name, marker in zip(_domains(designs[0]), "os"):
            chosen = table["domain"] == name
            for column, style in (("bound", "-"), ("rmse", ":")):
                ratios = table[f"{column}_over_162"][chosen]
                right.plot(table["bandwidth_mhz"][chosen], ratios, marker + style, label=f"{name} {column}")
        right.set(xlabel="bandwidth (MHz)", ylabel="over that of 162 points")
        right.legend()

    title = "Fewest points within 5 %, 8 satellites, 45 dB-Hz; pull-in from 50 m and 5 m/s"
    return Result(plan.name, title, table, draw, offsets)


def _domains(design: Design) -> dict[str, FloatArray]:
    return {"position": design.position_m, "velocity": design.velocity_mps}
