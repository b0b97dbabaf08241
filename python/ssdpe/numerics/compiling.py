# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the kernels' cache true to the source, and says when they are compiled, which takes a while."""

import logging
import math
import os
import time
from collections.abc import Callable
from typing import Any

from numba.core import event


class _Watcher(event.Listener):
    last_s = -math.inf

    def on_start(self, _: Any) -> None:
        if self.last_s == -math.inf:
            logging.getLogger("ssdpe").warning(
                "ssdpe: compiling kernels for this processor. That takes up to a minute, but only once."
            )
        self.last_s = time.monotonic()

    def on_end(self, _: Any) -> None:
        self.last_s = time.monotonic()


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def last_compile_s() -> float:
    """When the compiler was last at work, on the clock of `time.monotonic`."""
    return _watcher.last_s


_imports: dict[str, tuple[Any, ...]] = {}


def _imported_by(function: Callable[..., Any]) -> tuple[Any, ...]:
    """The constants and kernels that a function's module has when its first kernel is defined."""
    if function.__module__ not in _imports:
        found: list[Any] = []
        for name, value in sorted(function.__globals__.items()):
            inner = getattr(value, "py_func", None) or getattr(value, "_defn", None)
            if inner is not None:
                source = os.stat(inner.__code__.co_filename)
                found.append((name, source.st_mtime, source.st_size, _imports.get(inner.__module__)))
            elif isinstance(value, int | float):
                found.append((name, value))
        _imports[function.__module__] = tuple(found)
    return _imports[function.__module__]


def tie_cache_to_imports(compiled: Any, function: Callable[..., Any]) -> None:
    """numba watches only a kernel's own file, so after an upgrade it would keep old code from others."""
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None and hasattr(index, "_source_stamp"):
        index._source_stamp = (index._source_stamp, _imported_by(function))
