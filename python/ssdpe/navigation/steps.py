# SPDX-License-Identifier: GPL-3.0-or-later
"""The solver's ordinary epoch, `solve_epoch`: `prepare`, `fit` for each domain, and `fuse`, all in place."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..dpe.bank import Sampling, sample
from ..dpe.solver import MOST_ITERATIONS, Data, levenberg_marquardt, whiten
from ..gnss.channels import RANGE, RATE, Channels
from ..gnss.geodesy import enu_axes, geodetic
from ..numerics.arrays import ComplexArray, FloatArray, kernel, short_kernel
from ..numerics.linear import add_scaled, dot
from .answers import update_as_stated
from .domains import KNOWN_ERRORS, Domain, pose
from .echoes import EchoSearch, allow_echoes, look_for_echoes
from .figures import allow_for_misjudging, fill_figures, hdop
from .filter import Filter, from_centre, hold_height, learn_oscillator, predict, release, update
from .lasting_errors import age, revise
from .measuring import NO_PEAKS, measure
from .paths import follow_levels, follow_residuals, learn_scatter
from .side_peaks import is_on_side_peak
from .state import DIVERGENCE, DRIFT, RAMP, TIME, State, advance
from .surroundings import SURROUNDINGS, is_street
from .time_check import time_evidence
from .trust import LEAST_SATELLITES, LEAST_SNR_ALONE, count_sound, weigh

_EPOCH_STATES = np.array([n for n in range(RAMP) if n != TIME])  # without a filter, only the others last
_TRACK_S = 0.1  # a younger filter has no track

_MEMORY = np.dtype(
    [
        ("is_filtered", "?"),
        ("uses_errors", "?"),  # whether the fit is given what the filter knows of the lasting errors
        ("clock_s", "f8"),  # of the last epoch
        ("dt", "f8"),  # since the one before
        *SURROUNDINGS,
    ],
    align=True,
)


class Fitting(NamedTuple):
    """All that `fit` keeps for one domain."""

    data: Data
    domain: Domain
    echoes: EchoSearch


# Satellites that are used and not found faulty; the `time_evidence`; steps of position and clock, in m.
Fused = tuple[int, float, float, float]


def new_memory(is_robust: bool) -> Any:
    """What the steps must know of the solver, and keep between epochs."""
    memory = np.zeros(1, _MEMORY)[0]
    memory["is_robust"] = is_robust
    memory["scale"] = 1.0
    return memory


@short_kernel
def carry_forward(fusion: Filter, centre: State) -> FloatArray:
    """Predicts the filter's state at the centre's time. Gives the centre's east, north and up."""
    lat, lon, _ = geodetic(centre.vector)
    axes = enu_axes(lat, lon)
    predict(fusion, centre.clock_s, axes[2])
    return axes


@short_kernel
def prepare(
    channels: Channels, fusion: Filter, centre: State, domains: tuple[Domain, Domain], memory: Any
) -> tuple[int, int]:
    """Predicts, weighs the satellites, and poses both domains. Counts the signals present and those used."""
    axes = carry_forward(fusion, centre)
    memory.dt, memory.clock_s = abs(centre.clock_s - memory.clock_s), centre.clock_s
    memory.speed_mps = math.sqrt(dot(centre.vector[5:8], centre.vector[5:8]))
    age(channels, fusion, memory, memory.dt)
    if not memory.is_filtered:
        release(fusion, _EPOCH_STATES.copy(), centre.vector, -1.0)
    counts = weigh(channels, centre.clock_s, 0.0 if memory.is_filtered else LEAST_SNR_ALONE)
    follow_levels(channels, fusion, memory)
    for domain in domains:
        pose(channels, domain, fusion, centre.vector, axes, memory.uses_errors)
    return counts


@short_kernel
def fit(channels: Channels, fitting: Fitting, values: ComplexArray, noise: float, is_first: bool) -> int:
    """Algorithm 1 and the residual test. A lock's first fit starts from the centre, others from the prior.

    Gives the steps in `domain.path`, or 0 if the test fails or the peak may be a side peak.
    """
    data, domain, echoes = fitting
    if is_first and domain.side_peak:
        return 0
    start = domain.problem.prior.mean
    if is_first:
        start = np.zeros(len(start))
        start[KNOWN_ERRORS] = 1.0
    whiten(data, values, noise)
    allow_echoes(channels, data, domain, echoes, start)
    found = levenberg_marquardt(data, domain.problem, start, MOST_ITERATIONS)
    if not measure(channels, data, domain, found, NO_PEAKS.copy()):
        return 0
    if dot(domain.problem.weights, domain.problem.weights):
        if is_on_side_peak(data, domain.problem, found, domain.side_peak):
            return 0
        look_for_echoes(channels, data, domain, echoes, found.state)
    for step in range(len(found.path)):
        for i in range(len(start)):
            domain.path[step, i] = found.path[step, i]
    return len(found.path)


@short_kernel
def _update(channels: Channels, fusion: Filter, centre: FloatArray, domain: Domain) -> None:
    geometry = domain.problem.geometry
    rows = domain.local[geometry.shape[1] :].copy()
    for s in range(len(channels)):
        for unknown, slope in enumerate(geometry[s]):
            add_scaled(rows[s], slope, domain.local[unknown], rows[s])
    if domain.stated[0, 0]:
        update_as_stated(channels, fusion, centre, domain, rows)
        return
    for s, channel in enumerate(channels):
        if channel.information[domain.kind] > 0:
            update(fusion, centre, rows[s], channel.offset[domain.kind], channel.information[domain.kind])


@short_kernel
def _fill_residuals(channels: Channels, fusion: Filter, centre: FloatArray, domain: Domain) -> None:
    geometry, fitted = domain.problem.geometry, from_centre(fusion, domain.local, centre)
    for s, channel in enumerate(channels):
        if channel.information[domain.kind] > 0:
            error = channel.offset[domain.kind] - dot(geometry[s], fitted)
            channel.residual[domain.kind] = error - fitted[geometry.shape[1] + s]
            learn_scatter(channel, domain.kind, error)


@short_kernel
def _steps_m(fusion: Filter, last: State) -> tuple[float, float]:
    """Of the position and of the clock, from where the `last` estimate would be by now."""
    expected, squares = last.vector.copy(), 0.0
    advance(expected, fusion.process.clock_s - last.clock_s)
    for i in range(3):
        squares += (fusion.mean[i] - expected[i]) ** 2
    return math.sqrt(squares), fusion.mean[3] - expected[3]


@kernel
def fuse(
    channels: Channels,
    fusion: Filter,
    centre: FloatArray,
    domains: tuple[Domain, Domain],
    last: State,
    memory: Any,
    figures: FloatArray,
) -> Fused:
    """Updates the filter with both domains' offsets, and learns from the residuals.

    `figures` become those of `fill_figures`, and HDOP. The steps that it gives are since `last`.
    """
    position, velocity = domains[RANGE], domains[RATE]
    of_time = time_evidence(channels, position, fusion.mean[DRIFT] + fusion.mean[DIVERGENCE])
    _update(channels, fusion, centre, velocity)
    _update(channels, fusion, centre, position)
    hold_height(fusion, position.local[2], memory.dt)
    moved_m, jump_m = _steps_m(fusion, last)
    learn_oscillator(fusion, last)
    for domain in domains:
        revise(channels, fusion, domain.kind, memory, memory.dt)
    memory.is_street = is_street(memory)
    fill_figures(figures, fusion.mean, fusion.covariance)
    if not memory.is_filtered or memory.age_s < _TRACK_S:
        allow_for_misjudging(figures, channels, fusion, position.local, memory)
    figures[9] = hdop(channels, position.problem.geometry)
    sound = count_sound(channels, memory.uses_errors)
    for domain in domains:
        _fill_residuals(channels, fusion, centre, domain)
        follow_residuals(channels, fusion, domain.kind, memory)
    return sound, of_time, moved_m, jump_m


@kernel
def solve_epoch(
    channels: Channels,
    fusion: Filter,
    centre: State,
    fittings: tuple[Fitting, Fitting],
    sampling: Sampling,
    noise: float,
    last: State,
    memory: Any,
    figures: FloatArray,
) -> tuple[tuple[int, int], tuple[int, int], Fused]:
    """Gives the results of `prepare`, of each `fit`, and of `fuse`.

    It stops after `prepare` with too few satellites, and after a `fit` that gives 0.
    The steps that it has left out give zeros.
    """
    domains = fittings[RANGE].domain, fittings[RATE].domain
    sample(sampling)
    values, is_first = sampling.values, math.isnan(last.clock_s)
    present, used = prepare(channels, fusion, centre, domains, memory)
    by_range = (
        fit(channels, fittings[RANGE], values[RANGE], noise, is_first) if used >= LEAST_SATELLITES else 0
    )
    by_rate = fit(channels, fittings[RATE], values[RATE], noise, is_first) if by_range else 0
    fused = (0, 0.0, 0.0, 0.0)
    if by_rate:
        fused = fuse(channels, fusion, centre.vector, domains, last, memory, figures)
    return (present, used), (by_range, by_rate), fused
