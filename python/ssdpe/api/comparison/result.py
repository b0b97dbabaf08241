# SPDX-License-Identifier: GPL-3.0-or-later
"""What a comparison gives: a table, each method's rows, and their files."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...gnss.errors import SsdpeError
from ...io.files import as_path
from ...io.results.target import Target, identity
from ...io.results.text import cell, printable
from ...io.results.truth import Truth
from ..solving import fix_table, structured
from . import figures, scores
from .painters import Painters
from .running import Entry
from .scores import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILE_NAMES = ("summary.csv", "epochs.csv", *figures.FILE_NAMES)

_MEASURES = [*scores.axes("error"), "error_velocity_mps", *scores.axes("scatter"), *scores.axes("difference")]
_EPOCH_COLUMNS = {
    **{"t_s": "%.6f", "gps_week": "%.0f", "gps_tow_s": "%.6f", "lat_deg": "%.9f", "lon_deg": "%.9f"},
    **dict.fromkeys(["height_m", *scores.axes("sigma"), *_MEASURES], "%.4f"),
}
# The printed table: each column's heading and format.
_FIRST = {"availability": ("fixes", "{:.1%}")}
_WITH_TRUTH = {
    "horizontal_rms_m": ("RMS, m", "{:.2f}"),
    "horizontal_median_m": ("median, m", "{:.2f}"),
    "horizontal_95_m": ("95 %, m", "{:.2f}"),
    "vertical_rms_m": ("vertical, m", "{:.2f}"),
    "velocity_rms_mps": ("velocity, m/s", "{:.2f}"),
    "error_over_sigma": ("error/sigma", "{:.2f}"),
}
_WITHOUT_TRUTH = {
    "horizontal_scatter_m": ("scatter, m", "{:.2f}"),
    "vertical_scatter_m": ("vertical, m", "{:.2f}"),
    "horizontal_difference_m": ("from the first, m", "{:.2f}"),
    "vertical_difference_m": ("vertical, m", "{:.2f}"),
}
_LAST = {"correlations_per_epoch": ("correlations", "{:,.0f}"), "time_per_epoch_ms": ("ms/epoch", "{:.2f}")}


class Comparison:
    """`summary` has a row for each method, and `rows` the epochs of each by name. It prints as a table."""

    def __init__(self, entries: Sequence[Entry], truth: Truth | None, notes: Iterable[str] = ()) -> None:
        self._has_truth = truth is not None
        tables = [fix_table(each.fixes) for each in entries]
        if not len(tables[0]):
            raise SsdpeError("there were too few samples for one epoch")
        is_still = scores.stands_still(tables[0])
        self.rows = {
            each.method.name: _measured(each, table, tables[0], truth, is_still)
            for each, table in zip(entries, tables)
        }
        figures = [scores.summarise(self.rows[each.method.name], each.times_s) for each in entries]
        texts = {"method": list(self.rows), "aids": [each.aids for each in entries]}
        self.summary = structured(texts | {key: [each[key] for each in figures] for key in figures[0]})
        said = [
            *notes,
            *(truth.notes if truth else ()),
            *(note for each in entries for note in each.summary.notes),
        ]
        self.notes = tuple(dict.fromkeys([*said, *self._own_notes(is_still)]))

    def _own_notes(self, is_still: bool) -> Iterable[str]:
        for name, rows in self.rows.items():
            if not (rows["status"] == "fix").any():
                reasons, counts = np.unique(rows["reason"], return_counts=True)
                yield f"{name} has no fix: {reasons[counts.argmax()]}"
        if len({"echo model" in aids for aids in self.summary["aids"]}) > 1:
            yield "only sparse sampling has the echo model, so this is not like with like: see --echoes off"
        if not self._has_truth:
            about = "mean place" if is_still else "own velocities, added up over 10 s at a time"
            yield f"there is no truth, so the scatter is about each method's {about}, and shows no bias"

    def __str__(self) -> str:
        shown = _FIRST | (_WITH_TRUTH if self._has_truth else _WITHOUT_TRUTH) | _LAST
        table = [["method", *self.summary["method"]]]
        for key, (heading, form) in shown.items():
            table.append([heading, *("-" if math.isnan(x) else form.format(x) for x in self.summary[key])])
        widths = [max(map(len, column)) for column in table]
        return "\n".join(
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:]), aids])
            for row, aids in zip(zip(*table), ["aids", *self.summary["aids"]])
        )

    def figures(self) -> dict[str, Figure]:
        """Matplotlib figures, by the names of their files."""
        return figures.draw(_content(self.rows, self._has_truth))

    def save(self, folder: str | os.PathLike[str], _painters: Painters | None = None) -> None:
        """The two tables as CSV, and each figure as PDF and PNG."""
        path, painters = checked_folder(folder), _painters or Painters(starts=False)
        painters.begin(_content(self.rows, self._has_truth))
        path.mkdir(parents=True, exist_ok=True)
        for name, text in (("summary.csv", self._summary_text()), ("epochs.csv", self._epochs_text())):
            Target(path / name, follow=False).commit(text)
        for name, data in painters.files().items():
            Target(path / name, follow=False).commit(data)

    def _summary_text(self) -> str:
        lines = [",".join(self.summary.dtype.names or ())]
        for name, aids, *values in self.summary.tolist():
            lines.append(
                ",".join([cell(name), aids, *("" if math.isnan(x) else f"{x:.10g}" for x in values)])
            )
        return "\n".join(lines) + "\n"

    def _epochs_text(self) -> str:
        lines, form = (
            [",".join(["method", "status", *_EPOCH_COLUMNS])],
            ",".join(["%s", *_EPOCH_COLUMNS.values()]),
        )
        for name, rows in self.rows.items():
            start = cell(name) + ","
            lines += [
                start + (form % row).replace("nan", "") for row in rows[["status", *_EPOCH_COLUMNS]].tolist()
            ]
        return "\n".join(lines) + "\n"


def checked_folder(folder: str | os.PathLike[str], inputs: Iterable[str | Path] = ()) -> Path:
    """Refuses one that cannot be made or written, or whose files would overwrite `inputs`."""
    path = as_path(os.fspath(folder))
    nearest = next(each for each in (path.absolute(), *path.absolute().parents) if os.path.lexists(each))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise SsdpeError(printable(f"{folder}: {nearest} is no folder that can be written. Choose another."))
    taken = {identity(as_path(each)) for each in inputs}
    for file in (path / name for name in FILE_NAMES if path.exists()):
        if identity(file) in taken:
            raise SsdpeError(printable(f"{file}: this would overwrite an input. Choose another folder."))
        Target(file, follow=False)
    return path


def _measured(entry: Entry, rows: Rows, first: Rows, truth: Truth | None, is_still: bool) -> Rows:
    errors = np.full((len(rows), 4), np.nan) if truth is None else scores.errors(entry.fixes, truth)
    measures = np.hstack([errors, scores.scatter_m(rows, is_still), scores.differences_m(rows, first)])
    return structured(
        {name: rows[name] for name in rows.dtype.names or ()} | dict(zip(_MEASURES, measures.T))
    )


def _content(methods: Mapping[str, Rows], has_truth: bool) -> figures.Content:
    measure = "error" if has_truth else "scatter"
    fixes = {name: rows[rows["status"] == "fix"] for name, rows in methods.items()}
    fullest, series = max(fixes.values(), key=len), {}
    for name, rows in methods.items():
        t_s = scores.times_s(rows) + fixes[name]["t_s"][:1].sum()
        track_m = scores.track_m(fixes[name], fullest)
        series[name] = figures.Series(
            t_s, scores.horizontal_m(rows, measure), rows[f"{measure}_u_m"], track_m
        )
    truth_m = scores.track_m(fullest, fullest) - scores.columns(fullest, scores.axes("error")[:2])
    return figures.Content(series, truth_m if has_truth else None)
