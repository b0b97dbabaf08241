# SPDX-License-Identifier: GPL-3.0-or-later
"""What every recording offers, whatever its format."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ..gnss.arrays import ComplexArray
from ..gnss.place import Place


@dataclass(frozen=True)
class Capture:
    """A stretch of gapless samples. `utc` is the time of its first sample, if the file gives one."""

    start: int
    utc: datetime | None = None


@dataclass(frozen=True)
class RecordingInfo:
    """The facts about a recording's L1 channel."""

    files: tuple[Path, ...]  # every file that it is read from, the named one first
    format: str
    rate_hz: float
    length: int  # samples
    if_hz: float = 0.0  # where L1 lies in the stored samples
    real: bool = False
    bandwidth_hz: float | None = None  # usable two-sided width round L1, if narrower than the rate
    captures: tuple[Capture, ...] = (Capture(0),)
    place: Place | None = None


class Recording(ABC):
    """Random access to samples as they are stored: not mixed, DC not removed."""

    info: RecordingInfo

    @abstractmethod
    def read_into(self, start: int, out: ComplexArray) -> None:
        """Fill the complex64 array `out` with the samples from index `start` on."""
