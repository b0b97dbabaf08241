# SPDX-License-Identifier: GPL-3.0-or-later
"""What an experiment gives: tables of numbers and a figure."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = Mapping[str, Any]  # a column's name, with its unit, and its values


def columns(rows: Iterable[Mapping[str, Any]]) -> Table:
    listed = list(rows)
    return {name: np.array([row[name] for row in listed]) for name in listed[0]}


@dataclass(frozen=True)
class Result:
    """`table` is short enough to read; `points` holds what else the figure shows."""

    name: str
    title: str
    table: Table
    draw: Callable[[Figure], None] = field(repr=False)
    points: Table = field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        cells = [[name, *map(_readable, values)] for name, values in self.table.items()]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        return "\n".join([f"{self.name}: {self.title}", *("  ".join(row) for row in zip(*padded))])

    def figure(self) -> Figure:
        from matplotlib.figure import Figure

        figure = Figure((11, 4.5), layout="constrained")
        figure.suptitle(self.title)
        self.draw(figure)
        return figure

    def save(self, folder: str | Path) -> list[Path]:
        """Write NAME.png, NAME.csv and, if there are points, NAME_points.csv."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        written = [folder / f"{self.name}.png"]
        self.figure().savefig(written[0], dpi=100)
        for suffix, table in (("", self.table), ("_points", self.points)):
            if table:
                written.append(folder / f"{self.name}{suffix}.csv")
                with written[-1].open("w", newline="", encoding="utf-8") as file:
                    csv.writer(file).writerows([list(table), *zip(*table.values())])
        return written


def _readable(value: object) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1000 <= abs(float(value)) < 1e6 else f"{value:.3g}"
    return str(value)
