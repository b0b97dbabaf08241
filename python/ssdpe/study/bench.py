# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's correlator and the four estimators, set up for one scene."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..correlator.curves import Curves, wipe_bits
from ..correlator.table import Correlator, Replicas
from ..dpe.grid import Grid, search_position, search_velocity
from ..dpe.model import DEFAULT_EPSILON, Model
from ..dpe.power import Power, range_power, rate_power
from ..dpe.random_search import random_search
from ..dpe.sampling import Design
from ..dpe.shape import doppler_shape, noise_spectrum, shape_of_spectrum
from ..dpe.solver import Fit, Measurements
from ..dpe.two_step import two_step
from ..frontend.resampling import samples_per_chip
from ..gnss.constants import LIGHT_MS_M
from ..numerics.arrays import ComplexArray, FloatArray
from .epochs import Epoch, Synthesiser
from .scene import Scene, models

METHODS = ("ss", "gs", "random", "two_step")
LABELS = {"ss": "SS-DPE", "gs": "GS-DPE", "random": "random search", "two_step": "two-step"}
_SPAN = (150.0, 15.0)  # of the grids and of the random search, on each axis
_CENTRE_SIGMA = np.array([[5.0], [0.5]])  # m and m/s on each axis: about an earlier epoch's error
_GRID = Grid()
_GRID_SEARCHES = (search_position, search_velocity)


@dataclass(frozen=True)
class Sums:
    """What every estimator starts from."""

    curves: Curves
    noise: float
    shift: FloatArray | float = 0.0  # (satellite, 1): the centre, from the replicas

    def values(self, domain: int, offsets: FloatArray) -> ComplexArray:
        return (self.curves.at_rates if domain else self.curves.at_ranges)(offsets + self.shift)

    def fit(self, domain: int, model: Model, geometry: FloatArray, start: FloatArray | None = None) -> Fit:
        return Measurements(model, self.values(domain, model.offsets), self.noise).fit(geometry, start=start)


class Bench:
    """As in the blocks, the correlation shape is measured from the spectrum of the samples."""

    def __init__(self, scene: Scene, reach_m: float) -> None:
        self.scene, self.geometry = scene, scene.sky.geometry
        per_chip = samples_per_chip(scene.signal, scene.bandwidth_hz)
        self._correlator = Correlator(scene.signal, per_chip, reach_m)
        self.source = Synthesiser(scene, self._correlator)
        spectrum = noise_spectrum(self.source.noise(np.random.default_rng(0)), per_chip)
        self.shapes = (
            shape_of_spectrum(scene.signal, per_chip, spectrum),
            doppler_shape(scene.signal, scene.epoch_s),
        )
        self.models = self.models_of(Design.grid())
        self._weights = np.ones(len(scene.sky))

    def models_of(self, design: Design) -> tuple[Model, Model]:
        return models(self.scene, design, self.shapes, DEFAULT_EPSILON)

    def correlate(self, samples: ComplexArray, truth: Replicas, state: FloatArray) -> Sums:
        """Round a centre from which the truth is `state`: (domain, 4), in m and m/s."""
        replicas = Replicas(
            truth.satellites,
            truth.code_ms + self.geometry @ state[0] / LIGHT_MS_M,
            truth.doppler_hz + self.geometry @ state[1] / self.scene.signal.wavelength_m,
        )
        table = self._correlator.correlate(samples, self.scene.epoch_s, replicas)
        curves = wipe_bits(table, np.ones(table.prompts.shape), self.scene.signal.wavelength_m)
        return Sums(curves, float(table.noise.mean()))

    def correlate_at(self, epoch: Epoch, cn0_dbhz: float, domain: int, truth: FloatArray) -> Sums:
        """With the centre right, but for the first axes of one domain."""
        state = np.zeros((2, 4))
        state[domain, : len(truth)] = truth
        return self.correlate(epoch.samples(cn0_dbhz), epoch.truth, state)

    def estimate(self, method: str, sums: Sums, rng: np.random.Generator) -> tuple[FloatArray, int]:
        """(domain, 4) from the centre, and the number of correlation values used."""
        if method == "ss":
            return self.sparse(sums, self.models), sum(model.offsets.size for model in self.models)
        if method in ("gs", "paper_grid"):
            grid = _GRID if method == "gs" else Grid(coarse_to_fine=False)
            found = [find(sums.curves, self.geometry, self._weights, grid) for find in _GRID_SEARCHES]
        elif method == "two_step":
            found = [two_step(power) for power in self._powers(sums)]
        else:
            found = [random_search(power, span, rng) for power, span in zip(self._powers(sums), _SPAN)]
        return np.array([each.state for each in found]), sum(each.correlations for each in found)

    def sparse(self, sums: Sums, pair: tuple[Model, Model]) -> FloatArray:
        return np.array([sums.fit(domain, model, self.geometry).state for domain, model in enumerate(pair)])

    def _powers(self, sums: Sums) -> tuple[Power, Power]:
        shared = sums.curves, self.geometry, self._weights
        return range_power(*shared), rate_power(*shared, _GRID.reach_mps)


@lru_cache(maxsize=16)
def bench_for(scene: Scene, reach_m: float = _GRID.reach_m) -> Bench:
    return Bench(scene, reach_m)


def usual_state(rng: np.random.Generator) -> FloatArray:
    """Where the truth lies from the centre of a receiver that is tracking."""
    return _CENTRE_SIGMA * rng.standard_normal((2, 4))


def rmse(errors: FloatArray) -> FloatArray:
    """Over the runs, the first axis, of the length along the last, which includes the clock term."""
    return np.sqrt((errors**2).sum(-1).mean(0))
