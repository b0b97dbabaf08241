# SPDX-License-Identifier: GPL-3.0-or-later
"""A first centre from code phases and Dopplers. This is the only use of pseudoranges."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..gnss.constants import EARTH_RADIUS_M, LIGHT_MS_M, SPEED_OF_LIGHT_MPS, WEEK_MS
from ..gnss.ephemeris import Ephemeris
from ..gnss.geodesy import enu_axes, geodetic
from ..gnss.gpstime import GpsTime
from ..gnss.orbit import pack_orbits
from ..gnss.ranging import Sightings, sight
from ..gnss.systems import Satellite
from ..numerics.arrays import BoolArray, FloatArray
from .first_velocity import Velocity, fit_velocity
from .snapshot import Observation

_HEIGHTS_M = (-1500.0, 45_000.0)
_STEP_M, _STEP_S = 70e3, 40.0  # from the nearest guess, no range is then wrong by half a millisecond
_TIME_REACH_S = 320.0
_SCREEN_M = 2000.0  # what the first linear step may leave of a right guess
_MOST_SIGMA_M = 300.0  # about a chip: the fit would not pull in from further off
_FLIGHT_MS = 70
_STILL = np.zeros(3)


@dataclass(frozen=True)
class Guess:
    """A place and a time, with how far to trust them. An infinite sigma still allows 100 km or 5 minutes."""

    position_m: FloatArray
    time: GpsTime
    position_sigma_m: float = math.inf
    time_sigma_s: float = math.inf

    @property
    def checks(self) -> int:
        """How many satellites' worth it adds."""
        return math.isfinite(self.time_sigma_s) + (self.position_sigma_m < 3000)


@dataclass(frozen=True)
class FirstFix:
    """`bias_m` is modulo a millisecond, for a receiver clock that reads a whole one."""

    position_m: FloatArray
    time: GpsTime
    time_sigma_s: float
    bias_m: float
    velocity: Velocity
    snr: Mapping[Satellite, float]  # of those that it rests on
    spare: int  # checks that it passed beyond those that the unknowns took up


class RangeProblem:
    """Observations, strongest first, of satellites that have an ephemeris."""

    def __init__(
        self,
        observations: Sequence[Observation],
        records: Mapping[Satellite, Ephemeris],
        atmosphere: FloatArray,
        real: bool,
    ) -> None:
        self._atmosphere, self._real = atmosphere, real
        self.obstacle = ""  # why a solution that fitted the ranges was refused
        self.observations = known = [each for each in observations if each.satellite in records]
        self._orbits = pack_orbits(records[each.satellite] for each in known)
        self._code_ms = np.array([each.code_ms for each in known])
        self._modulo_ms = np.array([each.modulo_ms for each in known])
        self._sigma_m = np.array(
            [math.hypot(each.sigma_m, records[each.satellite].excess_sigma_m) for each in known]
        )
        self._rates_mps = np.array([-each.doppler_hz * each.satellite.signal.wavelength_m for each in known])

    def _sight(self, position_m: FloatArray, time: GpsTime) -> Sightings:
        return sight(self._orbits, self._atmosphere, time.tow_s, position_m, _STILL)

    def solve_near(self, guess: Guess, reach_m: float = 110e3, least_spare: int = 1) -> FirstFix | None:
        """Coarse-time fix: the one place that fits with enough to spare."""
        if len(self.observations) - 5 + guess.checks + self._knows_bits() < least_spare:
            return None
        fallback = None
        for fix in self.candidates(guess, reach_m):
            if fix.spare > least_spare:
                return fix
            if fix.spare == least_spare:
                if fallback and np.linalg.norm(fallback.position_m - fix.position_m) > 1000:
                    return None
                fallback = fix
        return fallback

    def candidates(self, guess: Guess, reach_m: float = 110e3) -> Iterator[FirstFix]:
        """Tries the whole milliseconds that suit places and times round the guess, nearest first."""
        if len(self.observations) < max(4, 5 - guess.checks):
            return
        tried: set[bytes] = set()
        for trial in _trials(guess, reach_m):
            seen = self._sight(trial.position_m, trial.time)
            apart = seen.range_m / LIGHT_MS_M + self._code_ms
            whole = np.round(apart - apart[0]) + np.round(apart[0])
            if (whole - whole[0]).tobytes() in tried:
                continue
            ranges_m = (whole - self._code_ms) * LIGHT_MS_M
            kept = self._screen(seen, ranges_m)
            if kept is None:
                continue
            tried.add((whole - whole[0]).tobytes())
            if fix := self._converge(ranges_m, kept, trial, guess, guess.checks + self._bits_agree(whole)):
                yield fix

    def solve_timed(self, week: int, least_spare: int) -> FirstFix | None:
        """The ordinary fix, from observations that know the time of week."""
        if len(self.observations) < 4 + least_spare:
            return None
        code_ms = self._code_ms[0] + (self._code_ms - self._code_ms[0] + WEEK_MS / 2) % WEEK_MS - WEEK_MS / 2
        reading_ms = math.ceil(code_ms.max()) + _FLIGHT_MS
        ranges_m, time = (reading_ms - code_ms) * LIGHT_MS_M, GpsTime(week, reading_ms / 1e3)
        below = self._sight(np.zeros(3), time).direction.sum(0)
        position_m = below / np.linalg.norm(below) * EARTH_RADIUS_M
        for _ in range(6):
            seen = self._sight(position_m, time)
            step = np.linalg.lstsq(_design(seen)[:, :4], ranges_m - seen.range_m, rcond=None)[0]
            position_m = position_m + step[:3]
            time = GpsTime(week, reading_ms / 1e3 - step[3] / SPEED_OF_LIGHT_MPS)
            if not np.linalg.norm(position_m) < 3 * EARTH_RADIUS_M:
                return None
        guess = Guess(position_m, time, time_sigma_s=1e-5)
        fix = self._converge(ranges_m, np.ones(len(ranges_m), bool), guess, guess, 1)
        return fix if fix and fix.spare >= least_spare else None

    def place_from_doppler(self, time: GpsTime, sign: float = 1.0) -> FloatArray:
        """The point on the ground, to some hundred km, at which a receiver at rest sees these Dopplers."""
        steps = np.arange(400) + 0.5
        z, turn = 1 - steps / 200, steps * np.pi * (3 - math.sqrt(5))
        points = (
            np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])
            * 6.37e6
        )

        def misfit(position_m: FloatArray) -> float:
            seen = self._sight(position_m, time)
            errors = sign * self._rates_mps - seen.range_rate_mps
            return float(
                np.abs(errors - np.median(errors)).sum()
                + 1000 * np.maximum(-0.2 - seen.elevation_rad, 0).sum()
            )

        best = min(points, key=misfit)
        for step_m in 6e5 / 1.6 ** np.arange(8):
            best = min(_ground_grid(best, step_m, 1.5 * step_m), key=misfit)
        return best

    def _knows_bits(self) -> int:
        return int(bool((self._modulo_ms > 1).all()))

    def _bits_agree(self, whole: FloatArray) -> int:
        """Data bits and long codes confirm the whole milliseconds of a guess, or refute them."""
        agree = not (
            (whole[:, None] - whole) % np.gcd.outer(self._modulo_ms, self._modulo_ms).clip(max=20)
        ).any()
        return self._knows_bits() if agree else -100

    def _screen(self, seen: Sightings, ranges_m: FloatArray) -> BoolArray | None:
        """The satellites that roughly agree after one linear step; one or two may be false peaks."""
        kept = np.ones(len(ranges_m), bool)
        for _ in range(3):
            if kept.sum() <= 5:
                return kept
            _, _, misfits = _adjust(
                _design(seen)[kept] / _SCREEN_M, (ranges_m - seen.range_m)[kept] / _SCREEN_M
            )
            if misfits.max() < 1:
                return kept
            if kept.sum() < 8:
                return self._without_weakest(seen, ranges_m, kept)
            kept[np.flatnonzero(kept)[misfits.argmax()]] = False
        return None

    def _without_weakest(self, seen: Sightings, ranges_m: FloatArray, kept: BoolArray) -> BoolArray | None:
        if kept.sum() < 7 or not kept.all():
            return None
        kept[-1] = False
        _, _, misfits = _adjust(_design(seen)[kept] / _SCREEN_M, (ranges_m - seen.range_m)[kept] / _SCREEN_M)
        return kept if misfits.max() < 1 else None

    def _converge(
        self, ranges_m: FloatArray, kept: BoolArray, trial: Guess, prior: Guess, known: int
    ) -> FirstFix | None:
        """Gauss-Newton on position, clock and time; drops misfits while enough checks remain."""
        position_m, time = trial.position_m, trial.time
        trust = np.diag([*[1 / min(prior.position_sigma_m, 1e7)] * 3, 0.0, 1 / min(prior.time_sigma_s, 1e5)])
        for _ in range(12):
            seen = self._sight(position_m, time)
            rows = np.vstack([(_design(seen) / self._sigma_m[:, None])[kept], trust])
            pull = trust @ np.r_[prior.position_m - position_m, 0.0, prior.time - time]
            step, covariance, misfits = _adjust(
                rows, np.r_[((ranges_m - seen.range_m) / self._sigma_m)[kept], pull]
            )
            if not np.linalg.norm(step[:3]) < 2e6 or not abs(step[4]) < 2000:
                return None
            position_m, time = position_m + step[:3], time + float(step[4])
            if np.linalg.norm(step[:3]) > 100 or abs(step[4]) > 0.5:
                continue
            spare = int(kept.sum()) - 5 + known
            if misfits.max() < 4.5:
                fix = FirstFix(
                    position_m,
                    time,
                    math.sqrt(covariance[4, 4]),
                    float(step[3]),
                    Velocity(),
                    {each.satellite: each.snr for each in itertools.compress(self.observations, kept)},
                    spare,
                )
                return self._checked(fix, seen, kept, math.sqrt(np.trace(covariance[:3, :3])))
            if spare < 2 or misfits.argmax() >= kept.sum() or kept.sum() <= max(5, 0.6 * len(kept)):
                return None
            kept[np.flatnonzero(kept)[misfits.argmax()]] = False
        return None

    def _checked(self, fix: FirstFix, seen: Sightings, kept: BoolArray, sigma_m: float) -> FirstFix | None:
        """The fix with its velocity, if it is near the ground and explains the Dopplers too."""
        lat, lon, height_m = geodetic(fix.position_m)
        if seen.elevation_rad[kept].min() < -0.1:
            return None
        velocity = fit_velocity(
            self._rates_mps[kept],
            seen.range_rate_mps[kept],
            seen.direction[kept],
            enu_axes(lat, lon),
            self._real,
        )
        if sigma_m > _MOST_SIGMA_M:
            rows = np.column_stack([seen.direction[kept] @ enu_axes(lat, lon).T, np.ones(kept.sum())])
            hdop = math.sqrt(np.trace(np.linalg.pinv(rows.T @ rows)[:2, :2]))
            obstacle = f"the {kept.sum()} satellites are too badly placed for a first fix (HDOP {hdop:.0f})"
        elif not _HEIGHTS_M[0] < height_m < _HEIGHTS_M[1]:
            obstacle = (
                f"the satellites fit a height of {height_m / 1e3:.0f} km: the limits are -1.5 and 45 km"
            )
        elif velocity is None:
            obstacle = (
                "the ranges fit a place, but the Dopplers fit no speed under the limit of about 850 m/s"
            )
        else:
            return replace(fix, velocity=velocity)
        if fix.spare >= 2 or fix.time_sigma_s < 1e-3:  # else it may be only a false solution
            self.obstacle = obstacle
        return None


def _design(seen: Sightings) -> FloatArray:
    return np.column_stack([-seen.direction, np.ones(len(seen.range_m)), seen.range_rate_mps])


def _adjust(rows: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Least squares for unit noise: solution, covariance, and each residual over its own sigma."""
    covariance = np.linalg.inv(rows.T @ rows + 1e-18 * np.eye(5))
    solution = covariance @ (rows.T @ values)
    left = 1 - ((rows @ covariance) * rows).sum(1)
    return solution, covariance, np.abs(values - rows @ solution) / np.sqrt(np.maximum(left, 1e-3))


def _ground_grid(centre_m: FloatArray, step_m: float, reach_m: float) -> list[FloatArray]:
    """Points at the centre's distance from the Earth's, nearest first."""
    axes = enu_axes(*geodetic(centre_m)[:2])
    steps = np.arange(-int(reach_m / step_m), int(reach_m / step_m) + 1) * step_m
    offsets = sorted(
        (each for each in itertools.product(steps, steps) if math.hypot(*each) <= reach_m),
        key=lambda each: math.hypot(*each),
    )
    points = [centre_m + east * axes[0] + north * axes[1] for east, north in offsets]
    return [point * np.linalg.norm(centre_m) / np.linalg.norm(point) for point in points]


def _trials(guess: Guess, reach_m: float) -> Iterator[Guess]:
    steps = 0 if math.isfinite(guess.time_sigma_s) else int(_TIME_REACH_S / _STEP_S)
    for position_m in _ground_grid(guess.position_m, _STEP_M, min(reach_m, 3 * guess.position_sigma_m)):
        for step in sorted(range(-steps, steps + 1), key=abs):
            yield Guess(position_m, guess.time + step * _STEP_S)
