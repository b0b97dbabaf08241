# SPDX-License-Identifier: GPL-3.0-or-later
"""ssdpe inspect: what a recording holds, and what looks wrong with it."""

import argparse
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

from ..gnss.errors import SsdpeError
from .receiver_options import RECEIVER_KEYS, gather_options, hints_of
from .recording_options import RECORDING_KEYS, add_recording_arguments

_KEYS = (*RECORDING_KEYS, *RECEIVER_KEYS, "jobs", "scheduler")  # a settings file for solve serves here too
_LABEL_WIDTH = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(**dict.fromkeys(_KEYS))
    parser.add_argument("-o", "--output", dest="picture", metavar="FILE.png", help="also draw a picture")
    parser.add_argument("--config", metavar="YAML", help="settings file, as for solve")
    add_recording_arguments(parser)
    add = parser.add_argument_group("hints (they refine the oscillator's error)").add_argument
    add("--nav", metavar="RINEX", action="append", help="navigation file; may be given more than once")
    add("--time", metavar="UTC", help="time of the first sample, within 5 minutes")
    add("--near", metavar="LAT,LON[,HEIGHT]", help="place within 100 km")


def run(args: argparse.Namespace) -> int:
    from ..diagnosis.examination import examine, open_reading
    from ..diagnosis.findings import findings
    from ..diagnosis.oscillator import oscillator
    from ..diagnosis.text import describe

    options = gather_options(args, _KEYS)
    hints = hints_of(options)
    if args.picture is not None:
        named = [args.recording, args.config, *options.get("nav", ())]
        _check_picture(
            args.picture, [*open_reading(args.recording, options)[0].info.files, *filter(None, named)]
        )
    examination = examine(args.recording, options)
    clock = oscillator(examination.best, hints)
    verdicts = [each.text for each in findings(examination, bool(clock and clock.mirrored))]
    rows = describe(examination, clock) + [("problem", text) for text in verdicts]
    _print_rows(rows if verdicts else [*rows, ("verdict", "nothing looks wrong")])
    if args.picture is not None:
        from ..diagnosis.picture import draw

        _save(Path(args.picture).expanduser(), draw(examination, verdicts))
    return 0


def _print_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Lines are wrapped for a terminal only, so that a script finds each whole."""
    width = max(shutil.get_terminal_size().columns - _LABEL_WIDTH, 40)
    for label, text in rows:
        lines = textwrap.wrap(text, width, break_on_hyphens=False) if sys.stdout.isatty() else [text]
        print(label.ljust(_LABEL_WIDTH) + ("\n" + " " * _LABEL_WIDTH).join(lines))


def _check_picture(name: str, inputs: Iterable[str | Path]) -> None:
    from ..io.files import as_path
    from ..io.results.target import Target, identity

    path = as_path(name)
    if identity(path) in {identity(as_path(each)) for each in inputs}:
        raise SsdpeError(f"{path}: is an input, and would be overwritten. Choose another name.")
    if path.suffix.lower() != ".png":
        raise SsdpeError(f"{path}: the picture is a PNG file. Give a name that ends in .png.")
    Target(path, follow=False)  # refuses a place that cannot be written


def _save(path: Path, data: bytes) -> None:
    """An earlier file is replaced only by a whole new one. A link stays a link."""
    real = Path(os.path.realpath(path))
    staged = real.with_name(f".ssdpe-{os.urandom(6).hex()}.part")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
        else:
            try:
                staged.write_bytes(data)
                staged.replace(real)
            finally:
                staged.unlink(missing_ok=True)
    except OSError as error:
        raise SsdpeError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
