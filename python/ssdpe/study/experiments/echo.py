# SPDX-License-Identifier: GPL-3.0-or-later
"""Position error when the lowest satellite also arrives by an echo, and in a street."""

from functools import partial
from typing import Any

import numpy as np

from ...numerics.arrays import FloatArray
from ..bench import LABELS, METHODS, bench_for, rmse, usual_state
from ..plan import Plan
from ..result import Result
from ..scene import OPEN_SKY
from . import street

_CN0_DBHZ = 45.0
_AMPLITUDE = np.float32(0.5)
_DELAYS_M = (5.0, 10.0, 20.0, 30.0, 45.0, 60.0, 90.0, 120.0, 150.0, 200.0, 250.0, 300.0, 350.0, 450.0)


def _errors(delays_m: tuple[float, ...], rng: np.random.Generator) -> FloatArray:
    """(delay, method, 4), with the echo's carrier at a random phase."""
    bench = bench_for(OPEN_SKY)
    epoch, state, phase_rad = bench.source.draw(rng), usual_state(rng), rng.uniform(0, 2 * np.pi)
    direct, lowest = epoch.samples(_CN0_DBHZ), int(np.argmin(OPEN_SKY.sky.elevation_deg))
    found = []
    for delay_m in delays_m:
        echo = _AMPLITUDE * bench.source.wave(epoch.truth, lowest, phase_rad, delay_m)
        sums = bench.correlate(direct + echo, epoch.truth, state)
        found.append([bench.estimate(method, sums, rng)[0][0] for method in METHODS])
    return np.array(found) - state[0]


def run(plan: Plan) -> Result:
    delays_m = _DELAYS_M[1::4] if plan.quick else _DELAYS_M
    errors = rmse(plan.repeat(partial(_errors, delays_m)))
    table = {"delay_m": delays_m} | {f"{method}_m": errors[:, n] for n, method in enumerate(METHODS)}
    points = street.street_errors(plan)
    methods, t_s, horizontal_m = map(np.asarray, points.values())

    def draw(figure: Any) -> None:
        axes, in_street = figure.subplots(1, 2)
        for n, (method, marker) in enumerate(zip(METHODS, "os^x")):
            axes.plot(delays_m, errors[:, n], f"{marker}-", mfc="none", label=LABELS[method])
        axes.set(xlabel="delay of the echo (m)", ylabel="position RMSE (m)", ylim=(0, None))
        axes.set_title("one epoch, with no model of echoes")
        axes.legend()
        for method, label in street.LABELS.items():
            errors_m = horizontal_m[methods == method]
            rms_m = np.sqrt(np.mean(errors_m**2))
            in_street.plot(t_s[methods == method], errors_m, lw=0.6, label=f"{label}: {rms_m:.1f} m RMS")
        in_street.set(xlabel="time (s)", ylabel="horizontal error (m)", title="the receiver in a street")
        in_street.legend()

    title = "An echo 6 dB down on one of 8 satellites, 45 dB-Hz, 5 MHz"
    return Result(plan.name, title, table, draw, points)
