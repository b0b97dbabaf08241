# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated recording on disk, with its RINEX file, its truth and a case file that ties them together."""

import json
import math
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..gnss.errors import SsdpeError
from ..gnss.geodesy import geodetic
from ..gnss.systems import GPS, satellite_of
from ..io.rinex_writer import rinex_text
from .sample_formats import encode_samples, labsat_ini, samples_per_word
from .scenario import FORMATS, Scenario
from .simulator import Simulator

__all__ = ["write_case"]

Progress = Callable[[float], object]

_CHUNK_SAMPLES = 1 << 22
_TRUTH_STEP_S = 0.02
_TRUTH_ROWS = 10_000


def write_case(
    scenario: Scenario,
    out_path: Path | str,
    format: str = "ci8",
    *,
    progress: Progress | None = None,
    inputs: Iterable[Path] = (),
) -> Path:
    """Write the recording and the files beside it; return the case file's path.

    `progress` is called with the seconds of signal just written. Neither the scenario's own files nor
    `inputs` are ever overwritten, and a failure leaves earlier files of the same names as they were.
    """
    scenario = _for_format(scenario, format)
    paths = _paths(Path(out_path), format)
    _check_outputs(list(paths.values()), [*scenario.inputs, *inputs])
    simulator = Simulator(scenario)
    word = samples_per_word(format, scenario.bits)
    length = math.ceil(simulator.info.length / word) * word
    word_bytes = encode_samples(np.zeros(word, np.complex64), format, scenario.bits).nbytes
    _check_space(paths["recording"], length // word * word_bytes)
    contents: dict[str, Iterable[Any]] = {
        "recording": _samples(simulator, format, length, progress),
        "ini": [labsat_ini(scenario).encode()],
        "nav": [rinex_text(simulator.navigation, "For a simulated recording", scenario.systems).encode()],
        "truth": _truth(simulator),
        "case": [json.dumps(_case(simulator, format, paths)).encode() + b"\n"],
    }
    _write_all({path: contents[role] for role, path in paths.items()})
    return paths["case"]


def _for_format(scenario: Scenario, format: str) -> Scenario:
    if format not in FORMATS:
        raise SsdpeError(f"the simulator cannot write {format!r}. Choose from {', '.join(FORMATS)}.")
    if scenario.real and format != "ri8":
        raise SsdpeError(f"the scenario asks for real samples, but {format} is complex. Use ri8.")
    if format == "ls3w" and (scenario.bits or 2) > 3:
        raise SsdpeError(f"bits is {scenario.bits}, which ls3w cannot hold. Use 1, 2 or 3.")
    return replace(scenario, real=format == "ri8", bits=scenario.bits or (2 if format == "ls3w" else None))


def _paths(out: Path, format: str) -> dict[str, Path]:
    if out.is_dir():
        raise SsdpeError(f"{out}: this is a folder. Name the recording's file.")
    suffixes = {"nav": ".rnx", "truth": ".truth.csv", "case": ".json"}
    if format == "ls3w":
        suffixes["ini"] = ".ini"
    if out.suffix.lower() in suffixes.values():
        raise SsdpeError(f"{out}: a file beside the recording needs this name. End it in .{format}.")
    return {"recording": out} | {role: out.with_suffix(suffix) for role, suffix in suffixes.items()}


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    for path in outputs:
        if not path.parent.is_dir():
            raise SsdpeError(f"{path}: there is no folder {path.parent}. Make it first.")
        if path.exists() and not path.is_file():
            raise SsdpeError(f"{path}: this is not an ordinary file. Choose another name for the recording.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise SsdpeError(
                f"{path}: this input would be overwritten. Choose another name for the recording."
            )


def _check_space(path: Path, size_bytes: int) -> None:
    free_bytes = shutil.disk_usage(path.resolve().parent).free
    if size_bytes > free_bytes:
        raise SsdpeError(
            f"{path}: the recording needs {size_bytes / 1e6:.0f} MB, but the disk has "
            f"{free_bytes / 1e6:.0f} MB free. Make room, or lower the duration or the rate."
        )


def _write_all(contents: dict[Path, Iterable[Any]]) -> None:
    """Each file takes its name only when all are whole."""
    drafts = {path: Path(f"{path.resolve()}.{os.getpid()}.part") for path in contents}
    made = []
    try:
        for path, pieces in contents.items():
            with drafts[path].open("wb") as file:
                made.append(drafts[path])
                file.writelines(pieces)
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise SsdpeError(f"{path}: {error.strerror}. Make room, or write somewhere else.") from None
    finally:
        for draft in made:
            draft.unlink(missing_ok=True)


def _samples(simulator: Simulator, format: str, length: int, progress: Progress | None) -> Iterator[Any]:
    bits = simulator.scenario.bits
    chunk = _CHUNK_SAMPLES - _CHUNK_SAMPLES % samples_per_word(format, bits)
    buffer = np.empty(min(chunk, length), np.complex64)
    for start in range(0, length, chunk):
        samples = buffer[: length - start]
        simulator.read_into(start, samples)
        yield encode_samples(samples, format, bits).data
        if progress:
            progress(len(samples) / simulator.scenario.rate_hz)


def _truth(simulator: Simulator) -> Iterator[bytes]:
    yield b"t_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps\n"
    rows = math.ceil(simulator.scenario.duration_s / _TRUTH_STEP_S) + 1
    for first in range(0, rows, _TRUTH_ROWS):
        t_s = np.arange(first, min(first + _TRUTH_ROWS, rows)) * _TRUTH_STEP_S
        for row in np.column_stack([t_s, simulator.truth(t_s)]):
            yield (",".join(f"{value:.4f}" for value in row) + "\n").encode()


def _solve_options(scenario: Scenario, format: str, recording: Path) -> list[str]:
    if format == "ls3w":
        return [] if recording.suffix.lower() == ".ls3w" else ["--format", format]
    options = ["--format", format, "--rate", f"{scenario.rate_hz:.15g}"]
    return [*options, "--if", f"{scenario.centre_hz:.15g}"] if scenario.centre_hz else options


def _case(simulator: Simulator, format: str, paths: dict[str, Path]) -> dict[str, Any]:
    scenario = simulator.scenario
    lat, lon, height_m = geodetic(simulator.truth(0.0)[0, :3])
    return {
        "recording": paths["recording"].name,
        "options": _solve_options(scenario, format, paths["recording"]),
        "nav": paths["nav"].name,
        "truth": paths["truth"].name,
        "seconds": scenario.duration_s,
        "gps_week": simulator.start.week,
        "gps_tow_s": simulator.start.tow_s,
        "start_llh": [round(math.degrees(lat), 9), round(math.degrees(lon), 9), round(height_m, 4)],
        "clock_drift_mps": round(simulator.clock(scenario.duration_s / 2)[0, 1], 4),
        "bandwidth_hz": scenario.filter_hz,
        "zenith_cn0_dbhz": scenario.cn0_dbhz,
        "fade_from_to_db": _common_fade(scenario),
        "elevation_deg": _elevations_deg(simulator),
        "seed": scenario.seed,
    }


def _elevations_deg(simulator: Simulator) -> dict[str, float]:
    """By name; GPS satellites on their own go by number."""
    systems = simulator.scenario.systems
    return {
        f"{prn:02d}" if systems == (GPS,) else satellite_of(prn, systems).name: round(angle, 1)
        for prn, angle in simulator.elevations_deg().items()
    }


def _common_fade(scenario: Scenario) -> list[float] | None:
    """The first fade of all satellites, in numbers that JSON can hold."""
    for fade in scenario.fades:
        if not fade.prns:
            return [max(fade.start_s, 0), min(fade.end_s, scenario.duration_s), min(fade.loss_db, 999)]
    return None
