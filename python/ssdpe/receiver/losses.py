# SPDX-License-Identifier: GPL-3.0-or-later
"""Explains jumps of the receiver's clock: samples were lost, or the tuner is off its frequency."""

import math
from collections import deque

from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.results import Loss
from ..gnss.signal import Signal

_REPORTED = 16  # a status holds the newest; it is sent with each new one
_QUICK_S = 0.15  # a tuner's error breaks a lock sooner than this, or not at all
_SMALL_CHIPS = 3.0  # and before the codes have moved this far
_LEAST_SAMPLES = 0.7
_SAME_RATE = 0.3


class ClockJumps:
    """A small jump is a loss only if it stands alone; a train of them is a rate."""

    def __init__(self, signal: Signal, rate_hz: float) -> None:
        self._signal, self._sample_m = signal, SPEED_OF_LIGHT_MPS / rate_hz
        self._losses: deque[Loss] = deque(maxlen=_REPORTED)
        self._doubtful: Loss | None = None
        self._small_s = -math.inf
        self._rate_mps = 0.0

    def add(self, t_s: float, jump_m: float, whole_periods: bool = False) -> None:
        """Lost samples set the clock back. Its jump is known only modulo a code period."""
        is_small = abs(jump_m) < _SMALL_CHIPS * self._signal.chip_m
        lost_m = max(-jump_m, 0.0) if is_small else -jump_m % self._signal.period_m
        loss = Loss(t_s, round(lost_m / self._sample_m))
        if whole_periods or not is_small:
            self._losses.append(loss)
        elif lost_m > _LEAST_SAMPLES * self._sample_m:
            in_train = t_s - self._small_s < _QUICK_S
            self.losses(t_s)
            self._doubtful, self._small_s = None if in_train else loss, t_s

    def losses(self, t_s: float) -> tuple[Loss, ...]:
        if self._doubtful and t_s - self._doubtful.t_s >= _QUICK_S:
            self._losses.append(self._doubtful)
            self._doubtful = None
        return tuple(self._losses)

    def steady_rate_mps(self, jump_m: float, lasted_s: float) -> float:
        """The rate at which the clock ran away during a lock, if it did so in the one before too; else 0."""
        quick = 0 < lasted_s < _QUICK_S and abs(jump_m) < _SMALL_CHIPS * self._signal.chip_m
        before, self._rate_mps = self._rate_mps, jump_m / lasted_s if quick else 0.0
        steady = abs(self._rate_mps - before) < _SAME_RATE * abs(before)
        return (self._rate_mps + before) / 2 if steady else 0.0
