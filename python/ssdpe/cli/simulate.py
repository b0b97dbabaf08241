# SPDX-License-Identifier: GPL-3.0-or-later
"""`ssdpe simulate`: write a simulated recording with its RINEX file, truth and case file."""

import argparse
from typing import Any

from ..io.files import as_path
from ..io.values import parse_count, parse_number
from ..sim.scenario import FORMATS, Scenario

_USUAL_RATES_HZ = {"ls3w": 30.69e6, "ri8": 16.368e6}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("out", metavar="OUT", help="the recording; .rnx, .truth.csv and .json files are written beside it")
    add("--format", type=str.lower, choices=FORMATS, help="default: the suffix of OUT, or else ci8")
    add("--rate", metavar="HZ", help="sample rate; default 2.048M; 30.69M for ls3w, 16.368M for ri8")
    add("--duration", metavar="S", help=f"seconds of signal; default {Scenario.duration_s:g}")
    add("--seed", metavar="N", help=f"of the noise and the carrier phases; default {Scenario.seed}")
    add("--scenario", metavar="YAML", help="place, motion, sky and front end; the other options override it")
    add("--nav", metavar="RINEX", action="append", help="real orbits in place of the invented constellation")
    add("--systems", metavar="NAMES", help="any of gps,galileo,beidou,qzss; default gps")


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ..sim.case import write_case
    from ..study.cases import Case

    out = as_path(args.out)
    suffix = out.suffix[1:].lower()
    format = args.format or (suffix if suffix in FORMATS else "ci8")
    defaults = {"real": format == "ri8", "rate_hz": _USUAL_RATES_HZ.get(format, Scenario.rate_hz)}
    scenario = _scenario(args, defaults)
    inputs = [as_path(args.scenario)] if args.scenario else []
    layout = "simulating {percentage:3.0f}% |{bar}| {n:.1f}/{total:.1f} s, {remaining} left"
    with tqdm(total=scenario.duration_s, bar_format=layout, disable=None, leave=False) as bar:

        def advance(seconds: float) -> None:
            bar.update(min(seconds, scenario.duration_s - bar.n))

        case = write_case(scenario, out, format, progress=advance, inputs=inputs)
    print(f"{out}: {scenario.duration_s:g} s of {format} at {scenario.rate_hz / 1e6:g} MHz")
    print(f"{case}: names its RINEX file and its truth. To solve it:\n  {Case.load(case).command()}")
    return 0


def _scenario(args: argparse.Namespace, defaults: dict[str, Any]) -> Scenario:
    from ..sim.scenario_file import load_scenario

    given: dict[str, Any] = {}
    if args.rate is not None:
        given["rate_hz"] = parse_number(args.rate, "--rate", "Hz")
    if args.duration is not None:
        given["duration_s"] = parse_number(args.duration, "--duration", "s")
    if args.seed is not None:
        given["seed"] = parse_count(args.seed, "--seed")
    if args.nav:
        given["nav"] = tuple(map(as_path, args.nav))
    if args.systems is not None:
        given["systems"] = args.systems
    plain = Scenario(**defaults | given)  # checks the options apart, so that the file is not blamed for them
    return load_scenario(args.scenario, defaults, given) if args.scenario else plain
