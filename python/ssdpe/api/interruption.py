# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C and SIGTERM as an event, so that a run can stop in good order."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """Raises KeyboardInterrupt on leaving, if the event was set."""
    event = threading.Event()
    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(number, lambda *_: event.set()) for number in numbers]
    try:
        yield event
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)
    if event.is_set():
        raise KeyboardInterrupt
