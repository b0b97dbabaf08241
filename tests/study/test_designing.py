# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.ssdpe.study import Scene, Sky, design_bound, pick_design
from gnuradio.ssdpe.study.bench import bench_for


@pytest.mark.parametrize(("satellites", "bandwidth_hz"), [(4, 2e6), (8, 4e6), (11, 10e6), (8, 30.69e6)])
def test_a_few_symmetric_points_keep_the_bound_and_pull_in(satellites, bandwidth_hz):
    scene = Scene(Sky.spread(satellites), bandwidth_hz)
    design = pick_design(scene, 0.05)
    assert len(design) <= 32
    assert (np.divide(design_bound(scene, 45, design).rms, design_bound(scene, 45).rms) <= 1.05).all()
    for points in (design.position_m, design.velocity_mps):
        assert np.array_equal(points, -points[::-1])
    bench, truth = bench_for(scene), np.array([[30.0, -20, 15, 10], [2, -2, 1, 1]])
    epoch = bench.source.draw(np.random.default_rng(0))
    found = bench.sparse(bench.correlate(epoch.samples(50), epoch.truth, truth), bench.models_of(design))
    assert (np.linalg.norm(found - truth, axis=1) < 4 * np.array(design_bound(scene, 50).rms)).all()


def test_a_wider_margin_needs_fewer_points():
    scene = Scene(bandwidth_hz=10e6)
    assert len(pick_design(scene, 1.0)) < len(pick_design(scene, 0.005))
