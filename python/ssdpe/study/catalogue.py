# SPDX-License-Identifier: GPL-3.0-or-later
"""The experiments by name."""

import difflib
from dataclasses import replace
from importlib import import_module
from types import MappingProxyType

from ..gnss.errors import SsdpeError
from ..gnss.signal import GPS_L1CA, Signal
from .plan import Plan, on_one_thread
from .result import Result
from .signals import parse_signal
from .workers import Workers

RUNS, QUICK_RUNS, MOST_RUNS = 500, 20, 100_000

# Each is a module in experiments/ with a function `run(plan)`.
EXPERIMENTS = MappingProxyType(
    {
        "model": "V-A: the measurement model against sample-level runs",
        "covariance": "V-B: the noise covariance R against sample-level runs",
        "jacobian": "V-C: the Jacobian against finite differences",
        "spacing": "V-D: the bound and the weight W_J against alpha and beta",
        "cn0": "V-D: the bounds of SS-DPE and GS-DPE against C/N0",
        "starts": "V-E: nine starting points that reach one answer",
        "path": "V-E: the Jacobian along the path",
        "outside": "VI-C: convergence with the truth outside the sampled range",
        "counts": "table II: correlation values, time per epoch and error of each method",
        "drive": "VI: a simulated 150 s drive at 30.69 MHz and 2 bits, through the blocks",
        "accuracy": "error against the bound from 20 to 50 dB-Hz, for four methods",
        "bandwidth": "the triangle against the band-limited model from 2 to 30 MHz",
        "echo": "error against the delay of an echo, and in a street",
        "region": "the region from which the solver converges",
        "fewest": "the fewest points that keep the bound, and their error",
    }
)
# The others are set up round the triangle of the C/A code, or round a simulated GPS sky.
_FOR_ANY_SIGNAL = ("spacing", "cn0", "outside", "counts", "accuracy", "region", "fewest")


def experiments_for(signal: Signal) -> tuple[str, ...]:
    return tuple(EXPERIMENTS) if signal == GPS_L1CA else _FOR_ANY_SIGNAL


def check_name(name: str, signal: Signal = GPS_L1CA) -> None:
    if name not in EXPERIMENTS:
        near = difflib.get_close_matches(name, EXPERIMENTS, 1)
        cure = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(EXPERIMENTS)}."
        raise SsdpeError(f"there is no experiment {name!r}. {cure}")
    if name not in experiments_for(signal):
        raise SsdpeError(
            f"the experiment {name} is set up for {GPS_L1CA.name} only. "
            f"With {signal.name}, choose from {', '.join(experiments_for(signal))}."
        )


def check_size(runs: int | None, seed: int) -> None:
    if runs is not None and not 2 <= runs <= MOST_RUNS:
        raise SsdpeError(f"{runs} runs: use from 2 to {MOST_RUNS}")
    if seed < 0:
        raise SsdpeError(f"a seed of {seed}: use 0 or more")


def run_experiment(
    name: str,
    *,
    runs: int | None = None,
    seed: int = 0,
    quick: bool = False,
    workers: Workers | None = None,
    progress: bool = False,
    signal: Signal | str = GPS_L1CA,
) -> Result:
    """One of EXPERIMENTS, in this process unless `workers` are given. The numbers are the same."""
    signal = parse_signal(signal)
    check_name(name, signal)
    check_size(runs, seed)
    plan = Plan(
        name, runs or (QUICK_RUNS if quick else RUNS), seed, quick, workers or Workers(1), progress, signal
    )
    result: Result = on_one_thread(import_module(f".experiments.{name}", __package__).run, plan)
    return result if signal == GPS_L1CA else replace(result, title=f"{result.title}; {signal.name}")
