# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins a first fix to the lock before it, and explains a jump of the receiver's clock between the two."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..acquisition.first_fix import FirstFix
from ..gnss.constants import LIGHT_MS_M, SPEED_OF_LIGHT_MPS
from ..gnss.gpstime import GpsTime
from ..gnss.results import Loss
from ..gnss.signal import Signal
from ..navigation.epoch import Lock
from ..navigation.state import BIAS, DRIFT, POSITION, RAMP, SIZE, SLIP, TIME, VELOCITY, State

_REAL_SLIP_MPS = 300.0  # less may be a young filter's noise, and is soon learnt again
_REPORTED = 16  # a status holds the newest losses; it is sent with each new one
_QUICK_S = 0.15  # a tuner's error breaks a lock sooner than this, or not at all
_SMALL_CHIPS = 3.0  # and before the codes have moved this far
_LEAST_SAMPLES = 0.7
_SAME_RATE = 0.3
_MOST_WANDER_MPS = 100.0  # how fast an oscillator that is not followed may carry the clock off
_TUNER_HZ, _TUNER_S = 3000.0, 2.0  # an offset worth a note, and the time that it takes to measure
MISTUNED = "tuning and sampling disagree"


@dataclass(frozen=True)
class Start:
    """A first centre. The origin is a whole second, and so lies on a data bit's edge."""

    origin: GpsTime
    state: State
    time_sigma_s: float  # 0 if the time is exact
    keeps_time: bool = False  # whether the time known before a gap still holds


def start_from(
    fix: FirstFix, clock_s: float, last_fix: tuple[GpsTime, State] | None, timed_gap: bool
) -> Start:
    """Put a fix, made when the receiver's clock read `clock_s`, on that clock's terms."""
    began = fix.time + -clock_s
    last_fix = last_fix if last_fix and abs(began - last_fix[0]) < 1000 else None
    before = last_fix[1].at(clock_s).vector if last_fix else np.zeros(SIZE)
    origin = last_fix[0] if last_fix else GpsTime(began.week, float(round(began.tow_s)))
    jump_m = math.remainder(fix.bias_m + clock_s / 1e-3 % 1 * LIGHT_MS_M - before[BIAS], LIGHT_MS_M)

    vector = np.r_[np.zeros(RAMP), before[RAMP:]]  # the ramp and the systems' offsets outlast a lock
    vector[POSITION], vector[BIAS] = fix.position_m, before[BIAS] + jump_m
    vector[VELOCITY], vector[DRIFT] = fix.velocity.ecef_mps, fix.velocity.drift_mps
    vector[SLIP] = before[SLIP] if abs(before[SLIP]) > _REAL_SLIP_MPS else 0.0
    vector[TIME] = 1e3 * (began - origin) + vector[BIAS] / LIGHT_MS_M
    if fix.time_sigma_s < 2e-4:
        vector[TIME] = round(vector[TIME])
        return Start(origin, State(clock_s, vector), 0.0)
    agrees = abs(vector[TIME] - before[TIME]) < 5 + 4e3 * fix.time_sigma_s
    keeps_time = bool(last_fix and agrees and (timed_gap or abs(jump_m) < 1000))
    vector[TIME] = before[TIME] if keeps_time else vector[TIME]
    return Start(origin, State(clock_s, vector), fix.time_sigma_s, keeps_time)


class ClockJumps:
    """A jump means lost samples; a train of small ones means that the tuner is off frequency."""

    def __init__(self, signal: Signal, rate_hz: float) -> None:
        self._signal, self._sample_m = signal, SPEED_OF_LIGHT_MPS / rate_hz
        self.notes: tuple[str, ...] = ()
        self._losses: deque[Loss] = deque(maxlen=_REPORTED)
        self._doubtful: Loss | None = None
        self._small_s, self._rate_mps = -math.inf, 0.0

    def add(self, t_s: float, jump_m: float, whole_ms: bool = False) -> None:
        """Lost samples set the clock back. Its jump is known only modulo a millisecond."""
        is_small = abs(jump_m) < _SMALL_CHIPS * self._signal.chip_m
        lost_m = max(-jump_m, 0.0) if is_small else -jump_m % LIGHT_MS_M
        if whole_ms or not is_small:
            self._losses.append(Loss(t_s, round(lost_m / self._sample_m)))
        elif lost_m > _LEAST_SAMPLES * self._sample_m:
            self.losses(t_s)
            self._doubtful = (
                None if t_s - self._small_s < _QUICK_S else Loss(t_s, round(lost_m / self._sample_m))
            )
            self._small_s = t_s

    def losses(self, t_s: float) -> tuple[Loss, ...]:
        if self._doubtful and t_s - self._doubtful.t_s >= _QUICK_S:
            self._losses.append(self._doubtful)
            self._doubtful = None
        return tuple(self._losses)

    def between(self, t_s: float, lock: Lock, centre: State, start: Start, lost_ms: bool) -> None:
        """From the last `centre` of a `lock` to the `start` of the next."""
        jump, age_s = (
            start.state.vector - centre.at(start.state.clock_s).vector,
            start.state.clock_s - centre.clock_s,
        )
        doubt_s = start.time_sigma_s + (lock.time_sigma_s if lock.exact_time_ms is None else 0.0)
        lost_ms |= jump[TIME] - jump[BIAS] / LIGHT_MS_M > 1 + 5e3 * doubt_s
        # The drift, and somewhat more, may be a tuner's offset, which does not move the codes.
        wander_mps = _MOST_WANDER_MPS + abs(jump[DRIFT]) + 1.5 * abs(centre.vector[DRIFT])
        if lost_ms or abs(jump[BIAS]) > 0.2 * self._signal.chip_m + wander_mps * age_s:
            self.add(t_s, jump[BIAS], lost_ms)

    def learn_slip(self, earlier: State, start: State) -> None:
        """If the clock has run away since the `earlier` start as before it, `start` takes up the rate."""
        jump_m = math.remainder(start.vector[BIAS] - earlier.at(start.clock_s).vector[BIAS], LIGHT_MS_M)
        lasted_s = start.clock_s - earlier.clock_s
        quick = 0 < lasted_s < _QUICK_S and abs(jump_m) < _SMALL_CHIPS * self._signal.chip_m
        before, self._rate_mps = self._rate_mps, jump_m / lasted_s if quick else 0.0
        if abs(self._rate_mps - before) < _SAME_RATE * abs(before):
            start.vector[SLIP] = earlier.vector[SLIP] + (self._rate_mps + before) / 2

    def watch_tuner(self, start: State, centre: State) -> None:
        offset_hz = centre.vector[SLIP] / self._signal.wavelength_m
        if not self.notes and centre.clock_s - start.clock_s >= _TUNER_S and abs(offset_hz) > _TUNER_HZ:
            self.notes = (
                f"{MISTUNED}: the carriers lie about {abs(offset_hz) / 1e3:.0f} kHz "
                f"{'above' if offset_hz > 0 else 'below'} where the codes' rate puts them. "
                "Correct --if by that much, or check --rate",
            )
