# SPDX-License-Identifier: GPL-3.0-or-later
"""Lends a piece of work the machine's other cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from queue import SimpleQueue
from typing import Generic, TypeVar

from .compiler_thread import giving_up_on

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

Worker = SimpleQueue[Callable[[], None] | None]  # what a thread is to call, in order; None ends it

_keeps_to_one = ContextVar("keeps_to_one", default=False)
_workers: list[Worker] = []  # of each `second_core` that is open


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


def _on_other_cores(threads: int, call: Callable[[], None]) -> list[Future[None]]:
    helpers = []
    with suppress(RuntimeError):  # the interpreter is closing, or may start no more threads
        for _ in range(threads):
            helpers.append(_pool(os.getpid(), all_cores()).submit(call))
    return helpers


def ask_for_help(threads: int, call: Callable[[], None]) -> None:
    """Offer `call` to other cores, so that with the caller up to `threads` work. Nothing waits for them.

    Each call must take work from a common stock, and do nothing once that is empty, however late it comes.
    A `second_core` is asked first: it helps between its own jobs, where another thread would displace them.
    """
    if threads < 2 or _keeps_to_one.get():
        return
    workers = _workers[-1:]
    for worker in workers:
        worker.put(call)
    if threads > 1 + len(workers):
        _on_other_cores(min(threads, all_cores()) - 1 - len(workers), call)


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
        helpers = _on_other_cores(min(threads, len(items), all_cores()) - 1, work)
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    finally:
        stock.clear()  # after an error or Ctrl-C, the others must not go on
    return [results[n] for n in range(len(items))]


@contextmanager
def second_core() -> Iterator[Worker | None]:
    """A thread for `Jobs`, or None on one core. Leaving waits for the jobs that it was given."""
    if all_cores() == 1:
        yield None
        return
    worker = Worker()
    thread = threading.Thread(target=_work, args=[worker], name="ssdpe-jobs", daemon=True)
    thread.start()
    _workers.append(worker)
    interrupted = threading.Event()
    with giving_up_on(interrupted):  # Ctrl-C must not wait for a job that is compiling a kernel
        try:
            yield worker
        except KeyboardInterrupt:
            interrupted.set()
            raise
        finally:
            _workers.remove(worker)
            worker.put(None)
            # The garbage collector may close a generator on any thread, and as the interpreter ends.
            if thread is not threading.current_thread() and not sys.is_finalizing():
                thread.join()


def _work(worker: Worker) -> None:
    while call := worker.get():
        call()


class Jobs(Generic[_Item, _Result]):
    """Calls of one function, in order, on a worker's thread. Without one, `get` makes each call itself.

    After a call has raised, no more are made, and `get` raises the same in place of their results.
    It costs a few microseconds a job, a tenth of what an executor's future does.
    """

    def __init__(self, function: Callable[[_Item], _Result], worker: Worker | None) -> None:
        self.pending = 0  # jobs whose results have not been taken
        self._function, self._worker = function, worker
        self._items: deque[_Item] = deque()
        self._results: SimpleQueue[tuple[_Result] | BaseException] = SimpleQueue()
        self._error: BaseException | None = None

    def put(self, item: _Item) -> None:
        self._items.append(item)
        self.pending += 1
        if self._worker:
            self._worker.put(self._call)

    def get(self) -> _Result:
        """Waits for the oldest job's result."""
        self.pending -= 1
        if not self._worker:
            return self._function(self._items.popleft())
        outcome = self._results.get()
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome[0]

    def move_ready(self, results: deque[_Result]) -> None:
        """Append those that can be had without waiting for another thread."""
        for _ in range(self._results.qsize() if self._worker else self.pending):
            results.append(self.get())

    def _call(self) -> None:
        item = self._items.popleft()
        try:
            self._results.put(self._error or (self._function(item),))
        except BaseException as error:
            self._error = error
            self._results.put(error)
