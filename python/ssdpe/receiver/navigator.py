# SPDX-License-Identifier: GPL-3.0-or-later
"""A solver's engine: an `Epoch` in; a fix, or the reason for none, out."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..dpe.bank import Layout
from ..dpe.grid import Grid, search_position, search_velocity
from ..dpe.model import Model
from ..dpe.solver import Measurements
from ..gnss.arrays import BoolArray, FloatArray, kernel
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.geodesy import enu_axes, geodetic
from ..gnss.results import Fix, SatelliteStatus, Status
from ..gnss.signal import GPS_L1CA, Signal
from . import state as index
from .aiding import Aid
from .epoch import AZIMUTH, ELEVATION, RANGE_PER_MS, SNR, Epoch, Lock, Look, Steering
from .estimation import Domain, Estimate
from .filter import DYNAMICS, POSITION_STATES, VELOCITY_STATES, Filter, local_frames
from .settings import FILTERS, check_choice
from .uncertainty import SlowErrors

_LEAST_SNR_ALONE = 6.0  # below this, one epoch's fit is often on a noise peak
_MOST_SIGMA_M = 35.0  # horizontal
_EXCLUDED_S, _STEADILY_EXCLUDED_S = 1.0, 5.0
_TIME_JITTER_MS = 2.0  # what a time stamp after a gap may add
_MOST_AIDS = 1000
_ALL_BUT_TIME = [n for n in range(index.SIZE) if n != index.TIME]


class _NoFix(Exception):
    pass


@dataclass(frozen=True)
class Solution:
    fix: Fix
    steering: Steering
    used: BoolArray | None = None
    path_m: FloatArray | None = None  # of the position's search, from the centre


class Navigator:
    """With a `grid` it is GS-DPE, and otherwise SS-DPE. With filter "none" only the time is carried over."""

    def __init__(
        self,
        filter: str = "kalman",
        dynamics: str = "car",
        grid: Grid | None = None,
        signal: Signal = GPS_L1CA,
    ) -> None:
        check_choice("the filter", filter, FILTERS)
        check_choice("the dynamics preset", dynamics, DYNAMICS)
        self._fuses = filter == "kalman"
        self._dynamics = DYNAMICS[dynamics if self._fuses else "aircraft"]
        self._grid, self._signal = grid, signal
        self._filter: Filter | None = None
        self._lock: Lock | None = None
        self._restarted = False
        self._models: tuple[Layout, Model, Model] | None = None
        self._slow_errors = SlowErrors(max(signal.prns))
        self._excluded_until_s = np.full(max(signal.prns) + 1, -np.inf)
        self._fixed_s = 0.0
        self._aids: deque[Aid] = deque(maxlen=_MOST_AIDS)
        self._notes: dict[str, None] = {}

    def aid(self, aid: Aid) -> None:
        self._aids.append(aid)

    def solve(self, epoch: Epoch) -> Solution:
        try:
            if epoch.look is None:
                raise _NoFix(epoch.report.reason)
            return self._solve(epoch, epoch.look)
        except _NoFix as cause:
            return Solution(Fix(epoch.t_s, reason=str(cause)), Steering(epoch.index))

    def _solve(self, epoch: Epoch, look: Look) -> Solution:
        centre, prns, snr = look.centre.vector, look.bank.layout.prns, look.sky[SNR]
        axes = enu_axes(*geodetic(centre)[:2])
        fusion = self._carry_forward(look, axes[2])
        self._apply_aids(fusion, axes, epoch.t_s)
        present = snr > (0.0 if self._fuses else _LEAST_SNR_ALONE)
        used = present & (self._excluded_until_s[prns] < look.centre.clock_s)
        if (count := np.count_nonzero(used)) < 4:
            causes = (
                "too weak or blocked"
                if count == np.count_nonzero(present)
                else "too weak, blocked or excluded"
            )
            raise _NoFix(f"only {count} of the 4 satellites needed are usable: the others are {causes}")

        position, velocity = self._domains(look)
        frames = local_frames(axes)
        by_range = self._estimate(position, fusion, frames[0], centre, snr, used, "ranges")
        self._excluded_until_s[prns[used & ~by_range.used]] = look.centre.clock_s + _EXCLUDED_S
        if np.count_nonzero(by_range.used) < 4:
            raise _NoFix("a satellite does not fit, and fewer than 4 are left without it")
        by_rate = self._estimate(velocity, fusion, frames[1], centre, snr, by_range.used, "Dopplers")
        if by_range.released:
            fusion.release(POSITION_STATES if by_range.released == 2 else [index.BIAS])
            fusion.release([index.SLIP])
        if by_rate.released:
            fusion.release(VELOCITY_STATES if by_rate.released == 2 else [index.DRIFT])
        fusion.update(frames[1], centre, velocity.geometry, by_rate.offsets, by_rate.information)
        fusion.update(frames[0], centre, position.geometry, by_range.offsets, by_range.information)
        self._restarted = False

        fix = self._report(epoch, look, fusion, frames[0], position, by_range)
        steering = Steering(epoch.index, look.lock.number, fusion.state)
        return Solution(
            Fix(**fix, correlations=by_range.correlations + by_rate.correlations),
            steering,
            by_range.used,
            by_range.path,
        )

    def _carry_forward(self, look: Look, up: FloatArray) -> Filter:
        """The filter's prediction for this epoch, less what a restart of the correlator has made void."""
        lock, before, centre, fusion = look.lock, self._lock, look.centre.vector, self._filter
        if fusion:
            fusion.predict(look.centre.clock_s, up)
        if fusion is None or before is None or lock.number != before.number:
            keeps_time = fusion is not None and lock.keeps_time
            if fusion is None or not keeps_time or np.linalg.norm(fusion.mean[:3] - centre[:3]) > 200:
                fusion = self._filter = Filter(look.centre, self._dynamics)
                # The start's time came from the samples that are about to be fitted, so it is trusted less.
                fusion.release([index.TIME], variance=max(3e3 * lock.time_sigma_s, 20.0) ** 2)
            fusion.release([index.BIAS, index.DRIFT], centre)
            fusion.covariance[index.TIME, index.TIME] += _TIME_JITTER_MS**2
            self._restarted, before = True, None
        if lock.exact_time_ms is not None and (before is None or before.exact_time_ms is None):
            fusion.set_time(lock.exact_time_ms)
        self._lock = lock
        if not self._fuses:
            fusion.release(_ALL_BUT_TIME, _at_steady_speed(centre))
        return fusion

    def _apply_aids(self, fusion: Filter, axes: FloatArray, t_s: float) -> None:
        while self._aids and (self._aids[0].t_s or 0.0) <= t_s:
            if not self._aids.popleft().apply(fusion, axes, t_s):
                self._notes[
                    "an outside position or velocity contradicted the satellites and was left out"
                ] = None

    def _domains(self, look: Look) -> tuple[Domain, Domain]:
        bank, layout, curves, grid = look.bank, look.bank.layout, look.curves, self._grid
        if self._models is None or self._models[0] is not layout:
            by_range = Model(layout.range_offsets_m, layout.range_shape, layout.epsilon)
            self._models = (layout, by_range, Model(layout.rate_offsets_mps, layout.rate_shape))
        with_time, rows, harmless_m, harmless_mps = _geometry(look.sky)
        searches = [None, None]
        if grid and curves:
            searches = [
                lambda _, weights, start: search_position(
                    curves, rows, weights, grid, start[:4], with_time[:, 4] * start[4]
                ),
                lambda _, weights, start: search_velocity(curves, rows, weights, grid, start),
            ]
        ranges = Measurements(self._models[1], bank.position_values, bank.noise)
        rates = Measurements(self._models[2], bank.velocity_values, bank.noise)
        lobe_mps = self._signal.wavelength_m / look.duration_s
        return (
            Domain(
                ranges,
                with_time,
                harmless_m,
                1.2 * self._signal.chip_m,
                True,
                len(layout.design.position_m),
                searches[0],
            ),
            Domain(rates, rows, harmless_mps, lobe_mps, False, len(layout.design.velocity_mps), searches[1]),
        )

    def _estimate(
        self,
        domain: Domain,
        fusion: Filter,
        local: FloatArray,
        centre: FloatArray,
        snr: FloatArray,
        used: BoolArray,
        what: str,
    ) -> Estimate:
        prior = fusion.prior(local, centre)
        estimate = domain.estimate(snr, used, prior, np.zeros(len(local)) if self._restarted else prior.mean)
        if estimate is None:
            raise _NoFix(f"the satellites' {what} do not fit one another, and no culprit can be named")
        return estimate

    def _report(
        self, epoch: Epoch, look: Look, fusion: Filter, local: FloatArray, domain: Domain, estimate: Estimate
    ) -> dict:
        clock_s, prns, mean = look.centre.clock_s, look.bank.layout.prns, fusion.mean
        unknowns = 5 if look.lock.exact_time_ms is None else 4
        slow, hdop, stray = self._slow_errors.update(
            prns, domain.geometry, estimate.offsets, estimate.information, (local @ (mean - look.centre.vector))[:unknowns],
            domain.harmless, look.sky, abs(clock_s - self._fixed_s),
        )  # fmt: skip
        self._fixed_s = clock_s
        if stray >= 0:
            self._excluded_until_s[prns[stray]] = clock_s + _STEADILY_EXCLUDED_S
            self._slow_errors.forget(prns[stray])
        lat, lon, height_m, *local_figures = _figures(mean, fusion.covariance, slow).tolist()
        if not math.hypot(*local_figures[3:5]) < _MOST_SIGMA_M:
            raise _NoFix(
                f"the position is uncertain by more than {_MOST_SIGMA_M:.0f} m: too few satellites, or too weak"
            )
        x, y, z, bias_m, _, _, _, _, drift_mps = mean[:9].tolist()
        time = look.lock.origin + fusion.state.elapsed_s
        leap_s = time.leap_seconds() if look.lock.leap_s is None else look.lock.leap_s
        return dict(
            t_s=epoch.t_s,
            gps_week=time.week,
            gps_tow_s=time.tow_s,
            status="fix",
            lat_deg=lat,
            lon_deg=lon,
            height_m=height_m,
            x_m=x,
            y_m=y,
            z_m=z,
            ve_mps=local_figures[0],
            vn_mps=local_figures[1],
            vu_mps=local_figures[2],
            clock_bias_m=bias_m,
            clock_drift_mps=drift_mps / (1 - drift_mps / SPEED_OF_LIGHT_MPS),
            sigma_e_m=local_figures[3],
            sigma_n_m=local_figures[4],
            sigma_u_m=local_figures[5],
            n_sats=int(np.count_nonzero(estimate.used)),
            hdop=hdop,
            leap_s=leap_s,
        )

    def status(self, epoch: Epoch, solution: Solution) -> Status:
        report, look, fix = epoch.report, epoch.look, solution.fix
        satellites = list(report.satellites)
        if look:
            for s, prn in enumerate(look.bank.layout.prns.tolist()):
                azimuth, elevation, snr = look.sky[[AZIMUTH, ELEVATION, SNR], s].tolist()
                excluded = self._excluded_until_s[prn] >= look.centre.clock_s
                use = (
                    "excluded"
                    if excluded
                    else "used"
                    if snr and (solution.used is None or solution.used[s])
                    else "weak"
                )
                cn0_dbhz = 10 * math.log10(snr / look.duration_s) if snr else None
                satellites.append(
                    SatelliteStatus(prn, math.degrees(azimuth), math.degrees(elevation), cn0_dbhz, use)
                )
        state = "lost" if look and not fix.fixed else report.state
        satellites.sort(key=lambda each: each.prn)
        return Status(
            epoch.t_s,
            state,
            fix.reason,
            tuple(satellites),
            report.skipped_epochs,
            (*report.notes, *self._notes),
        )


def _at_steady_speed(vector: FloatArray) -> FloatArray:
    steady = vector.copy()
    steady[index.SLIP :] = 0
    return steady


@kernel
def _geometry(sky: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Range geometry with the time's column, and without; and the errors that multipath excuses."""
    count = sky.shape[1]
    with_time, harmless_m = np.empty((count, 5)), np.empty(count)
    for s in range(count):
        level, up = math.cos(sky[ELEVATION, s]), math.sin(sky[ELEVATION, s])
        with_time[s, 0], with_time[s, 1] = (
            -level * math.sin(sky[AZIMUTH, s]),
            -level * math.cos(sky[AZIMUTH, s]),
        )
        with_time[s, 2], with_time[s, 3], with_time[s, 4] = -up, 1.0, sky[RANGE_PER_MS, s]
        harmless_m[s] = 2.0 + 1.0 / max(up, 0.15)
    return with_time, with_time[:, :4].copy(), harmless_m, harmless_m / 20


@kernel
def _figures(mean: FloatArray, covariance: FloatArray, slow_variance: FloatArray) -> FloatArray:
    """Latitude, longitude and height; velocity east, north and up; sigma east, north and up."""
    lat, lon, height_m = geodetic(mean)
    axes, out = enu_axes(lat, lon), np.zeros(9)
    out[0], out[1], out[2] = math.degrees(lat), math.degrees(lon), height_m
    for i in range(3):
        variance = slow_variance[i]
        for j in range(3):
            out[3 + i] += axes[i, j] * mean[5 + j]
            for k in range(3):
                variance += axes[i, j] * covariance[j, k] * axes[i, k]
        out[6 + i] = math.sqrt(variance)
    return out
