# SPDX-License-Identifier: GPL-3.0-or-later
"""One satellite's correlation over one millisecond: the heart of the correlator."""

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray, inlined_kernel
from .binning import sum_by_bins
from .direct import sum_directly
from .window import BINNED, PULSE_PHASES, PULSE_TAPS, Run, Scratch, Window


@inlined_kernel
def _fill_taps(taps: FloatArray, window: Window, fraction: float) -> None:
    chip, part = window.chip, window.per_chip // len(window.chip)
    pulse = window.pulses[int(fraction * PULSE_PHASES + 0.5)]
    taps[:] = 0
    for i in range(len(chip)):
        running = np.float32(0)
        for j in range(part + PULSE_TAPS - 1):
            running += pulse[j] if j < PULSE_TAPS else np.float32(0)
            running -= pulse[j - part] if 0 <= j - part < PULSE_TAPS else np.float32(0)
            taps[i * part + j] += chip[i] * running


@inlined_kernel
def _fill_lags(lags: ComplexArray, total: ComplexArray, window: Window, scale: np.complex64) -> None:
    """Slides the chip's waveform along `total`."""
    chip, part = window.chip, window.per_chip // len(window.chip)
    for i in range(len(chip)):
        running, ahead, gain = np.complex64(0), total[i * part :], scale * chip[i]
        for j in range(part - 1):
            running += ahead[j]
        for j in range(len(lags)):
            lags[j] += gain * (running + ahead[j + part - 1])
            running += ahead[j + part - 1] - ahead[j]


@inlined_kernel
def correlate_run(
    samples: ComplexArray,
    window: Window,
    run: Run,
    scratch: Scratch,
    lags: ComplexArray,
    pieces: ComplexArray,
) -> None:
    """Adds to `lags`, of which there are 2 · reach + PULSE_TAPS, and to `pieces`."""
    _fill_taps(scratch.taps[window.prompt_shift * window.per_chip :], window, run.fraction)
    if window.form == BINNED:
        sum_by_bins(samples, window, run, scratch, pieces)
    else:
        sum_directly(samples, window, run, scratch, pieces)
    _fill_lags(lags, scratch.total[window.prompt_shift * window.per_chip - window.reach :], window, run.scale)
