# SPDX-License-Identifier: GPL-3.0-or-later
"""Coherent bits from a signal too weak for a phase lock loop, by Viterbi's search for the carrier's path."""

from collections import deque

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, IntArray

_PHASES = 64  # in a cycle
_RATES = np.arange(-15, 16)  # phases a bit; at a quarter of a cycle, every other bit could as well be flipped
_BEND_COST = 1.5  # log-likelihood of a change of rate by one step, which is 0.8 Hz for bits of 20 ms
_SHARPNESS = 7.0  # log-likelihood for each RMS along the carrier, at the weakest signal that can be read
_LAG = 12  # bits that are heard before one is decided
_POWER_BITS = 50

_TURNS = np.exp(-2j * np.pi * np.arange(_PHASES) / _PHASES)
_EARLIER = (np.arange(len(_RATES))[:, None], (np.arange(_PHASES) - _RATES[:, None]) % _PHASES)


class PhaseTrellis:
    """Its states are a rate and a phase. The sign of all bits together is arbitrary."""

    def __init__(self) -> None:
        self._scores = np.zeros((len(_RATES), _PHASES))
        self._undecided: deque[tuple[complex, IntArray]] = deque()  # sums, and each state's earlier rate
        self._tentative = np.zeros(0)
        self._powers: deque[float] = deque(maxlen=_POWER_BITS)

    def push(self, totals: ComplexArray) -> FloatArray:
        """From each bit's sum to soft bits, some bits later, whose size tells how sure they are."""
        for total in totals.tolist():
            self._powers.append(abs(total) ** 2)
            self._advance(total / (sum(self._powers) / len(self._powers) + 1e-60) ** 0.5)
        rate, phase = divmod(int(self._scores.argmax()), _PHASES)
        bits = []
        for total, bends in reversed(self._undecided):
            bits.append((total * _TURNS[phase]).real)
            phase = (phase - _RATES[rate]) % _PHASES
            rate += int(bends[rate, phase])
        # A path half a cycle away fits as well, so the bits that were seen last time settle the sign.
        soft = np.array(bits[::-1])
        soft *= -1 if soft[: len(self._tentative)] @ self._tentative < 0 else 1
        decided, self._tentative = soft[:-_LAG], soft[-_LAG:]
        for _ in decided:
            self._undecided.popleft()
        return decided

    def _advance(self, total: complex) -> None:
        choices = np.full((3, *self._scores.shape), -np.inf)
        choices[0, 1:], choices[1] = self._scores[:-1] - _BEND_COST, self._scores
        choices[2, :-1] = self._scores[1:] - _BEND_COST
        self._undecided.append((total, choices.argmax(0) - 1))
        self._scores = choices.max(0)[_EARLIER] + _SHARPNESS * np.abs((total * _TURNS).real)
        self._scores -= self._scores.max()
