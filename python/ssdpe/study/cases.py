# SPDX-License-Identifier: GPL-3.0-or-later
"""A case file: a recording with its options, RINEX file and truth, as `ssdpe simulate` writes it."""

import json
import os
import shlex
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..gnss.errors import SsdpeError, flag
from ..gnss.gpstime import GpsTime
from ..io.formats import open_recording
from ..io.recording import Recording
from ..io.text import read_text
from ..io.values import parse_time

_MOST_BYTES = 100_000


@dataclass(frozen=True)
class Case:
    recording: Path
    options: dict[str, Any]  # by the names of `ssdpe solve`, with hints as rough as a user's
    seconds: float
    truth: Path | None

    @classmethod
    def load(cls, path: Path) -> "Case":
        try:
            case = json.loads(read_text(path, _MOST_BYTES, "a case file"))
            words, options = [*case["options"], "--"], {}
            for word, after in pairwise(words):
                if word.startswith("--"):
                    options[word[2:].replace("-", "_")] = True if after.startswith("--") else after
            utc: datetime = (
                parse_time(case["utc"])
                if "utc" in case
                else GpsTime(case["gps_week"], case["gps_tow_s"] + 1.3).utc()
            )
            lat_deg, lon_deg, _ = case["start_llh"]
            hints = {"nav": [str(path.parent / case["nav"])], "time": utc.isoformat()}
            hints["near"] = f"{min(lat_deg + 0.2, 90):.2f},{max(lon_deg - 0.2, -180):.2f}"
            truth = path.parent / case["truth"] if case.get("truth") else None
            return cls(path.parent / case["recording"], options | hints, float(case["seconds"]), truth)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise SsdpeError(f"{path}: is not a case file like those that ssdpe simulate writes") from None

    def open(self) -> Recording:
        options = self.options
        return open_recording(self.recording, format=options.get("format"), rate_hz=options.get("rate"))

    def words(self) -> list[str]:
        """The arguments of `ssdpe solve`."""
        name = str(self.recording)
        words = ["./" + name if name.startswith("-") else name]
        for key, value in self.options.items():
            first = value[0] if isinstance(value, list) else value
            words.append(flag(key) if value is True else f"{flag(key)}={first}")
        return words

    def command(self) -> str:
        """A shell command that solves the case and prints its errors."""
        truth = [f"--truth={self.truth}"] if self.truth else []
        return shlex.join([os.environ.get("SSDPE_COMMAND", "ssdpe"), "solve", *self.words(), *truth])
