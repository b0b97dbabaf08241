# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs one slow start-up job on another core."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

_Value = TypeVar("_Value")


def in_background(job: Callable[[], _Value]) -> Callable[[], _Value]:
    """Gives a function that waits for the job's result, or raises its error.

    Threads would share the GIL, so this forks; where that is not safe, the job runs when it is asked for.
    """
    if sys.platform != "linux" or threading.active_count() > 1 or "gnuradio.gr" in sys.modules:
        return job
    context = multiprocessing.get_context("fork")
    reading, writing = context.Pipe(duplex=False)
    process = context.Process(target=_report, args=(job, reading, writing), daemon=True)
    process.start()
    writing.close()

    def result() -> _Value:
        try:
            value = reading.recv()
        except EOFError:
            return job()
        if isinstance(value, Exception):
            raise value
        return value

    return result


def _report(job: Callable[[], Any], reading: Connection, writing: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to report
    reading.close()  # so that sending fails, rather than waits, if the parent is gone
    try:
        value = job()
    except Exception as error:
        value = error
    with suppress(OSError):
        writing.send(value)
