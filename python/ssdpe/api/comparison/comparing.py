# SPDX-License-Identifier: GPL-3.0-or-later
"""`ssdpe.compare`, and what the command shares with it."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from typing import Any

from ...acquisition.hints import Hints
from ...gnss.place import Place
from ...io.results.truth import Truth, load_truth
from ...io.values import parse_place
from ..replay import Replay
from ..solving import Source, files_among, prepare
from .methods import DEFAULT_METHODS, Method, MethodsArgument, read_methods
from .painters import Painters
from .result import Comparison, checked_folder
from .running import Entry, run_methods

TruthArgument = str | os.PathLike[str] | Place | Iterable[float] | None


def compare(
    samples: Source,
    methods: MethodsArgument = DEFAULT_METHODS,
    truth: TruthArgument = None,
    out: str | os.PathLike[str] | None = None,
    **arguments: Any,
) -> Comparison:
    """Runs several methods on the same epochs of a recording. It takes the arguments of `solve`.

    A method is "ss", "gs", "random", "two-step", a design's YAML file, or an estimator of your own.
    `truth` is a file or a place. The tables and figures are written to the folder `out`, if it is given.
    """
    replay, hints = prepare(samples, arguments)
    chosen = read_methods(methods, replay.arguments)
    if out is not None:
        named = [os.fspath(truth)] if isinstance(truth, (str, os.PathLike)) else []
        checked_folder(out, [*replay.baseband.info.files, *files_among(replay.arguments), *named])
    with closing(Painters(starts=out is not None)) as painters:
        comparison, _ = run_comparison(replay, hints, chosen, truth)
        for note in comparison.notes:
            logging.getLogger("ssdpe").warning(note)
        if out is not None:
            comparison.save(out, painters)
    return comparison


def run_comparison(
    replay: Replay,
    hints: Hints,
    methods: Sequence[Method],
    truth: TruthArgument,
    show: Callable[[float], object] = lambda _: None,
) -> tuple[Comparison, list[Entry]]:
    known = _read_truth(truth)
    entries = run_methods(replay, hints, methods, show)
    fixes = max(([fix for fix in each.fixes if fix.fixed] for each in entries), key=len)
    if known and fixes:
        known.check_span(fixes[0], fixes[-1])
    return Comparison(entries, known, replay.notes), entries


def _read_truth(truth: TruthArgument) -> Truth | None:
    if isinstance(truth, (str, os.PathLike, Place)):
        return load_truth(truth) if truth else None
    return None if truth is None else load_truth(parse_place(truth, "truth"))
