# SPDX-License-Identifier: GPL-3.0-or-later
"""The setting of an experiment, and the bounds that hold in it."""

from dataclasses import dataclass, field

import numpy as np

from ..dpe import bound
from ..dpe.model import DEFAULT_EPSILON, Model
from ..dpe.sampling import Design, replica_offsets
from ..dpe.shape import Shape, band_limited, doppler_shape, triangle
from ..gnss.errors import SsdpeError
from ..gnss.signal import GPS_L1CA, Signal
from ..io.values import parse_number
from ..numerics.arrays import FloatArray
from .signals import parse_signal
from .sky import Sky

DOMAINS = ("position", "velocity")
UNITS = ("m", "mps")  # as they end the names of columns
AXIS_UNITS = ("m", "m/s")


@dataclass(frozen=True)
class Scene:
    """Satellites of equal strength behind an ideal filter of that two-sided width.

    `signal` may be given as its system's name, such as "galileo".
    """

    sky: Sky = field(default_factory=Sky.spread)
    bandwidth_hz: float = 5e6
    epoch_s: float = 0.02
    signal: Signal = GPS_L1CA

    def __post_init__(self) -> None:
        for name in ("bandwidth_hz", "epoch_s"):
            object.__setattr__(self, name, parse_number(getattr(self, name), name))
        object.__setattr__(self, "signal", parse_signal(self.signal))
        if not 1e6 <= self.bandwidth_hz <= 30.69e6:
            raise SsdpeError(f"a bandwidth of {self.bandwidth_hz:g} Hz: give one from 1M to 30.69M")
        if self.bandwidth_hz < self.signal.least_bandwidth_hz:
            least_mhz = self.signal.least_bandwidth_hz / 1e6
            raise SsdpeError(f"{self.signal.name} needs a bandwidth of {least_mhz:.2f} MHz or more")
        if not 0.001 <= self.epoch_s <= 1:
            raise SsdpeError(f"an epoch of {self.epoch_s:g} s: give one from 0.001 to 1")

    @property
    def has_triangle(self) -> bool:
        """Whether the correlation would be the paper's triangle, were there no filter."""
        return not self.signal.side_peak_m


PAPER = Scene(Sky.spread(4))  # section V: four satellites, 5 MHz, 20 ms
OPEN_SKY = Scene(Sky.spread(8))


@dataclass(frozen=True)
class Bound:
    """Least covariances of east, north, up and clock, and of their rates."""

    position_m2: FloatArray
    velocity_m2ps2: FloatArray

    @property
    def rms(self) -> tuple[float, float]:
        """Root of each trace, in m and m/s: the paper's figures."""
        return float(np.sqrt(np.trace(self.position_m2))), float(np.sqrt(np.trace(self.velocity_m2ps2)))


def ideal_shapes(scene: Scene, use_triangle: bool = False) -> tuple[Shape, Shape]:
    if use_triangle and not scene.has_triangle:
        raise SsdpeError(f"the correlation of {scene.signal.name} is no triangle: leave out triangle=True")
    code = triangle(scene.signal) if use_triangle else band_limited(scene.signal, scene.bandwidth_hz)
    return code, doppler_shape(scene.signal, scene.epoch_s)


def models(scene: Scene, design: Design, shapes: tuple[Shape, Shape], epsilon: float) -> tuple[Model, Model]:
    """Of position and of velocity."""
    geometry = scene.sky.geometry
    return (
        Model(replica_offsets(geometry, design.position_m), shapes[0], epsilon),
        Model(replica_offsets(geometry, design.velocity_mps), shapes[1], epsilon),
    )


def snr(scene: Scene, cn0_dbhz: float | FloatArray, filtered: bool = True) -> FloatArray:
    """Of one correlation, per satellite."""
    levels = np.broadcast_to([parse_number(each, "cn0_dbhz") for each in np.ravel(cn0_dbhz)], len(scene.sky))
    if filtered:
        return bound.correlation_snr(scene.signal, scene.bandwidth_hz, scene.epoch_s, levels)
    return 10 ** (levels / 10) * scene.epoch_s


def design_bound(
    scene: Scene,
    cn0_dbhz: float | FloatArray,
    design: Design | None = None,
    *,
    triangle: bool = False,
    epsilon: float = DEFAULT_EPSILON,
) -> Bound:
    """(Jᵀ(R + εI)⁻¹J)⁻¹ with the truth at the centre, by default for the paper's 162 points.

    With `triangle` the signal is the paper's ideal one, and the scene's bandwidth plays no part.
    """
    ratio, centre = snr(scene, cn0_dbhz, not triangle), np.zeros((len(scene.sky), 1))
    pair = models(scene, design or Design.grid(), ideal_shapes(scene, triangle), epsilon)
    information = (ratio * bound.design_information(model, centre)[:, 0] for model in pair)
    return Bound(*(bound.cramer_rao(scene.sky.geometry, each) for each in information))


def design_sensitivity(
    scene: Scene,
    cn0_dbhz: float | FloatArray,
    design: Design | None = None,
    *,
    triangle: bool = False,
    epsilon: float = DEFAULT_EPSILON,
    sigma: float = 1000.0,
) -> tuple[bound.Sensitivity, bound.Sensitivity]:
    """Of `design_bound`, for position and for velocity.

    The scale is the paper's: real samples at a rate equal to the bandwidth, with noise of that `sigma`.
    """
    variance = sigma**2 / (2 * scene.bandwidth_hz * scene.epoch_s)
    amplitude = np.sqrt(2 * variance * snr(scene, cn0_dbhz, not triangle))
    pair = models(scene, design or Design.grid(), ideal_shapes(scene, triangle), epsilon)
    position, velocity = (bound.sensitivity(model, scene.sky.geometry, amplitude, variance) for model in pair)
    return position, velocity


def raw_bound(scene: Scene, cn0_dbhz: float | FloatArray) -> Bound:
    """The bound of all the samples in thermal noise, which the paper gives to grid search."""
    information = (
        bound.raw_range_information(scene.signal, scene.bandwidth_hz),
        bound.raw_rate_information(scene.signal, scene.epoch_s),
    )
    return Bound(*(bound.cramer_rao(scene.sky.geometry, each * snr(scene, cn0_dbhz)) for each in information))


def interference_factors(scene: Scene, cn0_dbhz: float) -> FloatArray:
    """By how much the other satellites' codes raise the RMS error of position and of velocity."""
    others_hz = (len(scene.sky) - 1) * 10 ** (cn0_dbhz / 10)
    return np.sqrt(1 + np.array(bound.interference(scene.signal, scene.bandwidth_hz, others_hz)))
