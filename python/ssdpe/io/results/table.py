# SPDX-License-Identifier: GPL-3.0-or-later
"""CSV: one row per epoch."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from ...gnss.results import Fix
from .format import Format
from .rows import COLUMNS
from .text import cell

# A nanosecond, or a tenth of a millimetre.
_BY_UNIT = {"s": "{:.9f}", "deg": "{:.9f}", "m": "{:.4f}", "mps": "{:.4f}", "hdop": "{:.2f}"}
_BY_NAME: dict[str, Callable[[Any], str]] = {"status": cell, "reason": cell, "warnings": cell, "leap_s": str}
_WRITERS = [_BY_NAME.get(name) or _BY_UNIT.get(name.split("_")[-1], "{}").format for name in COLUMNS]
_values = attrgetter(*COLUMNS)


class Csv(Format):
    followable = True

    def header(self) -> str:
        return ",".join(COLUMNS) + "\n"

    def row(self, fix: Fix) -> str:
        cells = ["" if value is None else write(value) for write, value in zip(_WRITERS, _values(fix))]
        return ",".join(cells) + "\n"
