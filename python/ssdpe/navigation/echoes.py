# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds an echo beside each satellite's direct signal, in delay or in Doppler.

Amplitudes are linear in the model, so a second path adds one offset to search. Its evidence is averaged
over epochs, since an echo lasts and noise does not.
"""

import math

import numpy as np

from ..dpe.model import Model
from ..dpe.second_path import second_path_gains
from ..dpe.solver import Measurements
from ..gnss.systems import Satellite
from ..numerics.arrays import FloatArray, IntArray, short_kernel
from ..numerics.rows import Rows

_EPOCHS = 12  # over which evidence is averaged
_IDLE_EPOCHS = 4  # between looks, while there is no sign of an echo
_SIGN_GAIN = 12.0  # in one look; noise seldom gives it
_SIGMAS = 5.0
_PEERS, _SHARED_MARGIN = 3, 3.0
_MARGIN = 8  # steps by which a satellite may lie off the centre


class EchoFinder:
    """Searches `steps` multiples of `step` from the direct signal.

    Errors of the shape mimic an echo. So one must hold more of the satellite's power than its step's
    `allowances`, and far more than the system's strongest other satellites show there.
    """

    def __init__(self, steps: range, step: float, allowances: FloatArray) -> None:
        self._steps, self._step, self._allowances = steps, step, allowances
        self._evidence, self._counts = Rows(np.zeros(len(steps))), Rows(0.0)
        self._others: tuple[Model, FloatArray] | None = None
        self._calm = 0  # epochs since the last sign of an echo

    def known(self, satellites: tuple[Satellite, ...], snr: FloatArray) -> FloatArray:
        """Each satellite's echo, from its direct signal; 0 for none."""
        if satellites != self._evidence.items:
            self._systems = np.array([each.system.prn_offset for each in satellites])
        evidence, counts = self._evidence.of(satellites), self._counts.of(satellites)
        best = _best(evidence, counts, snr, self._systems, self._allowances)
        self._calm = 0 if best.max() >= 0 else self._calm + 1
        return np.where(best < 0, 0.0, (best + self._steps.start) * self._step)

    @property
    def due(self) -> bool:
        return self._calm <= 2 * _EPOCHS or self._calm % _IDLE_EPOCHS == 0

    def add(
        self,
        satellites: tuple[Satellite, ...],
        snr: FloatArray,
        measurements: Measurements,
        offsets: FloatArray,
    ) -> None:
        """One epoch's evidence, with the direct signals at `offsets`."""
        if self._others is None or self._others[0] is not measurements.model:
            grid = np.arange(self._steps.start - _MARGIN, self._steps.stop + _MARGIN) * self._step
            self._others = (measurements.model, measurements.model.whitened(np.tile(grid, (len(offsets), 1))))
        gains = second_path_gains(measurements, offsets, self._others[1])
        _average(self._evidence.of(satellites), self._counts.of(satellites), gains, offsets / self._step)
        if (gains.max(1) > _SIGN_GAIN + snr * self._allowances.max()).any():
            self._calm = 0


@short_kernel
def _average(evidence: FloatArray, counts: FloatArray, gains: FloatArray, steps: FloatArray) -> None:
    for s in range(len(counts)):
        if abs(steps[s]) < _MARGIN:
            counts[s], first = min(counts[s] + 1, _EPOCHS), _MARGIN + round(steps[s])
            evidence[s] += (gains[s, first : first + evidence.shape[1]] - 1 - evidence[s]) / counts[s]


@short_kernel
def _best(
    evidence: FloatArray, counts: FloatArray, snr: FloatArray, systems: IntArray, allowances: FloatArray
) -> FloatArray:
    best = np.full(len(counts), -1.0)
    for s in np.flatnonzero(counts * snr):
        # The mean of few exponential values has a long tail.
        by_noise, most = _SIGMAS / math.sqrt(2 * counts[s] - 1) + 8 / counts[s], 0.0
        for n, gain in enumerate(evidence[s]):
            if gain > max(by_noise + snr[s] * allowances[n], most):
                peers = np.flatnonzero((systems == systems[s]) & (snr > 0) & (np.arange(len(snr)) != s))
                peers = peers[np.argsort(-snr[peers])[:_PEERS]]
                shared = np.median(evidence[peers, n] / snr[peers]) if len(peers) else 0.0
                if gain > by_noise + snr[s] * (allowances[n] + _SHARED_MARGIN * shared):
                    best[s], most = n, gain
    return best
