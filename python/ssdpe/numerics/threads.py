# SPDX-License-Identifier: GPL-3.0-or-later
"""Lends a piece of work the machine's other cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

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


def map_together(threads: int, function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """As `map`, on up to `threads` cores. It pays if `function` gives up the GIL for most of its time."""
    stock, results = deque(enumerate(items)), {}

    def work() -> None:
        while True:
            try:
                n, item = stock.popleft()
            except IndexError:
                return
            results[n] = function(item)

    try:
        run_together(min(threads, len(items)), work)
    finally:
        stock.clear()  # after an error or Ctrl-C, the others must not go on
    return [results[n] for n in range(len(items))]
