# SPDX-License-Identifier: GPL-3.0-or-later
"""A drive through a simulated street: the whole receiver, and the two-step method on the same epochs."""

from collections.abc import Iterator

import numpy as np

from ...api.problem import Problem
from ...api.solving import epochs
from ...dpe.model import DEFAULT_EPSILON
from ...dpe.power import Power
from ...dpe.two_step import two_step
from ...gnss.geodesy import enu_axes, geodetic
from ...numerics.arrays import ComplexArray, FloatArray
from ...sim.scenario import Scenario, Street
from ...sim.simulator import Simulator
from ..plan import Plan
from ..result import Table, columns

LABELS = {"two_step": "two-step", "ss": "SS-DPE with echoes modelled", "ss_filtered": "the same, filtered"}
_STREET = Street(start_s=1.5, width_m=30.0, height_m=30.0, least_direct=5)
_DURATION_S, _QUICK_DURATION_S = 10.0, 2.2
_RATE_HZ, _QUICK_RATE_HZ = 8.184e6, 4.092e6
_STEP_M, _STEPS = 6.0, 25  # of the search for a satellite's own peak


def _two_step(problem: Problem) -> FloatArray:
    """East, north and up from the centre, by each satellite's own peak and no model of echoes."""
    inverse = np.linalg.inv(problem.R + DEFAULT_EPSILON * np.eye(len(problem.points)))
    shapes = np.stack([problem.h([0, 0, 0, n * _STEP_M]) for n in range(-_STEPS, _STEPS + 1)], 1)
    filters = shapes @ inverse
    table = np.abs(np.einsum("snk,sk->sn", filters, problem.z)) ** 2 / (filters * shapes).sum(-1)
    used = problem.weights > 0
    return two_step(Power(table[used], _STEP_M, problem.geometry[used])).state[:3]


def _rows(simulator: Simulator, samples: ComplexArray, filter: str) -> Iterator[Table]:
    hints = {"nav": simulator.navigation, "time": simulator.start, "near": simulator.scenario.place}
    for epoch in epochs(samples, samp_rate=simulator.info.rate_hz, filter=filter, **hints):
        fix = epoch.fix
        if not fix.fixed or fix.t_s < _STREET.start_s:
            continue
        truth_m = simulator.truth([fix.t_s])[0, :3]
        axes = enu_axes(*geodetic(truth_m)[:2])
        method = "ss" if filter == "none" else "ss_filtered"
        errors = {method: axes @ (np.array([fix.x_m, fix.y_m, fix.z_m]) - truth_m)}
        if filter == "none" and epoch.position and epoch.centre_m is not None:
            errors["two_step"] = axes @ (epoch.centre_m - truth_m) + _two_step(epoch.position)
        for method, error_m in errors.items():
            yield {"method": method, "t_s": fix.t_s, "horizontal_m": float(np.hypot(*error_m[:2]))}


def street_errors(plan: Plan) -> Table:
    """The horizontal error of each method in each epoch after the street begins."""
    duration_s, rate_hz = (_QUICK_DURATION_S, _QUICK_RATE_HZ) if plan.quick else (_DURATION_S, _RATE_HZ)
    simulator = Simulator(
        Scenario(duration_s, plan.seed, motion="straight", speed_mps=10.0, rate_hz=rate_hz, street=_STREET)
    )
    samples = np.empty(simulator.info.length, np.complex64)
    simulator.read_into(0, samples)
    return columns(row for filter in ("none", "kalman") for row in _rows(simulator, samples, filter))
