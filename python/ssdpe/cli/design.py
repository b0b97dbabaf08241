# SPDX-License-Identifier: GPL-3.0-or-later
"""`ssdpe design`: pick the fewest sampling points that keep the bound, and write them to a file."""

import argparse
import sys

from ..gnss.errors import SsdpeError
from ..gnss.signal import Signal
from ..io.files import as_path
from ..io.results.target import Target, identity
from ..io.values import parse_number, parse_place, parse_time
from ..study.signals import SIGNALS, parse_signal
from ..study.sky import Sky

_CN0_DBHZ = 45.0  # for the figures printed; the choice of points does not depend on it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="YAML", help="the file for ssdpe solve --points; default: standard output")
    add("--bandwidth", metavar="HZ", default="4M", help="two-sided, of the front end; default %(default)s")
    add("--signal", metavar="SYSTEM", default="gps", help=f"one of {', '.join(SIGNALS)}; default: gps")
    add("--margin", metavar="FRACTION", default="0.05", help="allowed loss against 162 points; default 0.05")
    add(
        "--nav", metavar="RINEX", action="append", help="take the sky from here; default: 8 spread satellites"
    )
    add("--time", metavar="UTC_ISO", help="with --nav")
    add("--near", metavar="LAT,LON", help="with --nav")


def run(args: argparse.Namespace) -> int:
    from ..dpe.sampling import Design
    from ..study.designing import design_yaml, pick_design
    from ..study.scene import Scene, design_bound

    target, signal = _target(args), parse_signal(args.signal)
    scene = Scene(_sky(args, signal), parse_number(args.bandwidth, "--bandwidth", "Hz"), signal=signal)
    design = pick_design(scene, _margin(args.margin))
    if target:
        target.connect()
        target.commit(design_yaml(design))
    else:
        print(design_yaml(design), end="")
    lines = [f"{len(scene.sky)} satellites, GDOP {scene.sky.gdop:.1f}, {scene.bandwidth_hz / 1e6:g} MHz"]
    for each in (Design.grid(), design):
        position_m, velocity_mps = design_bound(scene, _CN0_DBHZ, each).rms
        lines.append(
            f"{len(each.position_m):2} + {len(each.velocity_mps):2} points: bound {position_m:.2f} m and "
            f"{velocity_mps:.3f} m/s at {_CN0_DBHZ:g} dB-Hz"
        )
    print("\n".join(lines), file=sys.stdout if target else sys.stderr)
    return 0


def _target(args: argparse.Namespace) -> Target | None:
    if args.output is None:
        return None
    path = as_path(args.output)
    if any(identity(path) == identity(as_path(nav)) for nav in args.nav or ()):
        raise SsdpeError(f"{path}: this input would be overwritten. Choose another name for the design.")
    return Target(path, follow=False)


def _margin(text: str) -> float:
    number = text.strip().removesuffix("%")
    return parse_number(number, "--margin") / (1 if number == text.strip() else 100)


def _sky(args: argparse.Namespace, signal: Signal) -> Sky:
    missing = [f"--{name}" for name in ("nav", "time", "near") if getattr(args, name) is None]
    if len(missing) == 3:
        return Sky.spread()
    if missing:
        raise SsdpeError(f"a real sky needs --nav, --time and --near together. Add {' and '.join(missing)}.")
    place = parse_place(args.near, "--near")
    return Sky.from_rinex(
        args.nav, parse_time(args.time, "--time"), place.lat_deg, place.lon_deg, signal=signal
    )
