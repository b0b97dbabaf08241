# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from the power which satellites may arrive only by an echo, and so late by an unknown range.

Each such satellite's excess delay is a state of the filter. It then does not pull the fix, and once
that delay is known it counts again. Trees and a walker's body weaken signals too, without delaying them,
so this applies only in a street: while weakened satellites have proved to be late.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..gnss.systems import Satellite
from ..numerics.arrays import FloatArray, short_kernel
from .epoch import CN0, ELEVATION, SNR, USUAL_CN0, CorrelatorOutput

_LOSS_DB, _GAIN_DB = 2.0, 2.0  # from the usual level; a direct signal alone stays within these
_HORIZON_LOSS_DB = 10.0  # of a typical antenna
_WEAK_DB = 6.0  # below what the strongest satellite and the elevation promise
_OTHER_PATH_DB = 3.0  # a change of level that means another path
_HOLD_S, _BEAT_S = 0.1, 0.5
_LATE_SIGMAS, _SURE_STREET, _MOST_STREET = 0.5, 8.0, 60.0
_DEEP_SIGMAS = 0.9
_VAGUE = 1e-6  # the information of a prior that says nothing, 1/m²
_FORGETTING = 0.05  # each epoch
_DETOUR_M = 20.0  # of a level ray by way of a wall across the street
_SURE_LOSS_DB = 4.0  # a smaller loss may be an echo that cancels part of the direct signal
_LEAST_SIGMA_M, _M_PER_DB, _MOST_LOSS_DB = 3.0, 1.5, 15.0  # a weaker echo may have come from further off


@dataclass
class _Suspect:
    loss_db: float  # when its delay was last unknown
    seen_s: float
    direct_s: float  # when it was last as strong as usual, since it became a suspect
    beats: bool = False


def _sigma_m(loss_db: float) -> float:
    return _LEAST_SIGMA_M + _M_PER_DB * min(abs(loss_db), _MOST_LOSS_DB)


class Blockage:
    def __init__(self) -> None:
        self._suspects: dict[Satellite, _Suspect] = {}
        self._losses_db = np.zeros(0)
        self._street = 0.0  # a cumulative sum of the weakened satellites' lateness, in sigmas

    def learn(self, late_m: FloatArray, information: FloatArray, geometry: FloatArray | None) -> None:
        """Takes the residuals of this epoch's fix, without any excess delays.

        With no filter, the fix has followed the late satellites. Then give `geometry`, to fit the rest anew.
        """
        if self._street or self._losses_db.any():
            rows = (self._losses_db > 0) & (information > 0)
            variance = 1 / information[rows] + _LEAST_SIGMA_M**2
            if geometry is not None and rows.any():
                weighted = geometry.T * (information * ~rows)
                gains = geometry[rows] @ np.linalg.inv(weighted @ geometry + _VAGUE * np.eye(4))
                late_m = late_m[rows] - gains @ (weighted @ late_m)
                variance += (gains * geometry[rows]).sum(1)
            else:
                late_m = late_m[rows]
            sigmas = late_m / np.sqrt(variance)
            # Few satellites can hide their lateness in the position, so a deep loss counts by itself.
            sigmas = sigmas.clip(-3, 3) + (self._losses_db[rows] > _WEAK_DB) * _DEEP_SIGMAS
            change = float((sigmas - _LATE_SIGMAS).sum()) - _FORGETTING
            self._street = min(max(self._street + change, 0.0), _MOST_STREET)

    def update(self, output: CorrelatorOutput) -> dict[Satellite, tuple[float, float] | None]:
        """The suspects; each with its excess delay's mean and sigma if that is unknown from now on."""
        in_street = self._street > (0.0 if self._suspects else _SURE_STREET)
        losses_db, clock_s = _losses_db(output.sky, in_street), output.centre.clock_s
        self._losses_db = losses_db
        priors: dict[Satellite, tuple[float, float] | None] = {}
        if not in_street:
            self._suspects = {}
            return {}
        usual_m = (_DETOUR_M * np.cos(output.sky[ELEVATION])).tolist()
        for satellite, loss_db, detour_m in zip(output.bank.layout.satellites, losses_db.tolist(), usual_m):
            old = self._suspects.get(satellite)
            if old and loss_db <= 0:
                old.direct_s = clock_s
            # A level that falls far and comes back, again and again, is two paths that beat.
            beats = old is not None and loss_db > _WEAK_DB and clock_s - old.direct_s < _BEAT_S
            if old and beats and not old.beats:
                old.beats, old.seen_s, priors[satellite] = True, clock_s, (0.0, _sigma_m(loss_db))
            elif old and old.beats and clock_s - min(old.seen_s, old.direct_s) < _BEAT_S:
                old.seen_s, priors[satellite] = clock_s if beats else old.seen_s, None
            elif loss_db and (old is None or old.beats or abs(loss_db - old.loss_db) > _OTHER_PATH_DB):
                direct_s = old.direct_s if old else -math.inf
                self._suspects[satellite] = _Suspect(loss_db, clock_s, direct_s)
                is_blocked = loss_db > 0 and clock_s - direct_s > _BEAT_S
                mean_m = detour_m * min(loss_db / _SURE_LOSS_DB, 1.0) * is_blocked
                priors[satellite] = (mean_m, _sigma_m(loss_db))
            elif old and loss_db:
                old.seen_s, priors[satellite] = clock_s, None
            elif old and abs(clock_s - old.seen_s) < _HOLD_S:
                priors[satellite], old.loss_db = (0.0, _LEAST_SIGMA_M) if old.loss_db else None, 0.0
        self._suspects = {satellite: self._suspects[satellite] for satellite in priors}
        return priors


@short_kernel
def _losses_db(sky: FloatArray, in_street: bool) -> FloatArray:
    """How far each satellite is below its proper level, beyond what all have lost; 0 within the limits.

    A real antenna's pattern is not known, so the elevation counts only `in_street`.
    """
    losses_db, present = np.zeros(sky.shape[1]), sky[CN0] > 0
    if present.sum() < 2:
        return losses_db
    now_db, usual_db = 10 * np.log10(sky[CN0] + 1), 10 * np.log10(sky[USUAL_CN0] + 1)
    changes_db, horizon_db = now_db - usual_db, _HORIZON_LOSS_DB * (1 - np.sin(sky[ELEVATION]))
    common_db = np.quantile(changes_db[present], 0.75)
    common_db = common_db if abs(common_db) > _LOSS_DB / 2 else 0.0
    zenith_db = np.quantile((now_db + horizon_db)[present], 0.75)
    for s in np.flatnonzero(present):
        doubt_db = min(6 / math.sqrt(sky[SNR, s]), 0.15 * abs(common_db)) + 0.1 * abs(common_db)
        loss_db, weak_db = common_db - changes_db[s], zenith_db - horizon_db[s] - now_db[s]
        if loss_db > _LOSS_DB + doubt_db or -loss_db > _GAIN_DB + doubt_db:
            losses_db[s] = loss_db
        if in_street and weak_db > max(_WEAK_DB + doubt_db, losses_db[s]):
            losses_db[s] = weak_db
    return losses_db
