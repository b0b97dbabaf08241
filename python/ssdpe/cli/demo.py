# SPDX-License-Identifier: GPL-3.0-or-later
"""ssdpe demo: simulate the paper's LabSat drive, and solve it by both methods."""

import argparse
import os
import sys
import time
from pathlib import Path
from typing import Any

_RUNS = {
    "SS-DPE": {"method": "ss", "filter": "none"},
    "GS-DPE": {"method": "gs", "filter": "none"},
    "SS-DPE, filtered": {"method": "ss", "filter": "kalman"},
}
_ESTIMATORS = {"ss": "SS-DPE", "gs": "GS-DPE, coarse to fine", "paper_grid": "GS-DPE, the paper's grid"}
_TIMED_EPOCHS = 3  # enough for a median; the paper's grid takes a third of a second for each


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="demo", metavar="FOLDER", help="where the files go (default: demo)")
    parser.add_argument("--duration", default=5, metavar="S", help="length of the drive (default: 5)")


def run(args: argparse.Namespace) -> int:
    from ..api.warm_up import warm_up
    from ..io.values import parse_number
    from ..sim.case import write_case
    from ..sim.scenario import Scenario
    from ..study import run_experiment
    from ..study.cases import Case
    from .solve import solve

    scenario = Scenario(duration_s=parse_number(args.duration, "--duration", "s"), rate_hz=30.69e6, bits=2)
    folder = Path(args.out)
    folder.mkdir(parents=True, exist_ok=True)
    print(
        f"Simulating {scenario.duration_s:g} s of a LabSat 3 Wideband drive: 30.69 MHz, 2 bits.",
        flush=True,
    )
    case = Case.load(write_case(scenario, folder / "drive.LS3W", "ls3w"))
    options = case.options | {"truth": str(case.truth), "quiet": True}
    warm_up()
    # A first run of the grid too, so that no time below holds a compile.
    solve(str(case.recording), options | {"method": "gs", "duration": 0.04})

    print(
        f"\n{'':17}{'fixes':>8}{'horizontal':>12}{'vertical':>10}{'velocity':>11}{'correlations':>14}{'time':>8}"
    )
    tables = {}
    for name, settings in _RUNS.items():
        tables[name] = folder / f"{settings['method']}-{settings['filter']}.csv"
        outputs = [str(tables[name])] + [str(folder / "report.html")] * (settings["filter"] == "kalman")
        began = time.perf_counter()
        summary, _ = solve(str(case.recording), options | settings | {"output": outputs})
        if not summary.compared:
            print(
                f"ssdpe: {name} gave no fix: {next(iter(summary.reasons), 'the drive is too short')}",
                file=sys.stderr,
            )
            return 1
        print(
            f"{name:17}{f'{summary.fixes}/{summary.epochs}':>8}"
            f"{summary.horizontal_rms_m:10.2f} m{summary.vertical_rms_m:8.2f} m"
            f"{summary.velocity_rms_mps:7.2f} m/s{summary.mean_correlations:14,.0f}"
            f"{time.perf_counter() - began:6.1f} s",
            flush=True,
        )
    print("Errors are RMS; correlations are per epoch; times include acquisition and correlation.")

    print("\nThe estimator alone, for one epoch in the paper's setting (4 satellites, 5 MHz):", flush=True)
    costs = run_experiment("counts", runs=_TIMED_EPOCHS).table
    for method, count, ms in zip(costs["method"], costs["correlations"], costs["estimator_ms"]):
        if method in _ESTIMATORS:
            print(f"{_ESTIMATORS[method]:25}{count:14,} correlations{ms:10.2f} ms")

    print(f"\nPlot: {folder / 'errors.png'}\nReport: {folder / 'report.html'}")
    print(f"To solve it yourself:\n  {case.command()}", flush=True)
    _plot(tables, case.truth, folder / "errors.png")
    return 0


def _plot(tables: dict[str, Path], truth_path: Any, path: Path) -> None:
    """Also opens a window, if someone is at a terminal with a screen."""
    import matplotlib
    import numpy as np

    from ..gnss.geodesy import enu_axes, geodetic

    watched = sys.stdout.isatty() and bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if not watched:
        matplotlib.use("Agg")
    from matplotlib import pyplot

    truth = np.loadtxt(truth_path, delimiter=",", skiprows=1)
    axes = enu_axes(*geodetic(truth[0, 1:4].copy())[:2])
    figure, (scatter, series) = pyplot.subplots(
        1, 2, figsize=(11, 4.5), width_ratios=(1, 1.5), layout="constrained"
    )
    for name, table in tables.items():
        rows = np.genfromtxt(table, delimiter=",", names=True, usecols=(0, 8, 9, 10), ndmin=1)
        apart = [
            rows[key] - np.interp(rows["t_s"], truth[:, 0], truth[:, n])
            for n, key in enumerate(("x_m", "y_m", "z_m"), 1)
        ]
        east, north, _ = axes @ apart
        scatter.plot(east, north, "x" if "GS" in name else ".", markersize=4, label=name)
        series.plot(rows["t_s"], np.hypot(east, north), linewidth=0.9, label=name)
    scatter.set(xlabel="east error (m)", ylabel="north error (m)", aspect="equal", adjustable="datalim")
    series.set(xlabel="time (s)", ylabel="horizontal error (m)", ylim=(0, None))
    series.legend()
    figure.suptitle("Simulated LabSat drive: 30.69 MHz, 2 bits, 20 ms epochs")
    figure.savefig(path, dpi=110)
    if watched:
        pyplot.show()
    pyplot.close(figure)
