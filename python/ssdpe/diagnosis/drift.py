# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets the speed of each code against its Doppler shift.

They are equal in a sound recording and opposite in a mirrored one. A wrong rate or IF adds the same
difference to all satellites. So would lost samples, and the span is chosen to hold no loss.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..acquisition.snapshot import Observation
from ..gnss.constants import LIGHT_MS_M
from ..gnss.signal import GPS_L1CA
from ..numerics.arrays import FloatArray
from .losses import track_codes
from .reading import SNAPSHOT_S, View

_LONGEST_S = 1.0  # in which no oscillator moves a code by half a period
_SEARCH_HZ = 250.0
_DECISIVE_COST = 25.0
_SIGMAS = 5.0


@dataclass(frozen=True)
class Drift:
    """Speeds of the code are given as the Doppler shifts that they stand for."""

    span_s: float
    doppler_hz: FloatArray
    code_hz: FloatArray
    sigma_hz: FloatArray

    def _errors(self, sign: int) -> FloatArray:
        """In sigmas, about the common difference."""
        differences = self.code_hz - sign * self.doppler_hz
        return (differences - np.median(differences)) / self.sigma_hz

    def _excess_hz(self, sign: int) -> float:
        weights = 1 / (self.sigma_hz**2 * (1 + (self._errors(sign) / 3) ** 2))
        return float(np.average(self.code_hz - sign * self.doppler_hz, weights=weights))

    @property
    def mirrored(self) -> bool | None:
        """No one satellite can decide it, and scatter beyond the sigmas raises the bar."""
        errors = [self._errors(sign) for sign in (1, -1)]
        scatter = max(1.0, min(1.5 * float(np.median(np.abs(each))) for each in errors))
        upright, mirrored = (np.minimum((each / scatter) ** 2, 20).sum() for each in errors)
        if abs(upright - mirrored) > _DECISIVE_COST:
            return bool(mirrored < upright)
        upright, mirrored = (abs(self._excess_hz(sign)) for sign in (1, -1))  # a large offset tells too
        least_hz = 4 * _SIGMAS * scatter * self.excess_sigma_hz
        return (
            bool(mirrored < upright)
            if max(upright, mirrored) > least_hz + 20 * min(upright, mirrored)
            else None
        )

    @property
    def excess_hz(self) -> float:
        """By how much the codes outrun the carriers of the upright spectrum."""
        return self._excess_hz(-1 if self.mirrored else 1)

    @property
    def excess_sigma_hz(self) -> float:
        return float((self.sigma_hz**-2).sum() ** -0.5)

    def keeps_pace(self, slack_hz: float) -> bool:
        """Whether the codes move as their Dopplers say, each against the others and all together."""
        return self.mirrored is False and abs(self.excess_hz) <= _SIGMAS * self.excess_sigma_hz + slack_hz


def longest_drift(view: View) -> Drift | None:
    """A shorter span serves if the signal fades or drops out before the end of the longest."""
    reading, rate_hz = view.reading, view.reading.info.rate_hz
    first = view.index
    end = first + min(reading.gapless(first), int((_LONGEST_S + SNAPSHOT_S) * rate_hz))
    if (continuity := track_codes(view, _LONGEST_S + SNAPSHOT_S)) and continuity.losses:
        first, end = continuity.longest_unbroken
    longest = end - first - SNAPSHOT_S * rate_hz - 1
    return next(filter(None, (_drift(view, first, int(share * longest)) for share in (1.0, 0.5, 0.2))), None)


def _drift(view: View, first: int, step: int) -> Drift | None:
    """None if fewer than three satellites are seen both at sample `first` and `step` samples later."""
    reading, rate_hz = view.reading, view.reading.info.rate_hz
    if reading.image_overlaps or step < SNAPSHOT_S * rate_hz:
        return None
    snapshots = [reading.snapshot(first + offset) for offset in (0, step)]
    rows = []
    for each in view.satellites:
        low_hz, high_hz = each.doppler_hz - _SEARCH_HZ, each.doppler_hz + _SEARCH_HZ
        early, late = (snapshot and snapshot.find(each.satellite, low_hz, high_hz) for snapshot in snapshots)
        if early and late:
            rows.append(_speeds(early, late, step / rate_hz))
    return Drift(step / rate_hz, *np.array(rows).T) if len(rows) >= 3 else None


def _speeds(early: Observation, late: Observation, span_s: float) -> tuple[float, float, float]:
    gained = math.remainder(late.code_ms - early.code_ms - span_s / GPS_L1CA.period_s, 1)
    hz_per_m = 1 / (span_s * GPS_L1CA.wavelength_m)
    return (
        (early.doppler_hz + late.doppler_hz) / 2,
        gained * LIGHT_MS_M * hz_per_m,
        math.hypot(early.sigma_m, late.sigma_m) * hz_per_m,
    )
