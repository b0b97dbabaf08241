# SPDX-License-Identifier: GPL-3.0-or-later
"""GPS ephemerides from RINEX navigation files."""

import io
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..gnss.constants import WEEK_S
from ..gnss.ephemeris import Ephemeris, NavigationData
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.messages.lnav.layout import ACCURACIES_M
from ..gnss.systems import GPS
from . import rinex_text
from .compressed import read_unpacked
from .files import as_path
from .rinex_text import Record
from .text import decode_text

MAX_RINEX_BYTES = 100_000_000
MAX_RECORDS = 50_000  # in one file; a day has about 450

_BATCH = 1000  # georinex builds a grid of all epochs by all satellites
_MAX_VERSIONS = 4  # of one satellite's record for one epoch
_HEADER = f"{'2.11':>9}{'':11}{'N: GPS NAV DATA':40}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
_NEEDED = "Give a GPS or mixed navigation file, named like brdc0010.22n or *_MN.rnx."

# Our name, then georinex's name and the range. Small terms get twice what the broadcast field can hold.
_TERMS = {
    "af0": ("SVclockBias", -2e-3, 2e-3),
    "af1": ("SVclockDrift", -7.5e-9, 7.5e-9),
    "af2": ("SVclockDriftRate", -7.2e-15, 7.2e-15),
    "tgd": ("TGD", -1.2e-7, 1.2e-7),
    "sqrt_a": ("sqrtA", 5050.0, 5250.0),
    "eccentricity": ("Eccentricity", 0.0, 0.1),
    "m0": ("M0", -7.0, 7.0),
    "delta_n": ("DeltaN", -2.4e-8, 2.4e-8),
    "omega0": ("Omega0", -7.0, 7.0),
    "omega_dot": ("OmegaDot", -6e-6, 6e-6),
    "i0": ("Io", 0.5, 1.5),
    "idot": ("IDOT", -6e-9, 6e-9),
    "omega": ("omega", -7.0, 7.0),
    "cuc": ("Cuc", -1.3e-4, 1.3e-4),
    "cus": ("Cus", -1.3e-4, 1.3e-4),
    "crc": ("Crc", -2048.0, 2048.0),
    "crs": ("Crs", -2048.0, 2048.0),
    "cic": ("Cic", -1.3e-4, 1.3e-4),
    "cis": ("Cis", -1.3e-4, 1.3e-4),
}


def _check_kind(path: Path, text: str) -> None:
    kinds = rinex_text.file_types(text)
    if any(kind.startswith("N") for kind in kinds):
        return
    head = text[:2000].lower()
    if not text.strip():
        raise SsdpeError(f"{path}: is empty. Download it again.")
    if "<html" in head or "<!doctype" in head:
        raise SsdpeError(f"{path}: is an HTML web page, not RINEX. The download probably needed a login.")
    if any(kind.startswith("O") for kind in kinds):
        raise SsdpeError(f"{path}: is a RINEX observation file, which has no orbits. {_NEEDED}")
    if kinds:
        raise SsdpeError(f"{path}: is a RINEX file of type {kinds[0].strip()!r}. {_NEEDED}")
    raise SsdpeError(f"{path}: is not a RINEX file: it has no RINEX VERSION / TYPE line. {_NEEDED}")


def _batches(path: Path, records: Iterable[Record]) -> Iterator[list[Record]]:
    """georinex drops a satellite that has two records for one epoch, so those go into different batches."""
    layers: list[list[Record]] = [[] for _ in range(_MAX_VERSIONS)]
    seen, versions = set(), Counter[object]()
    for count, record in enumerate(records):
        if count >= MAX_RECORDS:
            raise SsdpeError(f"{path}: has more than {MAX_RECORDS} GPS records. Give only the days needed.")
        key = record.prn, record.toc
        content = key, record.fields[:27]  # repeats differ in their time of transmission
        if record.prn in GPS.numbers and content not in seen and versions[key] < _MAX_VERSIONS:
            seen.add(content)
            layers[versions[key]].append(record)
            versions[key] += 1
    for layer in layers:
        for first in range(0, len(layer), _BATCH):
            yield layer[first : first + _BATCH]


def _ephemeris(record: Record, values: Mapping[str, float]) -> Ephemeris | None:
    """None for a record that no GPS satellite could have sent."""
    if not all(map(math.isfinite, values.values())) or not 0 <= values["Toe"] <= WEEK_S:
        return None
    if not all(low <= values[name] <= high for name, low, high in _TERMS.values()):
        return None
    toc = GpsTime.from_calendar(record.toc)
    # Writers give the week modulo 1024, or that of the transmission; toe is always near toc.
    toe = GpsTime(toc.week + round((toc.tow_s - values["Toe"]) / WEEK_S), values["Toe"])
    if abs(toe - toc) > 4 * 3600 or not all(0 <= values[name] < 1024 for name in ("IODE", "IODC", "health")):
        return None
    terms: dict[str, Any] = {ours: values[name] for ours, (name, _, _) in _TERMS.items()}
    return Ephemeris(
        record.prn,
        toc,
        toe,
        **terms,
        iode=int(values["IODE"]),
        iodc=int(values["IODC"]),
        health=math.ceil(values["health"]),
        accuracy_m=values["SVacc"],
        fit_interval_h=values["FitIntvl"] if 4 <= values["FitIntvl"] <= 146 else 4.0,
    )


def _load(batch: list[Record]) -> Iterator[Ephemeris]:
    import georinex

    grid = georinex.rinexnav2(io.StringIO(_HEADER + "".join(record.as_version_2() for record in batch)))
    rows = np.searchsorted(grid["time"].values, np.array([record.toc for record in batch], "datetime64[ns]"))
    columns = np.searchsorted(grid["sv"].values, [f"G{record.prn:02}" for record in batch])
    table = {name: grid.variables[name].values[rows, columns].tolist() for name in grid.data_vars}
    for record, values in zip(batch, zip(*table.values())):
        if ephemeris := _ephemeris(record, dict(zip(table, values))):
            yield ephemeris


def _with_accuracy_in_metres(records: list[Ephemeris]) -> tuple[Ephemeris, ...]:
    """Some writers give the URA index, which shows as small whole numbers, some below the best accuracy."""
    stated, best_m = {record.accuracy_m for record in records}, ACCURACIES_M[0]
    indices = stated <= set(range(len(ACCURACIES_M))) and min(stated, default=0) < best_m
    metres = {value: ACCURACIES_M[int(value)] if indices else max(value, best_m) for value in stated}
    return tuple(replace(record, accuracy_m=metres[record.accuracy_m]) for record in records)


def _read_file(path: Path) -> NavigationData:
    text = decode_text(read_unpacked(path, MAX_RINEX_BYTES, "a RINEX file"))
    _check_kind(path, text)
    batches = _batches(path, rinex_text.gps_records(text))
    ephemerides = _with_accuracy_in_metres([record for batch in batches for record in _load(batch)])
    return NavigationData(ephemerides, rinex_text.ionosphere(text), rinex_text.leap_seconds(text))


def _distinct(ephemerides: Iterable[Ephemeris]) -> tuple[Ephemeris, ...]:
    """One record for each satellite and epoch: the last, unless another warns against using it."""
    by_health = sorted(ephemerides, key=lambda record: not record.usable)
    chosen = {(record.toc, record.prn): record for record in by_health}
    return tuple(chosen[key] for key in sorted(chosen))


def read_navigation(paths: Sequence[str | Path]) -> NavigationData:
    """The GPS records of RINEX 2, 3 or 4 files, in order of time. Damaged records are left out."""
    names = [as_path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    files = [_read_file(path) for path in names]
    ephemerides = _distinct(record for file in files for record in file.ephemerides)
    if names and not ephemerides:
        raise SsdpeError(f"{', '.join(map(str, names))}: no complete GPS record found. {_NEEDED}")
    leaps = {file.leap_seconds for file in files} - {None}
    return NavigationData(
        ephemerides,
        next(filter(None, (file.ionosphere for file in files)), None),
        leaps.pop() if len(leaps) == 1 else None,
    )
