# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays with a row for each item of a list that changes now and then, such as the satellites in view."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Rows:
    """An item keeps its row for as long as it stays on the list. A new one starts with `blank`."""

    def __init__(self, blank: ArrayLike) -> None:
        self._blank = np.asarray(blank)
        self.clear()

    def clear(self) -> None:
        self.items: tuple[Hashable, ...] = ()
        self.array: NDArray[Any] = self._blank[None][:0]

    def of(self, items: tuple[Hashable, ...]) -> NDArray[Any]:
        if items != self.items:
            old = dict(zip(self.items, self.array))
            self.items, self.array = items, np.array([old.get(item, self._blank) for item in items])
        return self.array
