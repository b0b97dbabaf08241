# SPDX-License-Identifier: GPL-3.0-or-later
"""The satellites in view, and where their signals should be for a given state."""

import math

import numpy as np

from ..correlator.table import Replicas
from ..gnss.atmosphere import IONOSPHERE_ON
from ..gnss.constants import LIGHT_MS_M, SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.gpstime import GpsTime
from ..gnss.orbit import pack_orbits
from ..gnss.ranging import sight, sight_rows
from ..gnss.results import SatelliteStatus
from ..gnss.systems import Satellite
from ..navigation.epoch import (
    AZIMUTH,
    ELEVATION,
    IONOSPHERE_ERROR,
    RANGE_ERROR,
    RANGE_PER_MS,
    RANGE_SIGMA,
    SKY_ROWS,
)
from ..navigation.state import BIAS, DRIFT, OFFSETS, POSITION, VELOCITY, State, offset_rows
from ..numerics.arrays import FloatArray, short_kernel

_BLEND_S = 20.0
_MOST_BLEND_M = 40.0  # a larger difference means that the old ephemeris was wrong
# One sigma of what the ionosphere model misses, over the delay that it predicts.
_BROADCAST_ERROR, _NIGHT_ONLY_ERROR = 0.25, 1.5


class Predictor:
    """New ephemerides and ionosphere terms are blended in, so that the position does not jump."""

    def __init__(self, store: EphemerisStore, origin: GpsTime, mask_deg: float, state: State) -> None:
        self._store, self._origin, self._mask_rad = store, origin, math.radians(mask_deg)
        self.satellites: tuple[Satellite, ...] = ()
        self._orbits, self._atmosphere = pack_orbits([]), store.packed_atmosphere()
        self._blend_m, self.refreshed_s = np.zeros(0), state.clock_s
        self.refresh(state)

    def refresh(self, state: State) -> None:
        """Take up satellites that have risen and the newest ephemerides; drop those that have set."""
        time = self._origin + state.elapsed_s
        where = (time.tow_s, state.vector[POSITION], state.vector[VELOCITY])
        old = dict(
            zip(self.satellites, sight(self._orbits, self._atmosphere, *where).range_m + self._left_m(state))
        )
        records = self._store.records(time)
        known, orbits, self._atmosphere = (
            list(records),
            pack_orbits(records.values()),
            self._store.packed_atmosphere(),
        )
        seen = sight(orbits, self._atmosphere, *where)
        # A satellite already in use gets a little more room, so that none flickers at the mask.
        up = np.flatnonzero(
            seen.elevation_rad >= self._mask_rad - 1e-3 * np.array([each in old for each in known])
        )
        used = [s for s in up if records[known[s]].usable]
        angles_deg = np.degrees([seen.azimuth_rad, seen.elevation_rad]).T.tolist()
        self.unusable = tuple(
            SatelliteStatus(
                known[s].prn, angles_deg[s][0], angles_deg[s][1], None, "unhealthy", known[s].name
            )
            for s in up
            if s not in used
        )
        self.satellites, self._orbits = tuple(known[s] for s in used), orbits[used]
        self._offsets = offset_rows(self.satellites)
        self.out_of_use = set(known) - set(self.satellites)
        self._sigma_m = np.array([records[each].excess_sigma_m for each in self.satellites])
        jumps_m = np.array([old.get(known[s], seen.range_m[s]) - seen.range_m[s] for s in used])
        self._blend_m, self.refreshed_s = (
            np.where(np.abs(jumps_m) < _MOST_BLEND_M, jumps_m, 0.0),
            state.clock_s,
        )

    def _left_m(self, state: State) -> FloatArray:
        return self._blend_m * math.exp(-abs(state.clock_s - self.refreshed_s) / _BLEND_S)

    def predict(self, state: State) -> tuple[Replicas, FloatArray]:
        """The satellites' signals, and `CorrelatorOutput.sky`."""
        vector, tow_s = state.vector, self._origin.tow_s + state.elapsed_s
        rows = sight_rows(self._orbits, self._atmosphere, tow_s, vector[POSITION], vector[VELOCITY])
        share = (_BROADCAST_ERROR if self._atmosphere[0] else _NIGHT_ONLY_ERROR) * self._atmosphere[
            IONOSPHERE_ON
        ]
        range_m, rate_mps, sky = _signals(rows, vector, self._left_m(state), self._sigma_m, share)
        range_m += self._offsets @ vector[OFFSETS:]
        whole_ms, part_ms = divmod(state.clock_s / 1e-3, 1)
        wavelength_m = self.satellites[0].signal.wavelength_m if self.satellites else 1.0
        whole_ms = round(whole_ms + 1e3 * self._origin.tow_s)
        return Replicas(
            self.satellites, part_ms - range_m / LIGHT_MS_M, rate_mps / -wavelength_m, whole_ms
        ), sky


@short_kernel
def _signals(
    rows: FloatArray, state: FloatArray, blend_m: FloatArray, sigma_m: FloatArray, ionosphere_error: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Pseudoranges, their rates, and the sky."""
    count = rows.shape[1]
    range_m, rate_mps, sky = np.empty(count), np.empty(count), np.zeros((SKY_ROWS, count))
    for s in range(count):
        range_m[s] = rows[0, s] + blend_m[s] + state[BIAS]
        # Rates are per second of the receiver's clock, which is short if the oscillator is fast.
        rate_mps[s] = (rows[1, s] - blend_m[s] / _BLEND_S) * (1 - state[DRIFT] / SPEED_OF_LIGHT_MPS) + state[
            DRIFT
        ]
        closing_mps = rows[2, s] * state[5] + rows[3, s] * state[6] + rows[4, s] * state[7]
        sky[AZIMUTH, s], sky[ELEVATION, s] = rows[5, s], rows[6, s]
        sky[RANGE_PER_MS, s] = (rows[1, s] + closing_mps) / 1e3
        sky[IONOSPHERE_ERROR, s] = ionosphere_error * rows[7, s]
        sky[RANGE_ERROR, s], sky[RANGE_SIGMA, s] = blend_m[s], sigma_m[s]
    return range_m, rate_mps, sky
