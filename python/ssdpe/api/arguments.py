# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the receiver's arguments, typed as people type them, into settings, hints and a solver."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from datetime import datetime
from inspect import signature
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from ..acquisition.hints import Hints
from ..dpe.grid import Grid
from ..dpe.sampling import Design
from ..gnss.ephemeris import NavigationData
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.systems import SYSTEMS, System, parse_satellite, parse_systems
from ..io.values import input_names, parse_number, parse_place, parse_time
from ..receiver.settings import Settings, check_choice
from ..receiver.solver_engine import SolverEngine
from .problem import OwnEstimator, as_search

NavArgument = str | Path | Iterable[str | Path] | NavigationData
TimeArgument = str | datetime | GpsTime | Iterable[float] | None
PlaceArgument = str | Iterable[float] | Place | None
PointsArgument = str | Path | Design | tuple[ArrayLike, ArrayLike]
SystemsArgument = str | Sequence[str | System]
PrnsArgument = str | int | Iterable[int | str]


@dataclass(frozen=True)
class Arguments:
    """Those of all the receiver's blocks, and of `ssdpe.solve`. Each is read when it is needed."""

    samp_rate: float = 0.0
    nav: NavArgument = ""
    time: TimeArgument = ""
    near: PlaceArgument = ""
    live: bool = False
    alpha: int = 2
    beta_m: float = 150.0
    beta_mps: float = 15.0
    points: PointsArgument = ""
    epoch_ms: float = 20.0
    if_freq: float = 0.0
    bandwidth: float = 0.0
    shape: str = "measured"
    elevation_mask_deg: float = 5.0
    exclude: PrnsArgument = ""
    reach_m: float = 0.0
    ionosphere: str = "klobuchar"
    troposphere: str = "saastamoinen"
    systems: SystemsArgument = ""
    method: str = "ss"
    filter: str = "kalman"
    dynamics: str = "car"
    single_grid: bool = False
    grid_alpha: int = 0
    grid_beta_m: float = 0.0
    grid_beta_mps: float = 0.0
    estimator: OwnEstimator | None = None
    interference: str = "auto"
    obs_interval_s: float = 0.0

    def __post_init__(self) -> None:
        check_choice("the method", self.method, ("ss", "gs"))

    @classmethod
    def of(cls, given: Mapping[str, Any], **more: Any) -> "Arguments":
        """From the `locals()` at the top of a block's constructor."""
        return cls(**{key: given[key] for key in given.keys() - {"self", "__class__"}}, **more)

    def taken_by(self, block: Callable[..., Any]) -> dict[str, Any]:
        return {key: getattr(self, key) for key in signature(block).parameters}

    def rate_hz(self) -> float:
        return parse_number(self.samp_rate, "samp_rate", "Hz")

    def hints(self) -> Hints:
        return read_hints(self.nav, self.time, self.near)

    def settings(self) -> Settings:
        return Settings(
            design=self._design(),
            epoch_s=parse_number(self.epoch_ms, "epoch_ms") / 1e3,
            if_hz=parse_number(self.if_freq, "if_freq", "Hz"),
            bandwidth_hz=parse_number(self.bandwidth, "bandwidth", "Hz") or None,
            shape=self.shape,
            elevation_mask_deg=parse_number(self.elevation_mask_deg, "elevation_mask_deg"),
            reach_m=parse_number(self.reach_m or 0, "reach_m") or self.grid().reach_m,
            excluded_prns=read_prns(self.exclude),
            ionosphere=self.ionosphere,
            troposphere=self.troposphere,
            systems=parse_systems(self.systems) if _is_given(self.systems) else SYSTEMS,
            obs_interval_s=parse_number(self.obs_interval_s or 0, "obs_interval_s"),
            interference=self.interference,
        )

    def solver(self) -> SolverEngine:
        grid = self.grid() if self.method == "gs" else None
        if grid and self.estimator is not None:
            raise SsdpeError('an estimator takes the place of the grid search: leave out method="gs"')
        search = None if self.estimator is None else as_search(self.estimator)
        return SolverEngine(self.filter, self.dynamics, grid, estimator=search)

    def grid(self) -> Grid:
        """A figure of 0 takes the default."""
        return Grid(
            whole_number(self.grid_alpha, "the grid's alpha") or None,
            parse_number(self.grid_beta_m or 0, "grid_beta_m") or None,
            parse_number(self.grid_beta_mps or 0, "grid_beta_mps") or None,
            coarse_to_fine=not self.single_grid,
        )

    def _design(self) -> Design:
        steps = parse_number(self.beta_m, "beta_m"), parse_number(self.beta_mps, "beta_mps")
        if _is_given(self.points):
            return read_design(self.points)
        return Design.grid(whole_number(self.alpha, "alpha"), *steps)


def _is_given(value: object) -> bool:
    """An array has no truth value, so its length is asked."""
    return len(value) > 0 if isinstance(value, Sized) else bool(value)


def read_hints(nav: NavArgument, time: TimeArgument, near: PlaceArgument) -> Hints:
    """An empty argument means that there is no such hint."""
    when = GpsTime.from_utc(parse_time(time, "the time")) if _is_given(time) else None
    where = near if isinstance(near, Place) else parse_place(near, "the place") if _is_given(near) else None
    if isinstance(nav, NavigationData):
        return Hints(nav, when, where)
    paths = input_names(nav)
    if not paths:
        return Hints(NavigationData(), when, where)
    from ..io.rinex import read_navigation

    return Hints(read_navigation(paths, SYSTEMS), when, where)


def whole_number(value: Any, name: str) -> int:
    number = parse_number(value, name)
    if number != int(number):
        raise SsdpeError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def read_prns(prns: PrnsArgument) -> frozenset[int]:
    """From any collection, or text like "3, E11"."""
    text = " ".join(map(str, prns)) if isinstance(prns, Iterable) and not isinstance(prns, str) else str(prns)
    words = re.findall(r"[^\s,;\[\]()]+", text.upper())
    try:
        return frozenset(parse_satellite(word.removesuffix(".0")).prn for word in words)
    except SsdpeError as error:
        raise SsdpeError(f"cannot exclude that: {error} Write them like 3,E11,C23.") from None


def read_design(points: PointsArgument) -> Design:
    """Sampling points as they are, as a pair of arrays, or from a file as `ssdpe design` writes it."""
    if isinstance(points, Design):
        return points
    if isinstance(points, Sized) and not isinstance(points, str):
        if len(points) != 2:
            raise SsdpeError("points needs two arrays of shape (point, 4): the positions and the velocities")
        return Design(*cast(Any, points))
    from ..io.settings_file import check_keys, check_version, load_yaml

    values = check_keys(load_yaml(points), ("version", "position_m", "velocity_mps"), points)
    check_version(values.get("version"), points)
    if not values.keys() >= {"position_m", "velocity_mps"}:
        raise SsdpeError(
            f"{points}: needs position_m and velocity_mps, each a list of [east, north, up, clock]"
        )
    try:
        return Design(values["position_m"], values["velocity_mps"])
    except SsdpeError as error:
        raise SsdpeError(f"{points}: {error}") from None
