# SPDX-License-Identifier: GPL-3.0-or-later
"""The robust estimator: how each satellite's lasting errors change, and what they are taken to be."""

import math
from typing import Any

import numpy as np

from ..gnss.channels import RANGE, Channel, Channels
from ..gnss.solver_channels import CLASSES
from ..numerics.arrays import FloatArray, inner_kernel, short_kernel
from .filter import Filter
from .ionosphere import age_ionosphere, revise_ionosphere
from .likelihood import DIRECT, UNKNOWN_VARIANCES, classify
from .sites import Gaussian, cavity_of, displace, fade, move_site, never_early, renew, site_for, widen
from .state import error_state
from .surroundings import count, count_all, fill_shares, learn_scale, remember

_OWN_PATH_S = 3.0  # a shorter path is much like the next, and no new evidence of the position
_DAMPING, _SETTLED, _MOST_SWEEPS = 0.5, 0.2, 20  # of expectation propagation
_MEMORY_SHARE, _MOST_MEMORY_S = 0.25, 4.0  # of a path's age: over so long its site is averaged


@inner_kernel
def age(channels: Channels, fusion: Filter, surroundings: Any, dt: float) -> None:
    """Carries all lasting errors forward."""
    age_ionosphere(channels, fusion, dt)
    remember(surroundings, dt)
    for s, channel in enumerate(channels):
        for kind in range(2):
            fade(fusion, error_state(s, kind), channel.growth[kind] * dt)
            channel.path_s[kind] += dt
        if abs(channel.blend_m) < abs(channel.last_blend_m):  # the replica is leaving an old ephemeris
            displace(fusion, error_state(s, RANGE), channel.last_blend_m - channel.blend_m)
        channel.last_blend_m = channel.blend_m


@short_kernel
def _judge(channel: Channel, kind: int, cavity: Gaussian, surroundings: Any) -> tuple[float, float]:
    """Classifies a satellite by the others. Gives its error's mean and variance."""
    shares = np.empty(CLASSES)
    count(channel, kind, surroundings, False)
    fill_shares(channel, kind, surroundings, shares)
    return classify(channel, kind, cavity, shares, surroundings.scale[kind], surroundings.speed_mps)


@short_kernel
def begin_path(
    channels: Channels, s: int, kind: int, fusion: Filter, surroundings: Any, is_odd: bool
) -> None:
    """The error is another from now on. If it `is_odd`, a test has failed, so nothing is assumed of it.

    What the old path has said of the position stays in the filter only if that path lasted.
    """
    channel, state = channels[s], error_state(s, kind)
    likeness = math.exp(-channel.path_s[kind] / _OWN_PATH_S)
    if channel.has_path:
        move_site(fusion, state, Gaussian(1 / UNKNOWN_VARIANCES[kind], 0.0), likeness)
    mean, variance = _judge(channel, kind, Gaussian(0.0, 0.0), surroundings)
    if is_odd:
        renew(fusion, state, 0.0, UNKNOWN_VARIANCES[kind])
    elif channel.has_path:
        widen(fusion, state, (1 - likeness) * (mean**2 + variance))
    else:
        renew(fusion, state, mean, variance)
    channel.path_s[kind] = channel.change_evidence[kind, 0] = channel.change_evidence[kind, 1] = 0.0


@inner_kernel
def _pace(path_s: float, dt: float) -> float:
    """The share of the way that a site moves. An old range's moves slowly, or the fix would jitter."""
    memory_s = min(path_s * _MEMORY_SHARE, _MOST_MEMORY_S)
    return _DAMPING if _DAMPING * memory_s <= dt else dt / memory_s


@short_kernel
def _sweep(channels: Channels, fusion: Filter, kind: int, surroundings: Any, dt: float, sweep: int) -> float:
    """Expectation propagation, once for each satellite; later sweeps take only new paths.

    Gives the largest change among those. Sweeps that do not settle are in a cycle: sites far below zero
    make other ranges seem late, whose sites do the same in turn.
    """
    change, is_cycling = 0.0, kind == RANGE and sweep >= _MOST_SWEEPS // 2
    for s, channel in enumerate(channels):
        pace = _pace(channel.path_s[kind], dt) if kind == RANGE else _DAMPING
        if channel.information[kind] > 0 and (sweep == 0 or pace == _DAMPING):
            state = error_state(s, kind)
            cavity = cavity_of(fusion, state)
            mean, variance = _judge(channel, kind, cavity, surroundings)
            count(channel, kind, surroundings, True)
            goal = site_for(cavity, mean, variance)
            if is_cycling and channel.classes[RANGE, DIRECT] > 0.5:
                goal = never_early(goal, cavity, mean)
            size = move_site(fusion, state, goal, pace)
            change = max(change, size * (pace == _DAMPING))
    return change


@short_kernel
def revise(channels: Channels, fusion: Filter, kind: int, surroundings: Any, dt: float) -> None:
    """Fits one domain's sites to the likelihood, and the likelihood to what the satellites show."""
    count_all(channels, kind, surroundings)
    for sweep in range(_MOST_SWEEPS):
        if kind == RANGE and (not sweep or not surroundings.age_s):
            revise_ionosphere(channels[0], fusion, surroundings.scale[RANGE], _pace(surroundings.age_s, dt))
        if _sweep(channels, fusion, kind, surroundings, dt, sweep) < _SETTLED:
            break
    learn_scale(channels, fusion, kind, surroundings, dt)


@inner_kernel
def leverage(fusion: Filter, s: int, axis: FloatArray) -> float:
    """How far the position moves along an ECEF `axis` for each metre by which a range is misjudged."""
    state, total = error_state(s, RANGE), 0.0
    for i in range(3):
        total += axis[i] * fusion.covariance[state, i]
    return float(total * fusion.sites[state, 0])
