# SPDX-License-Identifier: GPL-3.0-or-later
"""An array of samples as a recording."""

from pathlib import Path

import numpy as np

from ..gnss.errors import SsdpeError
from ..io.readers.tuning import usable_bandwidth
from ..io.recording import Recording, RecordingInfo, check_request
from ..numerics.arrays import ComplexArray
from ..receiver.settings import Settings


class Samples(Recording):
    """Read piece by piece, so that a memory map need not fit in memory."""

    def __init__(self, samples: object, rate_hz: float, if_hz: float = 0.0) -> None:
        if not isinstance(samples, np.ndarray):
            raise SsdpeError(
                f"the samples must be a numpy array or a file's name, not a {type(samples).__name__}: "
                "try numpy.asarray(samples)"
            )
        if samples.ndim != 1:
            raise SsdpeError(
                f"the samples have shape {samples.shape}, but must have one dimension. "
                "If I and Q are columns, use samples[:, 0] + 1j * samples[:, 1]."
            )
        if not len(samples):
            raise SsdpeError("the array of samples is empty")
        if samples.dtype.kind not in "cfiu":
            raise SsdpeError(f"the samples must be numbers, not of type {samples.dtype}")
        real = samples.dtype.kind != "c"
        if real and not if_hz:
            raise SsdpeError(
                f"the samples are {samples.dtype}, not complex. If I and Q take turns, use "
                "samples[0::2] + 1j * samples[1::2]. If they are real samples, give their if_freq."
            )
        if not rate_hz:
            raise SsdpeError("an array does not state its sample rate: give samp_rate, in Hz")
        Settings(if_hz=if_hz).check_rate(rate_hz)
        bandwidth_hz = usable_bandwidth(rate_hz, if_hz, real, None)
        self.info = RecordingInfo(
            (Path("the array"),), "array", rate_hz, len(samples), if_hz, real, bandwidth_hz
        )
        self._samples = samples

    def read_into(self, start: int, out: ComplexArray) -> None:
        check_request(self.info, start, out)
        out[:] = self._samples[start : start + len(out)]
