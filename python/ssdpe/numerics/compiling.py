# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps compiled kernels by their content, and says when one is compiled, which takes a while.

numba's own cache goes by a file's path and date. It misses a change in a kernel that another file's calls,
and no two installations can share it.
"""

import logging
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, event, sigutils

from . import kernel_store, machine_code
from .fingerprint import Fingerprint

_CODE_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "USING_SVML")
_PAUSE_S = 0.5  # compiles that follow each other sooner than this are one spell, to a display

kernels: list[Any] = []  # of the modules imported so far


class _Watcher(event.Listener):
    def __init__(self) -> None:
        self.last_s, self.depth = -math.inf, 0
        self.report: Callable[[], None] | None = None

    def on_start(self, _: Any) -> None:
        if self.last_s == -math.inf and self.report is None:
            logging.getLogger("ssdpe").warning(f"ssdpe: compiling kernels for this processor. {_advice()}")
        self.last_s, self.depth = time.monotonic(), self.depth + 1

    def on_end(self, _: Any) -> None:
        self.last_s, self.depth = time.monotonic(), self.depth - 1
        if self.report:
            self.report()


def _advice() -> str:
    if kernel_store.writable_folder() is None:
        return "Every run will, until NUMBA_CACHE_DIR names a writable folder."
    return f"`{os.environ.get('SSDPE_COMMAND', 'ssdpe')} compile` does them all at once, for every later run."


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def last_compile_s() -> float:
    """When the compiler was last at work, on the clock of `time.monotonic`."""
    return time.monotonic() if _watcher.depth else _watcher.last_s


def is_compiling() -> bool:
    return time.monotonic() - last_compile_s() < _PAUSE_S


@contextmanager
def reporting(report: Callable[[], None]) -> Iterator[None]:
    """Calls `report` after each compile, in place of the warning."""
    _watcher.report = report
    try:
        yield
    finally:
        _watcher.report = None


class _Cache(caching.NullCache):
    """One kernel's entries: a file for each set of argument types."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @cached_property
    def fingerprint(self) -> Fingerprint:
        """Taken at the first call, when all that the kernel names is defined."""
        versions = machine_code.FORMAT, sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        settings = [repr(getattr(config, name, None)) for name in _CODE_SETTINGS]
        processor = self._kernel.targetctx.codegen().magic_tuple()
        return Fingerprint(self._kernel, versions, np.__version__, settings, processor)

    @property
    def stem(self) -> str:
        return f"{self._kernel.py_func.__code__.co_name.strip('<>')}-{self.fingerprint.digest}"

    def _name(self, signature: Any) -> str:
        return f"{self.stem}-{Fingerprint(*sigutils.normalize_signature(signature)).digest}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        content = kernel_store.read(self._name(signature))
        result = content and machine_code.load(content, sigutils.normalize_signature(signature)[0], context)
        if result is None:
            self._name_apart()
        return result

    def _name_apart(self) -> None:
        """The linker would confuse two closures of one function, if different runs had compiled them."""
        function = self._kernel.py_func
        if function.__closure__:
            function.__qualname__ = self.stem.replace("-", "_")

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold only in this run
            kernel_store.write(self._name(signature), machine_code.dump(result))


def cached(kernel: Any) -> Any:
    if hasattr(kernel, "py_func"):  # with NUMBA_DISABLE_JIT it is a plain function
        kernel._cache = _Cache(kernel)
        kernels.append(kernel)
    return kernel


def _with_callees(callers: list[Any]) -> set[Any]:
    """A kernel's compiled code holds that of the kernels it calls."""
    return {callee for kernel in callers for callee in kernel._cache.fingerprint.kernels}


def in_memory() -> set[Any]:
    """The kernels that this program has compiled or loaded."""
    return _with_callees([kernel for kernel in kernels if kernel.overloads])


def on_disk() -> set[Any]:
    """The kernels that the cache holds, for some types of argument."""
    stems = {name.rpartition("-")[0] for name in kernel_store.names()}
    return _with_callees([kernel for kernel in kernels if kernel._cache.stem in stems])
