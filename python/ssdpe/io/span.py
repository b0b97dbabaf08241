# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of a recording that a start and a duration select."""

from ..gnss.errors import SsdpeError
from .recording import RecordingInfo
from .values import parse_number


def sample_span(
    info: RecordingInfo, start_s: float | str = 0.0, duration_s: float | str = 0.0
) -> tuple[int, int]:
    """First index and number of samples. Seconds count samples, not gaps; a duration of 0 is all the rest."""
    start, duration = parse_number(start_s, "--start", "s"), parse_number(duration_s, "--duration", "s")
    if start < 0 or duration < 0:
        raise SsdpeError(
            f"--start and --duration cannot be negative; they are {start:g} s and {duration:g} s."
        )
    total_s = info.length / info.rate_hz
    first = round(min(start, total_s) * info.rate_hz)
    if first >= info.length:
        raise SsdpeError(f"{info.files[0]}: is {total_s:.6g} s long, so --start {start:g} is past its end.")
    wanted = max(round(min(duration or total_s, total_s) * info.rate_hz), 1)
    return first, min(wanted, info.length - first)
