# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits one domain with the echoes that have been found, and weights Dopplers by how much they scatter."""

from dataclasses import replace

import numpy as np

from ..dpe.second_path import without_second_paths
from ..dpe.solver import Prior
from ..numerics.arrays import BoolArray, FloatArray, short_kernel
from ..numerics.linear import times
from ..numerics.rows import Rows
from .echoes import EchoFinder
from .epoch import SNR, CorrelatorOutput
from .estimation import Domain, Estimate

# Where echoes are searched for, in steps of the peak's width; and the power that an error of shape may hold.
# A code's own correlation side lobes, which the shape leaves out, grow towards a chip from the peak.
_SEARCHES = {
    "position": (range(2, 48), 1 / 44, np.linspace(0.0015, 0.02, 46)),
    "velocity": (range(-20, 21), 1 / 6, np.full(41, 0.008)),
}
_SCATTER_EPOCHS = 12
_USUAL_SCATTER = 1.5  # times the variance that noise and harmless errors give
_MOST_SIGMAS = 5.0


class Multipath:
    """`echoes` has each satellite's echo, from its direct signal, as of the last fit; 0 for none."""

    def __init__(self) -> None:
        self._finder: EchoFinder | None = None
        # The mean excess of the squared residual, and the weight for it.
        self._scatter = Rows(np.array([0.0, 1.0]))
        self.echoes = np.zeros(0)

    def estimate(
        self,
        domain: Domain,
        output: CorrelatorOutput,
        used: BoolArray,
        prior: Prior,
        start: FloatArray,
        room: int,
    ) -> Estimate | None:
        """As `Domain.estimate`. A search sees the correlation as it is, and is left alone."""
        satellites, snr, measurements = output.bank.layout.satellites, output.sky[SNR], domain.measurements
        if domain.search or not used.any():
            self.echoes = np.zeros(len(used))
            return domain.estimate(snr, used, prior, start, room)
        steps, share, allowances = _SEARCHES[domain.name]
        finder = self._finder = self._finder or EchoFinder(steps, share * domain.width, allowances)
        scatter, self.echoes = self._scatter.of(satellites), finder.known(satellites, snr * used)
        if scatter[:, 1].min() < 1:
            domain = replace(domain, trust=domain.trust * scatter[:, 1])
        if len(rows := np.flatnonzero(self.echoes)):
            near = measurements.fit(domain.geometry, domain.weights(snr, used), prior, start).state
            offsets = times(domain.geometry, near) + self.echoes
            domain = replace(domain, measurements=without_second_paths(measurements, rows, offsets[rows]))
        estimate = domain.estimate(snr, used, prior, start, room)
        if finder.due:
            offsets = times(domain.geometry, estimate.path[-1] if estimate else start)
            finder.add(satellites, snr, measurements, offsets)
        # A range's errors last too long to be averaged, and are left to `Blockage` and the error budget.
        if estimate and estimate.misfits is not None and domain.name == "velocity":
            _learn_scatter(scatter, estimate.misfits, estimate.information, domain.harmless)
        return estimate


@short_kernel
def _learn_scatter(
    scatter: FloatArray, misfits: FloatArray, information: FloatArray, harmless: FloatArray
) -> None:
    for row, misfit, weighted, least in zip(scatter, misfits, information, harmless):
        if weighted > 0:
            noise = row[1] / weighted
            seen = min(misfit, _MOST_SIGMAS) ** 2 * (1.2 / weighted + least**2)
            row[0] += (seen - _USUAL_SCATTER * (noise + least**2) - row[0]) / _SCATTER_EPOCHS
            row[1] = noise / (noise + max(row[0], 0.0))
