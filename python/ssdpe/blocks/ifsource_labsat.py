# SPDX-License-Identifier: GPL-3.0-or-later
"""Source block for LabSat recordings."""

from collections.abc import Sequence
from pathlib import Path

from ..gnss.errors import SsdpeError
from ..io.baseband import Baseband
from ..io.formats import is_labsat, open_recording
from .recording_source import RecordingSource


class ifsource_labsat(RecordingSource):
    """Plays the GPS L1 channel of a LabSat 2, 3, 3 Wideband or 4 recording, with L1 at 0 Hz.

    `channel` is "auto", "A", "B" or "C". A `duration_s` of 0 plays to the end. `levels` overrules
    the coding of two-bit LabSat 2 and 3 data.
    """

    def __init__(
        self,
        path: str | Path,
        channel: str = "auto",
        digital_inputs: bool = False,
        invert_spectrum: bool = False,
        start_s: float = 0.0,
        duration_s: float = 0.0,
        *,
        levels: str | Sequence[float] = "auto",
        remove_dc: bool = True,
    ) -> None:
        if not is_labsat(path):
            raise SsdpeError(f"{path}: is not an .LS3W, .LS4, .ls2 or .ls3 file. Use ifsource_file for it.")
        recording = open_recording(path, channel=channel, digital_inputs=digital_inputs, levels=levels)
        super().__init__(
            "ifsource_labsat", Baseband(recording, invert_spectrum, remove_dc), start_s, duration_s
        )
