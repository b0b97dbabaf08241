# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that say where work runs."""

import argparse

from ..io.values import parse_count
from ..study.workers import Workers


def add_cluster_arguments(parser: argparse.ArgumentParser, jobs_help: str) -> None:
    parser.add_argument("--jobs", metavar="N", help=jobs_help)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster: tcp://HOST:PORT")


def open_workers(args: argparse.Namespace) -> Workers:
    return Workers(None if args.jobs is None else parse_count(args.jobs, "--jobs"), args.scheduler)
