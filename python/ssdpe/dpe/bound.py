# SPDX-License-Identifier: GPL-3.0-or-later
"""Cramér-Rao bounds: of a set of sampling points, and of the raw samples.

Information is per satellite, along its own range or range rate, for a signal-to-noise ratio of 1
in one correlation. Amplitude and carrier phase count as unknown, as they do in the solver.
"""

from dataclasses import dataclass

import numpy as np

from ..gnss.errors import SsdpeError
from ..gnss.signal import Signal
from ..numerics.arrays import FloatArray
from .model import Model


@dataclass(frozen=True)
class Sensitivity:
    """Derivatives of the bound's trace. Rows run over satellites, and within each over points."""

    to_jacobian: FloatArray
    to_covariance: FloatArray

    @property
    def weight_j(self) -> float:
        """The paper's W_J."""
        by_jacobian = np.linalg.norm(self.to_jacobian)
        return float(by_jacobian / (by_jacobian + np.linalg.norm(self.to_covariance)))

    @property
    def weight_r(self) -> float:
        """The paper's W_R."""
        return 1 - self.weight_j


def design_information(model: Model, truth: FloatArray) -> FloatArray:
    """JᵀR⁻¹J, (satellite, case), when the signal lies at those (satellite, case) offsets from the centre."""
    value, slope = (each.transpose(0, 2, 1) for each in model.along(truth))
    both = np.linalg.solve(model.regularised_coherence(), np.concatenate([value, slope], axis=2))
    weighted_value, weighted_slope = np.split(both, 2, axis=2)
    taken_by_amplitude = (value * weighted_slope).sum(1) ** 2 / ((value * weighted_value).sum(1) + 1e-30)
    return 2 * ((slope * weighted_slope).sum(1) - taken_by_amplitude)


def cramer_rao(geometry: FloatArray, information: FloatArray) -> FloatArray:
    """The paper's P, from each satellite's information times its signal-to-noise ratio."""
    fisher = geometry.T @ (information[:, None] * geometry)
    if not np.linalg.cond(fisher) < 1e12:
        raise SsdpeError(
            "these satellites and points cannot fix all unknowns: "
            "use four or more satellites in different directions, and points on the correlation peak"
        )
    return np.linalg.inv(fisher)


def sensitivity(model: Model, geometry: FloatArray, amplitude: FloatArray, variance: float) -> Sensitivity:
    """With the truth at the centre. `amplitude` (per satellite) and `variance` are the in-phase branch's.

    J and R have different units, so the weights change with the scale of the samples.
    """
    unknowns = geometry.shape[1]
    slopes = amplitude[:, None, None] * model.jacobian(geometry, np.zeros(unknowns))
    weighted = np.linalg.solve(variance * model.regularised_coherence(), slopes).reshape(-1, unknowns)
    bound = np.linalg.inv(slopes.reshape(-1, unknowns).T @ weighted)
    gain = weighted @ bound
    return Sensitivity(-2 * gain @ bound.T, gain @ gain.T)


def _band(signal: Signal, bandwidth_hz: float) -> tuple[FloatArray, FloatArray]:
    """Frequencies across the band in cycles per chip, and the share of the signal's power at each."""
    count, width = 8192, bandwidth_hz / signal.chip_rate_hz
    cycles = ((np.arange(count) + 0.5) / count - 0.5) * width
    return cycles, signal.power_spectrum(cycles) * width / count


def correlation_snr(
    signal: Signal, bandwidth_hz: float, duration_s: float, cn0_dbhz: FloatArray
) -> FloatArray:
    """Signal power over noise variance in one correlation; C/N0 is that ahead of the filter."""
    return 10 ** (cn0_dbhz / 10) * duration_s * _band(signal, bandwidth_hz)[1].sum()


def raw_range_information(signal: Signal, bandwidth_hz: float) -> float:
    """Of all the samples, per m²: twice the mean square of the signal's angular frequency."""
    cycles, power = _band(signal, bandwidth_hz)
    return float(2 * np.average((2 * np.pi * cycles / signal.chip_m) ** 2, weights=power))


def raw_rate_information(signal: Signal, duration_s: float) -> float:
    """Of all the samples, per (m/s)²."""
    return 2 * (2 * np.pi * duration_s / signal.wavelength_m) ** 2 / 12


def interference(signal: Signal, bandwidth_hz: float, others_hz: float) -> tuple[float, float]:
    """Mean variance that other satellites' codes add to a range and to a range rate, over the thermal one.

    `others_hz` is the sum of their C/N0. They act as noise with the signal's own spectrum.
    """
    cycles, power = _band(signal, bandwidth_hz)
    density = others_hz * signal.power_spectrum(cycles) / signal.chip_rate_hz
    return float(np.average(density, weights=power * cycles**2)), float(np.average(density, weights=power))
