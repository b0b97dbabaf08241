# SPDX-License-Identifier: GPL-3.0-or-later
"""An ordered map over local processes or a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import pkgutil
import re
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from .. import __version__
from ..gnss.errors import SsdpeError
from ..numerics.threads import all_cores

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

MOST_JOBS = 1024
_AHEAD = 4  # tasks in hand per worker, which bounds the results held in memory


class Workers:
    """`jobs` local processes, by default one per core; or the Dask cluster at `scheduler`.

    With one job the work is done in the calling process. Use as a context manager.
    `patience_s` is how long to wait for the scheduler, and for it to have a worker.
    """

    def __init__(
        self, jobs: int | None = None, scheduler: str | None = None, patience_s: float = 10.0
    ) -> None:
        if jobs is not None and not 1 <= jobs <= MOST_JOBS:
            raise SsdpeError(f"{jobs} jobs: use from 1 to {MOST_JOBS}")
        self._pool: _Processes | _Cluster | None = None
        if scheduler is not None:
            self._pool = _Cluster(scheduler, patience_s)
        elif (jobs or all_cores()) > 1:
            self._pool = _Processes(jobs or all_cores())

    def __len__(self) -> int:
        """How many tasks can run at once."""
        return self._pool.size if self._pool else 1

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def map(self, function: Callable[[_Item], _Value], items: Iterable[_Item]) -> Iterator[_Value]:
        """Results in the order of `items`. Function, items and results must pickle; errors pass through."""
        if self._pool is None:
            yield from map(function, items)
            return
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(self._pool.submit(function, item))
                if len(pending) >= _AHEAD * len(self):
                    yield self._pool.result(pending.popleft())
            while pending:
                yield self._pool.result(pending.popleft())
        except BrokenProcessPool:
            raise SsdpeError("a worker process died, perhaps for lack of memory: use fewer jobs") from None

    def close(self) -> None:
        """Stop local processes, unfinished tasks included, or disconnect from the cluster."""
        if self._pool:
            self._pool.close()
            self._pool = None


class _Processes:
    def __init__(self, size: int) -> None:
        self.size = size
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
        lifeline, self._lifeline = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(size, context, _follow_parent, (lifeline,))
        self.submit = self._executor.submit

    def result(self, future: Any) -> Any:
        return future.result()

    def close(self) -> None:
        self._lifeline.close()
        self._executor.shutdown()


def _follow_parent(lifeline: Connection) -> None:
    """End this worker as soon as the parent closes its end of the pipe, or dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to report
    threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    def __init__(self, address: str, patience_s: float) -> None:
        self._address, self._patience_s = address, patience_s
        self._client = _connect(address, patience_s)
        try:
            self.size = self._threads()
            self._check_version()
        except BaseException:
            self.close()
            raise

    def submit(self, function: Callable[[Any], Any], item: object) -> Any:
        self._check_connection()
        return self._client.submit(function, item, pure=False)

    def result(self, future: Any) -> Any:
        """Dask would wait for ever on a cluster that has lost all its workers."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, TimeoutError

        try:
            while not future.done():
                try:
                    future.exception(timeout=1)
                except TimeoutError:
                    self._threads()
            return future.result()
        except (CancelledError, KilledWorker):
            raise self._lost() from None

    def close(self) -> None:
        self._client.close(timeout=self._patience_s)

    def _lost(self) -> SsdpeError:
        return SsdpeError(f"{self._address}: the cluster dropped the work. See its log, and run again.")

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _threads(self) -> int:
        self._check_connection()
        try:
            self._client.wait_for_workers(1, timeout=self._patience_s)
            return max(1, int(sum(self._client.nthreads().values())))
        except TimeoutError:
            raise SsdpeError(
                f"{self._address}: the scheduler has no workers. Start some: dask worker {self._address}"
            ) from None
        except OSError:
            raise self._lost() from None

    def _check_version(self) -> None:
        versions = self._client.run(pkgutil.resolve_name, "gnuradio.ssdpe:__version__", on_error="return")
        for worker, version in versions.items():
            if version != __version__:
                found = f"has gr-ssdpe {version}" if isinstance(version, str) else "cannot import gr-ssdpe"
                raise SsdpeError(f"the Dask worker {worker} {found}. Install version {__version__} there.")


def _is_not_a_traceback(record: logging.LogRecord) -> bool:
    """Dask logs one for each attempt to reconnect; a lost cluster is reported in one line instead."""
    return not record.exc_info


def _connect(address: str, patience_s: float) -> Any:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise SsdpeError(
            "a scheduler needs Dask, which is missing: pip install 'dask[distributed]'"
        ) from None
    cure = "Start one with `dask scheduler`, and give the tcp://HOST:PORT that it prints."
    if not re.fullmatch(r"(\w+://)?\S+:\d+", address):
        raise SsdpeError(f"{address!r} is not a scheduler's address. {cure}")
    logging.getLogger("distributed.client").addFilter(_is_not_a_traceback)
    try:
        resolve_address(address)  # a Client that fails on its address cannot be closed
        return Client(address, timeout=patience_s, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise SsdpeError(f"{address}: no Dask scheduler answers there. {cure}") from None
