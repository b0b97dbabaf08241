# SPDX-License-Identifier: GPL-3.0-or-later
"""How an experiment is run: its size, its seed, its signal and its workers."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..gnss.signal import GPS_L1CA, Signal
from ..numerics.blas import one_blas_thread
from .workers import Workers

if TYPE_CHECKING:
    from .scene import Scene

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
Trial = Callable[[np.random.Generator], Any]

_MOST_BATCHES = 100


@dataclass(frozen=True)
class Plan:
    name: str
    runs: int
    seed: int
    quick: bool
    workers: Workers
    progress: bool
    signal: Signal = GPS_L1CA

    def scene(self, scene: "Scene") -> "Scene":
        """With this plan's signal."""
        return replace(scene, signal=self.signal)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 0])

    def bar(self, total: int, stage: str = "") -> Any:
        from tqdm import tqdm

        layout = f"{self.name} {stage}".strip() + " {percentage:3.0f}% |{bar}| {remaining} left"
        hidden = None if self.progress else True  # None shows it on a terminal only
        return tqdm(total=total, leave=False, bar_format=layout, disable=hidden)

    def map(self, function: Callable[[_Item], _Value], items: Sequence[_Item]) -> Iterator[_Value]:
        with self.bar(len(items)) as bar:
            for result in self.workers.map(partial(on_one_thread, function), items):
                bar.update()
                yield result

    def repeat(self, trial: Trial, share: float = 1.0) -> Any:
        """The results of `share` of the runs, stacked. Each has its own generator, wherever it runs."""
        runs = range(max(2, round(self.runs * share)))
        size = math.ceil(len(runs) / _MOST_BATCHES)
        batches = [runs[first : first + size] for first in runs[::size]]
        return np.concatenate(list(self.map(partial(_run_batch, trial, self.seed), batches)))


def _run_batch(trial: Trial, seed: int, runs: Iterable[int]) -> Any:
    return np.array([trial(np.random.default_rng([seed, run])) for run in runs])


def on_one_thread(function: Callable[[_Item], _Value], item: _Item) -> _Value:
    with one_blas_thread():
        return function(item)
