# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a recording as the command's options describe it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..acquisition.hints import Hints
from ..gnss.errors import SsdpeError
from ..io.baseband import Baseband
from ..io.formats import open_recording
from ..io.recording import RecordingInfo
from ..io.span import sample_span
from ..io.values import parse_number, parse_switch

_LAYOUT_KEYS = ("format", "rate", "if", "channel", "digital_inputs", "bit_order", "levels", "header_bytes")
RECORDING_KEYS = (*_LAYOUT_KEYS, "invert_spectrum", "start", "duration")


def parsed(options: Mapping[str, Any]) -> dict[str, Any]:
    """The recording's options that are set, with numbers and switches parsed."""

    given = {key: options[key] for key in RECORDING_KEYS if options.get(key) is not None}
    for key, unit in (("rate", "Hz"), ("if", "Hz"), ("start", "s"), ("duration", "s")):
        if key in given:
            given[key] = parse_number(given[key], f"--{key}", unit)
    for key in ("rate", "duration"):
        if given.get(key, 1) <= 0:
            raise SsdpeError(f"--{key} must be above 0, not {given[key]:g}.")
    given["invert_spectrum"] = parse_switch(given.get("invert_spectrum", False), "--invert-spectrum")
    return given


def renamed(given: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {names.get(key, key): value for key, value in given.items()}


def open_baseband(path: str | Path, options: Mapping[str, Any]) -> Baseband:
    """The whole recording; `selected_span` gives the part that --start and --duration ask for."""

    given = parsed(options)
    layout = {key: value for key, value in given.items() if key in _LAYOUT_KEYS}
    recording = open_recording(path, **renamed(layout, {"rate": "rate_hz", "if": "if_hz"}))
    return Baseband(recording, given["invert_spectrum"])


def selected_span(baseband: Baseband, options: Mapping[str, Any]) -> tuple[int, int]:
    """First index and number of samples."""

    given = parsed(options)
    return sample_span(baseband.info, given.get("start", 0.0), given.get("duration", 0.0))


def hints_at(hints: Hints, info: RecordingInfo, first_index: int) -> Hints:
    """The receiver counts samples from the file's start, so its time hint must include the gaps skipped."""
    first, current = info.captures[0], [each for each in info.captures if each.start <= first_index][-1]
    if not (hints.time and first.utc and current.utc):
        return hints
    gaps_s = (current.utc - first.utc).total_seconds() - current.start / info.rate_hz
    return replace(hints, time=hints.time + gaps_s)
