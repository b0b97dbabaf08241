# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps compiled kernels by their content, and says when one is compiled, which takes a while.

numba's own cache goes by a kernel's file. It misses a change in a kernel that another file's calls, is slower
to load, and no two installations can share it. It serves only where `numba_internals` cannot replace it.
"""

import hashlib
import logging
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from . import compiler_thread, kernel_store, numba_internals
from .fingerprint import Fingerprint, Known

_CODE_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "USING_SVML")
_PAUSE_S = 0.5  # compiles that follow each other sooner than this are one spell, to a display

_config: Any = numba.config
_known: Known = {}  # kernels share most of what they name


class _Watcher:
    def __init__(self) -> None:
        self.last_s = -math.inf
        self.depth = 0
        self.report: Callable[[], None] | None = None

    def on_start(self) -> None:
        is_first = self.last_s == -math.inf
        self.last_s = time.monotonic()
        self.depth += 1
        if is_first and self.report is None:
            logging.getLogger("ssdpe").warning(f"ssdpe: compiling kernels for this processor. {_advice()}")

    def on_end(self) -> None:
        self.last_s = time.monotonic()
        self.depth -= 1
        if report := self.report:
            report()


def _advice() -> str:
    if kernel_store.writable_folder() is None:
        return "Every run will, until NUMBA_CACHE_DIR names a writable folder."
    return f"`{os.environ.get('SSDPE_COMMAND', 'ssdpe')} compile` does them all at once, for every later run."


_watcher = _Watcher()
numba_internals.watch_compiles(_watcher.on_start, _watcher.on_end)
numba_internals.name_symbols_apart()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=numba_internals.name_symbols_apart)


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


class _ByContent:
    """One kernel's entries: a file for each set of argument types."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.kernel = numba.njit(**options)(function)
        numba_internals.replace_cache(self.kernel, self)

    @cached_property
    def _fingerprint(self) -> Fingerprint:
        """Taken at the first call, when all that the kernel names is defined."""
        return self._take_fingerprint(_known)

    def _take_fingerprint(self, known: Known) -> Fingerprint:
        versions = (
            numba_internals.FORMAT,
            sys.implementation.cache_tag,
            numba.__version__,
            llvmlite.__version__,
        )
        settings = [repr(getattr(_config, name, None)) for name in _CODE_SETTINGS]
        processor = numba_internals.processor(self.kernel)
        return Fingerprint(self.kernel, versions, np.__version__, settings, processor, known=known)

    @property
    def stem(self) -> str:
        return f"{self.kernel.py_func.__code__.co_name.strip('<>')}-{self._fingerprint.digest}"

    @property
    def held(self) -> set[Any]:
        """Its compiled code holds that of the kernels it calls."""
        return self._fingerprint.kernels

    @staticmethod
    def stems_on_disk() -> set[str]:
        return {name.rpartition("-")[0] for name in kernel_store.names()}

    def read(self, key: tuple[Any, Any]) -> bytes | None:
        return kernel_store.read(self._name(key))

    def write(self, key: tuple[Any, Any], content: bytes) -> None:
        self._fingerprint = self._take_fingerprint({})  # of what the compiler has just seen
        kernel_store.write(self._name(key), content)

    def _name(self, key: tuple[Any, Any]) -> str:
        return f"{self.stem}-{Fingerprint(*key).digest}"


class _ByFile:
    """One kernel's entries in numba's own cache, or none if that cannot be written."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        folder = _folder_for_these_sources()
        before = _config.CACHE_DIR
        _config.CACHE_DIR = str(folder)  # numba reads it now, and not again
        try:
            self.kernel = numba.njit(cache=folder is not None, **options)(function)
        except RuntimeError:  # the function has no source file
            self.kernel = numba.njit(**options)(function)
        finally:
            _config.CACHE_DIR = before
        module = Path(function.__code__.co_filename).stem
        self.stem = f"{module}.{re.sub('[<>]', '', function.__qualname__)}"

    @cached_property
    def held(self) -> set[Any]:
        return Fingerprint(self.kernel).kernels

    @staticmethod
    def stems_on_disk() -> set[str]:
        folder = _folder_for_these_sources()
        return {index.name.partition("-")[0] for index in folder.rglob("*.nbi")} if folder else set()


@cache
def _folder_for_these_sources() -> Path | None:
    """A change in any file of the package gives another, so that no kernel keeps an old copy of a callee."""
    if (folder := kernel_store.writable_folder()) is None:
        return None
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return folder / f"numba-{digest.hexdigest()[:24]}"


kernels: dict[Any, _ByContent | _ByFile] = {}  # of the modules imported so far, with their entries


def _kind_of_cache() -> type[_ByContent] | type[_ByFile]:
    return _ByContent if numba_internals.can_replace_cache() else _ByFile


def cached(function: Any, options: dict[str, Any]) -> Any:
    """The function as a kernel with these options of `njit`."""
    if _config.DISABLE_JIT:
        return function
    entries = _kind_of_cache()(function, options)
    kernels[entries.kernel] = entries
    wait = partial(compiler_thread.run, is_slow=lambda: _watcher.depth > 0)
    numba_internals.divert_first_calls(entries.kernel, wait)
    return entries.kernel


def in_memory() -> set[Any]:
    """The kernels that this program has compiled or loaded."""
    return {held for kernel, entries in list(kernels.items()) if kernel.signatures for held in entries.held}


def on_disk() -> set[Any]:
    """The kernels that the cache holds, for some types of argument."""
    stems = _kind_of_cache().stems_on_disk()
    return {held for entries in kernels.values() if entries.stem in stems for held in entries.held}
