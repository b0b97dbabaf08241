# SPDX-License-Identifier: GPL-3.0-or-later
"""The fewest sampling points for a scene, and the file that holds them."""

from ..dpe.fewest import fewest_points
from ..dpe.sampling import Design
from ..dpe.shape import Shape, band_limited
from ..gnss.errors import SsdpeError
from .scene import Scene, ideal_shapes

NEAR_M, NEAR_MPS = 15.0, 1.5  # errors of the centre at which the margin must still hold
_REFERENCE_EPOCH_S = 0.02
# A real filter weakens the signal before the band's edge, where aliasing and the quantiser still leave noise.
_PASSED_SHARE = 0.7


def pick_design(scene: Scene, margin: float = 0.05) -> Design:
    """Few points whose RMS bounds are at most 1 + `margin` times those of the paper's 162."""
    if not 0 <= margin <= 1:
        raise SsdpeError(f"a margin of {margin:g}: give a fraction from 0 to 1, such as 0.05 for 5 %")
    geometry, (code, doppler) = scene.sky.geometry, ideal_shapes(scene)
    narrowed = Shape(band_limited(scene.signal, _PASSED_SHARE * scene.bandwidth_hz).signal, code.noise)
    reference = Design.grid()
    near_mps = NEAR_MPS * min(1, _REFERENCE_EPOCH_S / scene.epoch_s)  # a longer epoch has a narrower peak
    return Design(
        fewest_points(geometry, [code, narrowed], reference.position_m, NEAR_M, margin),
        fewest_points(geometry, [doppler], reference.velocity_mps, near_mps, margin),
    )


def design_yaml(design: Design) -> str:
    """The text that `ssdpe solve --points` reads. Each point is east, north, up and clock."""
    import yaml

    points = {"position_m": design.position_m.tolist(), "velocity_mps": design.velocity_mps.tolist()}
    return yaml.safe_dump({"version": 1, **points}, default_flow_style=None, sort_keys=False)
