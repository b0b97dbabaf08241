# SPDX-License-Identifier: GPL-3.0-or-later
"""`ssdpe study`: run experiments, print their tables and save their figures."""

import argparse
import os
from pathlib import Path

from ..gnss.errors import SsdpeError
from ..io.files import as_path
from ..io.values import parse_count
from ..study.catalogue import (
    EXPERIMENTS,
    QUICK_RUNS,
    RUNS,
    check_name,
    check_size,
    experiments_for,
    run_experiment,
)
from ..study.signals import SIGNALS, parse_signal
from ..study.workers import Workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "experiments:\n" + "\n".join(f"  {name:<11} {what}" for name, what in EXPERIMENTS.items())
    add = parser.add_argument
    add(
        "names",
        metavar="NAME",
        nargs="*",
        type=str.lower,
        help="experiments to run; default: all that take the signal",
    )
    add("-o", "--output", metavar="FOLDER", default="ssdpe-study", help="default: %(default)s")
    add("--signal", metavar="SYSTEM", default="gps", help=f"one of {', '.join(SIGNALS)}; default: gps")
    add("--quick", action="store_true", help=f"{QUICK_RUNS} runs, coarser sweeps and a short drive")
    add("--runs", metavar="N", help=f"Monte Carlo runs; default {RUNS}")
    add("--seed", metavar="N", default="0", help="default: %(default)s")
    add("--jobs", metavar="N", help="local processes; default: one per core")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster: tcp://HOST:PORT")


def run(args: argparse.Namespace) -> int:
    signal = parse_signal(args.signal)
    names = list(dict.fromkeys(args.names or experiments_for(signal)))
    runs = None if args.runs is None else parse_count(args.runs, "--runs")
    seed = parse_count(args.seed, "--seed")
    for name in names:
        check_name(name, signal)
    check_size(runs, seed)
    folder = as_path(args.output)
    jobs = None if args.jobs is None else parse_count(args.jobs, "--jobs")
    with Workers(jobs, args.scheduler) as workers:
        _make_folder(folder)
        for name in names:
            result = run_experiment(
                name, runs=runs, seed=seed, quick=args.quick, workers=workers, progress=True, signal=signal
            )
            print(result, end="\n\n", flush=True)
            result.save(folder)
    print(f"Figures and tables are in {folder}")
    return 0


def _make_folder(folder: Path) -> None:
    """Before the work, so that none is lost."""
    if folder.exists() and not folder.is_dir():
        raise SsdpeError(f"{folder}: this is a file. Name a folder for the figures and tables.")
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise SsdpeError(f"{folder}: this folder is read-only. Choose another.")
