# SPDX-License-Identifier: GPL-3.0-or-later
"""Lends a kernel the machine's other cores."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_keeps_to_one = ContextVar("keeps_to_one", default=False)


@contextmanager
def one_core() -> Iterator[None]:
    """Meanwhile, this thread hands no work to other threads or processes."""
    token = _keeps_to_one.set(True)
    try:
        yield
    finally:
        _keeps_to_one.reset(token)


def all_cores() -> int:
    """Those that the caller may use."""
    if _keeps_to_one.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int, cores: int) -> ThreadPoolExecutor:
    """One for each process, as a fork leaves the threads behind. It starts them as they are needed."""
    return ThreadPoolExecutor(cores - 1, thread_name_prefix="ssdpe")


def run_together(threads: int, kernel: Callable[..., None], *arguments: Any) -> None:
    """Call `kernel` here, and at once on other cores, up to `threads` calls in all.

    Each call must take work from a common stock until none is left. So a busy core holds nothing up.
    """
    helpers, cores = [], all_cores() if threads > 1 else 1
    try:
        for _ in range(min(threads, cores) - 1):
            helpers.append(_pool(os.getpid(), cores).submit(kernel, *arguments))
    except RuntimeError:  # the interpreter is closing, or may start no more threads
        pass
    kernel(*arguments)
    for helper in helpers:
        if not helper.cancel():
            helper.result()
