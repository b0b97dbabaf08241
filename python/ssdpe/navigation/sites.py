# SPDX-License-Identifier: GPL-3.0-or-later
"""Errors that last, as states of the filter whose Gaussian priors can be exchanged for others.

In expectation propagation (Minka, 2001) such a Gaussian is a site: it stands in for a prior of any shape.
What the filter knows of an error without its site is the cavity. Both are held in information form.
"""

import math
from typing import NamedTuple

from ..numerics.arrays import inner_kernel, short_kernel
from .filter import Filter, correct

_LEAST_INFORMATION = 1e-6  # a site of 1 km says nothing, yet keeps the arithmetic exact
_NEGLIGIBLE = 0.03  # a change of the error's mean in sigmas, or of its variance as a share


class Gaussian(NamedTuple):
    information: float  # 1 / variance
    pull: float  # mean / variance


@inner_kernel
def cavity_of(fusion: Filter, state: int) -> Gaussian:
    information = 1 / fusion.covariance[state, state]
    site = fusion.sites[state]
    return Gaussian(max(information - site[0], 0.0), fusion.mean[state] * information - site[1])


@inner_kernel
def site_for(cavity: Gaussian, mean: float, variance: float) -> Gaussian:
    """That which gives the error this mean, and this variance unless the cavity's own is smaller."""
    information = max(1 / variance - cavity.information, _LEAST_INFORMATION)
    return Gaussian(information, mean * (information + cavity.information) - cavity.pull)


@inner_kernel
def never_early(site: Gaussian, cavity: Gaussian, mean: float) -> Gaussian:
    """For a late error whose site lies below zero, the site at zero that gives it the same `mean`."""
    if site.pull < 0 < mean:
        return Gaussian(cavity.pull / mean - cavity.information, 0.0)
    return site


@short_kernel
def move_site(fusion: Filter, state: int, goal: Gaussian, share: float) -> float:
    """By that `share` of the way. Gives the size of the whole way, in the units of `_NEGLIGIBLE`."""
    site, mean, variance = fusion.sites[state], fusion.mean[state], fusion.covariance[state, state]
    information, pull = goal.information - site[0], goal.pull - site[1]
    size = max(abs(information) * variance, abs(pull - information * mean) * math.sqrt(variance))
    if size > _NEGLIGIBLE:
        information, pull = share * information, share * pull
        kept = 1 / max(1 + information * variance, 1e-9)
        correct(
            fusion, fusion.covariance[state].copy(), (pull - information * mean) * kept, information * kept
        )
        site[0] += information
        site[1] += pull
    return size


@inner_kernel
def _scale(fusion: Filter, state: int, factor: float) -> None:
    for other in range(len(fusion.mean)):
        fusion.covariance[state, other] *= factor
        fusion.covariance[other, state] *= factor


@inner_kernel
def fade(fusion: Filter, state: int, growth: float) -> None:
    """A Gauss-Markov step towards the site, in which the process noise has the variance `growth`."""
    information, pull = fusion.sites[state]
    lost = -math.expm1(-growth * information / 2)
    _scale(fusion, state, 1 - lost)
    fusion.covariance[state, state] += lost * (2 - lost) / information
    fusion.mean[state] += lost * (pull / information - fusion.mean[state])


@inner_kernel
def renew(fusion: Filter, state: int, mean: float, variance: float) -> None:
    """From now on the error is another, of which only this is known."""
    _scale(fusion, state, 0.0)
    fusion.mean[state], fusion.covariance[state, state] = mean, variance
    fusion.sites[state, 0], fusion.sites[state, 1] = 1 / variance, mean / variance


@inner_kernel
def widen(fusion: Filter, state: int, variance: float) -> None:
    """The error changes by an unknown step."""
    narrowing = 1 / (1 + variance * fusion.sites[state, 0])
    fusion.covariance[state, state] += variance
    fusion.sites[state, 0] *= narrowing
    fusion.sites[state, 1] *= narrowing


@inner_kernel
def displace(fusion: Filter, state: int, step: float) -> None:
    """The error changes by a known step. Its site goes along, so nothing else moves until that is revised."""
    fusion.mean[state] += step
    fusion.sites[state, 1] += step * fusion.sites[state, 0]
