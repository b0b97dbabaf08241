# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs ssdpe and gnss-sdr as whole processes, and measures them."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...gnss.errors import SsdpeError
from ..cases import Case

_CHUNK = 1 << 22
_SETTINGS = """[GNSS-SDR]
GNSS-SDR.internal_fs_sps={rate}
SignalSource.implementation=File_Signal_Source
SignalSource.filename={path}
SignalSource.item_type=ibyte
SignalSource.sampling_frequency={rate}
SignalSource.samples={items}
SignalConditioner.implementation=Signal_Conditioner
DataTypeAdapter.implementation=Ibyte_To_Complex
InputFilter.implementation=Pass_Through
Resampler.implementation=Pass_Through
Channels.in_acquisition={channels}
Channels_1C.count={channels}
Acquisition_1C.implementation=GPS_L1_CA_PCPS_Acquisition
Acquisition_1C.pfa=0.001
Acquisition_1C.doppler_max=8000
Acquisition_1C.doppler_step=250
Acquisition_1C.max_dwells=4
Acquisition_1C.blocking=true
Tracking_1C.implementation=GPS_L1_CA_DLL_PLL_Tracking
Tracking_1C.pll_bw_hz=35
Tracking_1C.dll_bw_hz=2
TelemetryDecoder_1C.implementation=GPS_L1_CA_Telemetry_Decoder
Observables.implementation=Hybrid_Observables
PVT.implementation=RTKLIB_PVT
PVT.positioning_mode=Single
PVT.output_rate_ms=100
PVT.flag_rtcm_server=false
"""


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    peak_mb: float
    said: str = ""


def _measure(command: Sequence[str], folder: Path) -> Usage:
    log = folder / "output.txt"
    with log.open("w") as output:
        began = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    said = log.read_text(errors="replace")
    if process.returncode:
        raise SsdpeError(f"{' '.join(command)} failed, so it cannot be timed: {said.strip()[-300:]}")
    return Usage(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, said)


def run_ssdpe(words: Sequence[str], folder: Path) -> Usage:
    return _measure([sys.executable, "-m", "gnuradio.ssdpe", *words], folder)


def run_solve(case: Case, folder: Path, seconds: float, *more: str) -> Usage:
    """A run counts only if nearly every epoch has a fix."""
    usage = run_ssdpe(["solve", *case.words(), f"--duration={seconds}", "-o", "fixes.csv", *more], folder)
    rows = (folder / "fixes.csv").read_text().splitlines()[1:]
    if sum(",fix," in row for row in rows) < 0.95 * len(rows):
        raise SsdpeError(f"{case.recording}: too many epochs have no fix for a fair timing")
    return usage


def has_gnss_sdr() -> bool:
    return shutil.which("gnss-sdr") is not None


class Peer:
    """gnss-sdr on the same samples, unpacked beforehand to the 8-bit pairs that it reads fastest."""

    def __init__(self, case: Case, folder: Path, prns: Sequence[int] = ()) -> None:
        """With `prns` it gets one channel for each and no others; else 12 channels that search."""
        options, recording = case.options, case.open()
        info = recording.info
        if info.if_hz or info.real or "if" in options or "invert_spectrum" in options:
            raise SsdpeError(
                f"{case.recording}: the comparison needs upright complex samples with L1 at 0 Hz"
            )
        self._folder, self._rate_hz, self._prns = folder, info.rate_hz, prns
        self._path = folder / f"{case.recording.stem}.for-gnss-sdr"
        with self._path.open("wb") as file:
            for start in range(0, info.length, _CHUNK):
                samples = np.empty(min(_CHUNK, info.length - start), np.complex64)
                recording.read_into(start, samples)
                parts = samples.view(np.float32)
                if start == 0:
                    scale = 64 / np.abs(parts).max()
                np.clip(np.rint(parts * scale), -127, 127).astype(np.int8).tofile(file)

    def run(self, seconds: float) -> Usage:
        rate, channels = round(self._rate_hz), len(self._prns) or 12
        text = _SETTINGS.format(path=self._path, rate=rate, items=2 * int(seconds * rate), channels=channels)
        text += "".join(f"Channel{n}.satellite={prn}\n" for n, prn in enumerate(self._prns))
        (self._folder / "peer.conf").write_text(text)
        usage = _measure(
            ["gnss-sdr", "--config_file=peer.conf", "--log_dir=.", "--keyboard=false"], self._folder
        )
        tracked = usage.said.count("signal started on channel")  # its threads' lines get mixed, so only count
        if tracked < (len(self._prns) or 4):
            raise SsdpeError(f"gnss-sdr tracked only {tracked} satellites, so its time would not be fair")
        return usage
