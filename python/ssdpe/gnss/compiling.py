# SPDX-License-Identifier: GPL-3.0-or-later
"""Says so when kernels are compiled rather than loaded from the cache, since that takes a while."""

import logging
import math
import time
from typing import Any

from numba.core import event


class _Watcher(event.Listener):
    last_s = -math.inf

    def on_start(self, _: Any) -> None:
        if self.last_s == -math.inf:
            logging.getLogger("ssdpe").warning(
                "ssdpe: compiling kernels for this processor. That takes up to a minute, on the first run only."
            )
        self.last_s = time.monotonic()

    def on_end(self, _: Any) -> None:
        self.last_s = time.monotonic()


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def last_compile_s() -> float:
    """When the compiler was last at work, on the clock of `time.monotonic`."""
    return _watcher.last_s
