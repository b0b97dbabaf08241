# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs ssdpe and gnss-sdr as whole processes, and measures them."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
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
Channels.in_acquisition={at_once}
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
_GALILEO_SETTINGS = """Channels_1B.count={channels}
Acquisition_1B.implementation=Galileo_E1_PCPS_Ambiguous_Acquisition
Acquisition_1B.pfa=0.001
Acquisition_1B.doppler_max=8000
Acquisition_1B.doppler_step=125
Acquisition_1B.blocking=true
Tracking_1B.implementation=Galileo_E1_DLL_PLL_VEML_Tracking
Tracking_1B.pll_bw_hz=15
Tracking_1B.dll_bw_hz=2
TelemetryDecoder_1B.implementation=Galileo_E1B_Telemetry_Decoder
"""
_GPS_CHANNELS = 12
_GALILEO_CHANNELS = 8  # no more than are in view: a spare one would search for ever, and slow gnss-sdr down
_AVX2_ONLY = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
_MEMORY_POLL_S = 0.1


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    peak_mb: float
    said: str = ""

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s, {self.cpu_s:.2f} s of CPU, {self.peak_mb:.0f} MB"


@dataclass(frozen=True)
class Limits:
    """What a process may use of the machine."""

    cores: int | None = None
    avx2_only: bool = False


@contextmanager
def _on_cores(count: int | None) -> Iterator[None]:
    """A process that starts meanwhile inherits the limit."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _megabytes(file: str, name: str) -> float:
    found = re.search(rf"{name}:\s*(\d+)", Path("/proc", file).read_text())
    return int(found[1]) / 1024 if found else 0.0


def _watch_memory(process: int, ended: threading.Event, peaks_mb: list[float]) -> None:
    """Its own peak, and its children's data. The peak from `wait4` would include ours."""
    while not ended.wait(_MEMORY_POLL_S):
        with suppress(OSError):
            children = Path(f"/proc/{process}/task/{process}/children")
            others = children.read_text().split() if children.exists() else []
            peaks_mb.append(
                _megabytes(f"{process}/status", "VmHWM")
                + sum(_megabytes(f"{child}/status", "RssAnon") for child in others)
            )


def _measure(command: Sequence[str], folder: Path, limits: Limits | None = None, expected: int = 0) -> Usage:
    """`expected` is the exit status."""
    log, ended, peaks_mb, limits = folder / "output.txt", threading.Event(), [0.0], limits or Limits()
    environment = os.environ | (_AVX2_ONLY if limits.avx2_only else {})
    with log.open("w") as output, _on_cores(limits.cores):
        began = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        threading.Thread(target=_watch_memory, args=(process.pid, ended, peaks_mb), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began
        ended.set()
    process.returncode = os.waitstatus_to_exitcode(status)
    said = log.read_text(errors="replace")
    if process.returncode != expected:
        raise SsdpeError(f"{' '.join(command)} failed, so it cannot be timed: {said.strip()[-300:]}")
    return Usage(wall_s, usage.ru_utime + usage.ru_stime, max(peaks_mb), said)


def run_ssdpe(words: Sequence[str], folder: Path, limits: Limits | None = None, expected: int = 0) -> Usage:
    return _measure([sys.executable, "-m", "gnuradio.ssdpe", *words], folder, limits, expected)


def run_solve(case: Case, folder: Path, seconds: float, *more: str, limits: Limits | None = None) -> Usage:
    """A run counts only if nearly every epoch has a fix."""
    words = ["solve", *case.words(), f"--duration={seconds}", "-o", "fixes.csv", *more]
    usage = run_ssdpe(words, folder, limits)
    rows = (folder / "fixes.csv").read_text().splitlines()[1:]
    if sum(",fix," in row for row in rows) < 0.95 * len(rows):
        raise SsdpeError(f"{case.recording}: too many epochs have no fix for a fair timing")
    return usage


def has_gnss_sdr() -> bool:
    return shutil.which("gnss-sdr") is not None


class Peer:
    """gnss-sdr on the same samples, unpacked beforehand to the 8-bit pairs that it reads fastest."""

    def __init__(self, case: Case, folder: Path, prns: Sequence[int] = (), galileo: bool = False) -> None:
        """With `prns` it gets one channel for each and no others; else its channels search."""
        options, recording = case.options, case.open()
        info = recording.info
        if info.if_hz or info.real or "if" in options or "invert_spectrum" in options:
            raise SsdpeError(
                f"{case.recording}: the comparison needs upright complex samples with L1 at 0 Hz"
            )
        self._folder, self._rate_hz, self._prns = folder, info.rate_hz, prns
        self._galileo_channels = _GALILEO_CHANNELS if galileo else 0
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
        rate, channels = round(self._rate_hz), len(self._prns) or _GPS_CHANNELS
        items, at_once = 2 * int(seconds * rate), channels + self._galileo_channels
        text = _SETTINGS.format(path=self._path, rate=rate, items=items, channels=channels, at_once=at_once)
        text += _GALILEO_SETTINGS.format(channels=self._galileo_channels) if self._galileo_channels else ""
        text += "".join(f"Channel{n}.satellite={prn}\n" for n, prn in enumerate(self._prns))
        (self._folder / "peer.conf").write_text(text)
        usage = _measure(
            ["gnss-sdr", "--config_file=peer.conf", "--log_dir=.", "--keyboard=false"], self._folder
        )
        tracked = usage.said.count("signal started on channel")  # its threads' lines get mixed, so only count
        if tracked < (len(self._prns) or 4):
            raise SsdpeError(f"gnss-sdr tracked only {tracked} satellites, so its time would not be fair")
        if self._galileo_channels and "Tracking of Galileo" not in usage.said:
            raise SsdpeError("gnss-sdr tracked no Galileo satellite, so its time would not be fair")
        return usage
