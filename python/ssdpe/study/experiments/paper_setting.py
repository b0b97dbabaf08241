# SPDX-License-Identifier: GPL-3.0-or-later
"""The set-ups that several experiments of the paper's section V share."""

import itertools

import numpy as np

from ...dpe.model import DEFAULT_EPSILON, TRIANGLE_EPSILON, Model
from ...dpe.sampling import Design, replica_offsets
from ...dpe.shape import Shape
from ...numerics.arrays import ComplexArray, FloatArray
from ..bench import Sums, bench_for
from ..scene import PAPER, Scene, ideal_shapes

CN0_DBHZ = 40.0
GEOMETRY = PAPER.sky.geometry
OFFSETS_M = replica_offsets(GEOMETRY, Design.grid(2, 100.0).position_m)
PLANE_CENTRE_M = np.array([100.0, 100.0])  # of section V-E; the truth is at 0


def code_shapes() -> dict[str, tuple[Shape, float]]:
    """The paper's shape and the receiver's, each with its ε."""
    return {
        "triangle": (ideal_shapes(PAPER, use_triangle=True)[0], TRIANGLE_EPSILON),
        "band_limited": (bench_for(PAPER).shapes[0], DEFAULT_EPSILON),
    }


def centred_values(rng: np.random.Generator) -> ComplexArray:
    """(satellite, point) round the truth, turned so that the signal is in phase."""
    bench = bench_for(PAPER)
    epoch = bench.source.draw(rng)
    sums = bench.correlate(epoch.samples(CN0_DBHZ), epoch.truth, np.zeros((2, 4)))
    return sums.values(0, OFFSETS_M) * np.exp(-1j * np.array(epoch.phase_rad))[:, None]


def nine_points(beta: float) -> FloatArray:
    """(point, 2): east and north of the centre."""
    return beta * np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=2)))


def plane_model(geometry: FloatArray, beta: float, shape: Shape, epsilon: float = DEFAULT_EPSILON) -> Model:
    return Model(replica_offsets(geometry[:, :2], nine_points(beta)), shape, epsilon)


def paper_model(shape: str) -> Model:
    """Section V-E's nine points, with one of `code_shapes`."""
    return plane_model(GEOMETRY, 100.0, *code_shapes()[shape])


def plane_epoch(rng: np.random.Generator, scene: Scene = PAPER) -> Sums:
    """Of section V-E: height and clock are known, and nine points lie round (100 m, 100 m)."""
    bench = bench_for(scene)
    return bench.correlate_at(bench.source.draw(rng), CN0_DBHZ, 0, -PLANE_CENTRE_M)


def plane_path(sums: Sums, model: Model, start_m: FloatArray) -> FloatArray:
    """The solver's iterates, from the centre; `start_m` is east and north of the truth."""
    return sums.fit(0, model, np.ascontiguousarray(GEOMETRY[:, :2]), start_m - PLANE_CENTRE_M).path
