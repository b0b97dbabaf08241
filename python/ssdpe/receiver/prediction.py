# SPDX-License-Identifier: GPL-3.0-or-later
"""The satellites in view, and where their signals should be for a given state."""

import math

import numpy as np

from ..gnss.atmosphere import IONOSPHERE_ON
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.gpstime import GpsTime
from ..gnss.orbit import pack_orbits
from ..gnss.ranging import sight, sight_rows
from ..gnss.results import SatelliteStatus
from ..gnss.signal import Signal
from ..navigation.epoch import (
    AZIMUTH,
    ELEVATION,
    IONOSPHERE_ERROR,
    RANGE_ERROR,
    RANGE_PER_MS,
    RANGE_SIGMA,
    SKY_ROWS,
)
from ..navigation.state import BIAS, DRIFT, POSITION, VELOCITY, State
from ..numerics.arrays import FloatArray, short_kernel

_BLEND_S = 20.0
_MOST_BLEND_M = 40.0  # a larger difference means that the old ephemeris was wrong
# One sigma of what the ionosphere model misses, over the delay that it predicts.
_BROADCAST_ERROR, _NIGHT_ONLY_ERROR = 0.25, 1.5


class Predictor:
    """New ephemerides and ionosphere terms are blended in, so that the position does not jump."""

    def __init__(self, signal: Signal, almanac: EphemerisStore, origin: GpsTime, mask_deg: float) -> None:
        self._signal, self._almanac, self._origin = signal, almanac, origin
        self._mask_rad = math.radians(mask_deg)
        self.prns = np.zeros(0, np.int64)
        self.unhealthy: tuple[SatelliteStatus, ...] = ()
        self._orbits = pack_orbits([])
        self._ionosphere = almanac.packed_atmosphere()
        self._blend_m = self._sigma_m = np.zeros(0)
        self._blend_clock_s = 0.0

    def refresh(self, state: State) -> None:
        """Take up satellites that have risen and the newest ephemerides; drop those that have set."""
        time = self._origin + state.elapsed_s
        where = (time.tow_s, state.vector[POSITION], state.vector[VELOCITY])
        old_m = sight(self._orbits, self._ionosphere, *where).range_m + self._blend_m * self._fade(state)
        old = dict(zip(self.prns.tolist(), old_m))
        records = list(self._almanac.records(time).values())
        orbits, self._ionosphere = pack_orbits(records), self._almanac.packed_atmosphere()
        output = sight(orbits, self._ionosphere, *where)
        # A satellite already in use gets a little more room, so that none flickers at the mask.
        mask_rad = self._mask_rad - 1e-3 * np.array([record.prn in old for record in records])
        up = np.flatnonzero(output.elevation_rad >= mask_rad)
        azimuth_deg, elevation_deg = np.degrees([output.azimuth_rad, output.elevation_rad]).tolist()
        self.unhealthy = tuple(
            SatelliteStatus(records[s].prn, azimuth_deg[s], elevation_deg[s], None, "unhealthy")
            for s in up
            if not records[s].usable
        )
        used = [s for s in up if records[s].usable]
        self.prns = np.array([records[s].prn for s in used], np.int64)
        self._orbits = orbits[used]
        self._sigma_m = np.array([records[s].excess_sigma_m for s in used])
        jumps_m = np.array([old.get(records[s].prn, output.range_m[s]) - output.range_m[s] for s in used])
        self._blend_m = np.where(np.abs(jumps_m) < _MOST_BLEND_M, jumps_m, 0.0)
        self._blend_clock_s = state.clock_s

    def _fade(self, state: State) -> float:
        return math.exp(-abs(state.clock_s - self._blend_clock_s) / _BLEND_S)

    def predict(self, state: State) -> tuple[int, FloatArray, FloatArray, FloatArray]:
        """The clock's whole periods; the satellites' code periods from there; Dopplers; the sky."""
        signal = self._signal
        whole, part = divmod(state.clock_s / signal.period_s, 1)
        share = _BROADCAST_ERROR if self._ionosphere[0] else _NIGHT_ONLY_ERROR
        share *= self._ionosphere[IONOSPHERE_ON]
        tow_s = self._origin.tow_s + state.elapsed_s
        rows = sight_rows(
            self._orbits, self._ionosphere, tow_s, state.vector[POSITION], state.vector[VELOCITY]
        )
        code_periods, doppler_hz, sky = _signals(
            rows,
            state.vector,
            self._blend_m,
            self._fade(state),
            share,
            part,
            signal.period_m,
            signal.wavelength_m,
        )
        sky[RANGE_SIGMA] = self._sigma_m
        return int(whole), code_periods, doppler_hz, sky


@short_kernel
def _signals(
    rows: FloatArray, state: FloatArray, blend_m: FloatArray, fade: float, ionosphere_error: float,
    part: float, period_m: float, wavelength_m: float,
) -> tuple[FloatArray, FloatArray, FloatArray]:  # fmt: skip
    count = rows.shape[1]
    code_periods, doppler_hz, sky = np.empty(count), np.empty(count), np.zeros((SKY_ROWS, count))
    for s in range(count):
        left_m = blend_m[s] * fade
        code_periods[s] = part - (rows[0, s] + left_m + state[BIAS]) / period_m
        # Rates are per second of the receiver's clock, which is short if the oscillator is fast.
        rate_mps = (rows[1, s] - left_m / _BLEND_S) * (1 - state[DRIFT] / SPEED_OF_LIGHT_MPS) + state[DRIFT]
        doppler_hz[s] = -rate_mps / wavelength_m
        closing_mps = rows[2, s] * state[5] + rows[3, s] * state[6] + rows[4, s] * state[7]
        sky[AZIMUTH, s], sky[ELEVATION, s] = rows[5, s], rows[6, s]
        sky[RANGE_PER_MS, s] = (rows[1, s] + closing_mps) / 1e3
        sky[IONOSPHERE_ERROR, s], sky[RANGE_ERROR, s] = ionosphere_error * rows[7, s], left_m
    return code_periods, doppler_hz, sky
