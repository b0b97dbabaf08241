# SPDX-License-Identifier: GPL-3.0-or-later
"""ssdpe live: position, velocity and time from a radio, or from samples on standard input."""

from __future__ import annotations

import argparse
import math
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..gnss.errors import SsdpeError
from .live_sources import SOURCE_KEYS, Feed, add_source_arguments, open_feed
from .receiver_options import (
    RECEIVER_KEYS,
    add_receiver_arguments,
    gather_options,
    hints_of,
    receiver_arguments,
    sink_arguments,
)

if TYPE_CHECKING:
    from ..io.results import Summary

_REDRAW_S = 0.25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_receiver_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Ctrl-C and SIGTERM are the usual way to end, so the status then says only whether there was a fix."""
    options = gather_options(args, (*SOURCE_KEYS, *RECEIVER_KEYS))
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with open_feed(options) as feed:
            return _receive(feed, options)
    except KeyboardInterrupt:
        print("ssdpe: no fix: stopped before the receiver had started", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)


def _receive(feed: Feed, options: Mapping[str, Any]) -> int:
    from ..blocks.pvt_sink import pvt_sink
    from ..blocks.running import live_feeder, make_receiver, run_flowgraph
    from ..gnss.gpstime import computer_time
    from ..receiver.live_feeding import SILENT
    from .reporting import exit_status, print_summary

    arguments, hints = feed.arguments | receiver_arguments(options), hints_of(options)
    if feed.is_radio and hints.time is None:
        hints = replace(hints, time=computer_time())
    receiver = make_receiver(arguments, hints)
    sink = pvt_sink(**sink_arguments(options, feed.name, feed.files, arguments["samp_rate"]), live=True)
    silence = threading.Event()
    if feeder := live_feeder(receiver):  # a replay may pause for as long as it likes
        feeder.on_silence = silence.set
    with _status_line(options["quiet"]) as line, suppress(KeyboardInterrupt):

        def watch() -> bool:
            line.show(sink.summary)
            return silence.is_set()

        run_flowgraph(feed.source, receiver, sink, watch)
    summary = sink.summary
    if not options["quiet"]:
        print_summary(summary, f"{_skipped(summary)} skipped in {summary.t_s or 0:.1f} s of signal")
    if silence.is_set():
        raise SsdpeError(f"{feed.name}: {SILENT}")
    return exit_status(summary)


def _skipped(summary: Summary) -> int:
    return summary.status.skipped_epochs if summary.status else 0


def status_text(summary: Summary) -> str:
    """What matters most comes first, since the terminal may cut it short."""
    row, status = summary.latest, summary.status
    if row is None:
        return "searching"
    if row.fixed:
        sigma_m = math.hypot(row.sigma_e_m or 0, row.sigma_n_m or 0)
        place = f"{row.lat_deg:.6f}, {row.lon_deg:.6f} ±{sigma_m:.1f} m, height {row.height_m:.0f} m"
        text = f"{place}, {row.n_sats} satellites"
        text += f", {row.warnings}" * bool(row.warnings)
    else:
        text = f"{status.state if status else 'no fix'}: {row.reason}"
    return f"{row.t_s:.1f} s  {text}" + (f", {_skipped(summary)} skipped" if _skipped(summary) else "")


class _Line:
    def __init__(self, visible: bool) -> None:
        self._visible, self._due_s = visible, 0.0

    def show(self, summary: Summary) -> None:
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _REDRAW_S
            self.write(status_text(summary))

    def write(self, text: str) -> None:
        if self._visible:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{text[:width]}\x1b[K", end="", file=sys.stderr, flush=True)


@contextmanager
def _status_line(quiet: bool) -> Iterator[_Line]:
    line = _Line(not quiet and sys.stderr.isatty())
    try:
        yield line
    finally:
        line.write("")
