# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets up an epoch's two fitting problems: position with the clock, and velocity with its drift."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..dpe.bank import Layout
from ..dpe.grid import Grid, search_position, search_velocity
from ..dpe.model import Model
from ..dpe.power import Search
from ..dpe.solver import Measurements
from ..gnss.ephemeris import SOUND_ACCURACY_M
from ..gnss.errors import SsdpeError
from ..gnss.systems import Satellite
from ..numerics.arrays import FloatArray, short_kernel
from .answer_check import AnswerCheck
from .epoch import AZIMUTH, ELEVATION, RANGE_PER_MS, RANGE_SIGMA, CorrelatorOutput
from .estimation import Domain
from .state import offset_rows

# A `PeakSearch` that is given the epoch first.
Estimator = Callable[[CorrelatorOutput, Domain, FloatArray, FloatArray], Search]


class Domains:
    """With a `grid` or a user's `estimator` the peak is searched for; otherwise the model is fitted."""

    def __init__(self, grid: Grid | None, estimator: Estimator | None = None) -> None:
        self._checks = (AnswerCheck(), AnswerCheck()) if estimator else (None, None)
        self._estimator = estimator or (partial(_search_grid, grid) if grid else None)
        self._models: tuple[Layout, Model, Model] | None = None
        # The other time scales in view; each has an unknown after the time.
        self.scales = np.zeros(0, np.int64)

    @property
    def searches(self) -> bool:
        return self._estimator is not None

    def of(self, output: CorrelatorOutput, delayed: Sequence[Satellite] = ()) -> tuple[Domain, Domain]:
        """The last unknowns of position are the excess delays of the `delayed` satellites."""
        bank, layout = output.bank, output.bank.layout
        if self._models is None or self._models[0] is not layout:
            by_range = Model(layout.range_offsets_m, layout.range_shapes, layout.epsilon)
            self._models = (layout, by_range, Model(layout.rate_offsets_mps, layout.rate_shape))
            self.scales = np.flatnonzero((offsets := offset_rows(layout.satellites)).any(0))
            self._offsets = np.ascontiguousarray(offsets[:, self.scales])
            self._side_peak_m = max(each.signal.side_peak_m for each in layout.satellites)
        (_, by_range, by_rate), signal = self._models, layout.satellites[0].signal
        columns = self._offsets
        if delayed:
            own = np.eye(len(columns))[:, [layout.satellites.index(each) for each in delayed]]
            columns = np.ascontiguousarray(np.hstack([columns, own]))
        with_time, rows, harmless_m, harmless_mps, trust = _geometry(output.sky, columns)
        search = partial(self._estimator, output) if self._estimator else None
        position = Domain(
            "position",
            layout.design.position_m,
            by_range,
            bank.position_values,
            Measurements(by_range, bank.position_values, bank.noise),
            with_time,
            harmless_m,
            width=1.2 * signal.chip_m,
            trust=trust,
            side_peak=self._side_peak_m,
            search=search,
            check=self._checks[0],
        )
        velocity = Domain(
            "velocity",
            layout.design.velocity_mps,
            by_rate,
            bank.velocity_values,
            Measurements(by_rate, bank.velocity_values, bank.noise),
            rows,
            harmless_mps,
            width=signal.wavelength_m / output.duration_s,
            search=search,
            check=self._checks[1],
        )
        return position, velocity


def _search_grid(
    grid: Grid, output: CorrelatorOutput, domain: Domain, weights: FloatArray, start: FloatArray
) -> Search:
    """GS-DPE. The grid has no axis for the time, which stays where the search starts."""
    curves = output.curves
    if curves is None:
        raise SsdpeError("a grid search needs the correlator's caf output, not its bank")
    if grid.reach_m > 1.1 * curves.reach_m:
        raise SsdpeError(
            f"the grid reaches {grid.reach_m:.0f} m from the centre: set the correlator's reach_m to that"
        )
    search = search_position if domain.name == "position" else search_velocity
    rows, shift = domain.geometry[:, :4].copy(), domain.geometry[:, 4:] @ start[4:]
    return search(curves, rows, weights, grid, start[:4], shift)


@short_kernel
def _geometry(
    sky: FloatArray, offsets: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """Geometry for ranges, with the time and its `offsets`, and for rates; harmless errors; trust."""
    count = sky.shape[1]
    with_time, harmless_m = np.empty((count, 5 + offsets.shape[1])), np.empty(count)
    with_time[:, 5:] = offsets
    for s in range(count):
        level, up = math.cos(sky[ELEVATION, s]), math.sin(sky[ELEVATION, s])
        with_time[s, 0] = -level * math.sin(sky[AZIMUTH, s])
        with_time[s, 1] = -level * math.cos(sky[AZIMUTH, s])
        with_time[s, 2], with_time[s, 3], with_time[s, 4] = -up, 1.0, sky[RANGE_PER_MS, s]
        harmless_m[s] = 2.0 + 1.0 / max(up, 0.15)
    trust = 1 / (SOUND_ACCURACY_M**2 + sky[RANGE_SIGMA] ** 2)
    by_range = np.hypot(harmless_m, sky[RANGE_SIGMA])
    return with_time, with_time[:, :4].copy(), by_range, harmless_m / 20, trust / trust.max()
