# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's oscillator, from which both its sampling and its tuning come."""

import math
from functools import lru_cache

import numpy as np

from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.signal import GPS_L1CA
from ..numerics.arrays import FloatArray
from .scenario import LONGEST_S, Scenario

_TICK_S = 0.005  # the noise has one frequency in each; the simulator's blocks are no shorter
_SPAN_TICKS = 2000  # drawn at a time, so that memory does not grow with the duration


class Oscillator:
    """Every `t_s` is the receiver's own time. A gain is the seconds gained in one of those seconds."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._span_starts = [(0.0, 0.0)]  # the noise's lead and gain
        self._span = lru_cache(maxsize=2)(self._draw_span)

    def clock(self, t_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The clock's lead in metres, which is zero at the first sample, and its drift in m/s."""
        scenario = self._scenario
        offset, ageing = scenario.oscillator_ppm * 1e-6, scenario.oscillator_ppb_per_s * 1e-9
        first_gain = offset / (1 + offset)
        gain = first_gain + ageing * t_s
        lead_m = SPEED_OF_LIGHT_MPS * t_s * (first_gain + gain) / 2
        for step in scenario.oscillator_steps:
            lead_m = lead_m + GPS_L1CA.wavelength_m * step.step_hz * np.maximum(t_s - step.t_s, 0)
            gain = gain + step.step_hz / GPS_L1CA.carrier_hz * (t_s >= step.t_s)
        if scenario.oscillator_wander_hz or scenario.oscillator_white_hz:
            lead_s, wander = self._noise(t_s)
            lead_m, gain = lead_m + SPEED_OF_LIGHT_MPS * lead_s, gain + wander
        return lead_m, SPEED_OF_LIGHT_MPS * gain / (1 - gain)

    def _noise(self, t_s: FloatArray) -> FloatArray:
        """Lead in seconds, and gain. White frequency noise has no value at an instant: it is in the lead."""
        spans, ticks = np.divmod(np.clip(np.ravel(t_s), 0, 2 * LONGEST_S) / _TICK_S, _SPAN_TICKS)
        noise = np.empty((2, len(spans)))
        for span in np.unique(spans).astype(int).tolist():
            while len(self._span_starts) <= span:
                leads_s, gains = self._span(len(self._span_starts) - 1)
                self._span_starts.append((leads_s[-1], gains[-1]))
            within = spans == span
            noise[:, within] = [
                np.interp(ticks[within], np.arange(len(row)), row) for row in self._span(span)
            ]
        return noise.reshape(2, *np.shape(t_s))

    def _draw_span(self, span: int) -> tuple[FloatArray, FloatArray]:
        """Lead and gain at each tick, both ends included."""
        scenario = self._scenario
        draws = np.random.default_rng([scenario.seed, 2, span]).standard_normal((2, _SPAN_TICKS))
        walk, white = draws * math.sqrt(_TICK_S) / GPS_L1CA.carrier_hz
        lead_s, gain = self._span_starts[span]
        gains = np.cumsum(np.append(gain, scenario.oscillator_wander_hz * walk))
        gained_s = (gains[:-1] + gains[1:]) / 2 * _TICK_S + scenario.oscillator_white_hz * white
        return np.cumsum(np.append(lead_s, gained_s)), gains
