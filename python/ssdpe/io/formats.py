# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a recording of any format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ..gnss.errors import SsdpeError
from .containers import refuse_container
from .files import as_path, beside, file_size, folder_entries, read_part
from .readers import ion_meta, labsat_header, wav
from .readers.file_name import named_format
from .readers.names import READERS, known_format, parse_format
from .readers.options import Options, parse_bit_order, parse_channel, parse_levels
from .readers.stored import StoredRecording
from .recording import Recording, UnstatedError
from .values import parse_count, parse_number, parse_switch

LABSAT_FORMATS = ("ls2", "ls3", "ls3w", "ls4")

_SUFFIXES = {f".{name}": name for name in (*LABSAT_FORMATS, "wav", "sigmf")}
_SUFFIXES |= {".sigmf-meta": "sigmf", ".sigmf-data": "sigmf"}


def _only_recording_in(folder: Path) -> Path:
    """A LabSat 3 recording is a folder of numbered files."""
    files = [entry for entry in folder_entries(folder) if entry.suffix.lower() == ".ls3"]
    if len({file.stem.rstrip("0123456789").lower() for file in files}) != 1:
        raise SsdpeError(f"{folder}: is a folder, and not one LabSat 3 recording. Name a file in it.")
    return files[0]


def _sample_file(path: Path) -> Path:
    """The file to read when the user names its folder or its description."""
    if os.path.isdir(path):
        return _only_recording_in(path)
    names = {".ini": [path.stem + ".LS3W", path.stem + ".LS4"], ".tag": [path.stem]}.get(path.suffix.lower())
    if names is None:
        return path
    file_size(path)
    found = next(filter(None, (beside(path, name) for name in names)), None)
    if found is None:
        raise SsdpeError(f"{path}: describes a recording, but there is no {' or '.join(names)} beside it.")
    return found


def _undescribed(path: Path) -> SsdpeError:
    if named := known_format(path.suffix.lower()[1:]):
        cure = f"If its name is right, give --format {named} and --rate"
    else:
        cure = "Give --format (cf32, ci16, ci8, cu8, ci1, ri8, ...) and --rate"
    return UnstatedError(f"{path}: does not state its sample type. {cure}, or ask `ssdpe inspect`.", "format")


def _own_format(path: Path, header_bytes: int) -> str:
    head = read_part(path, 0, 80)
    if labsat_header.has_magic(head):
        return "ls3"
    if wav.has_magic(head):
        return "wav"
    if path.suffix.lower() in _SUFFIXES:
        return _SUFFIXES[path.suffix.lower()]
    if beside(path, path.name + ".tag"):
        return "pocketsdr"
    if beside(path, path.stem + ".sigmf-meta"):
        return "sigmf"
    if ion_meta.is_metadata(path) or ion_meta.metadata_beside(path):
        return "ion"
    if named := named_format(path):
        return named
    if not header_bytes:
        refuse_container(path)
    raise _undescribed(path)


def _reader(path: Path, name: str) -> str:
    if name not in READERS and path.suffix.lower() in (".sigmf-meta", ".sigmf"):
        return "sigmf"  # the type is overruled, and the rest of the metadata stands
    return READERS.get(name, "raw")


def is_labsat(path: str | Path) -> bool:
    """Whether the name is that of a LabSat recording, its .ini file or its folder."""
    path = as_path(path)
    return os.path.isdir(path) or path.suffix.lower()[1:] in (*LABSAT_FORMATS, "ini")


def open_recording(
    path: str | Path,
    *,
    format: str | None = None,
    rate_hz: float | str | None = None,
    if_hz: float | str | None = None,
    channel: str | int | None = None,
    digital_inputs: bool = False,
    bit_order: str | None = None,
    levels: str | Sequence[float] | None = None,
    header_bytes: int = 0,
) -> Recording:
    """Open the L1 channel of a recording. What is given here overrules what the file says."""
    options = Options(
        parse_format(format),
        None if rate_hz is None else parse_number(rate_hz, "--rate", "Hz"),
        None if if_hz is None else parse_number(if_hz, "--if", "Hz"),
        parse_channel(channel),
        parse_switch(digital_inputs, "--digital-inputs"),
        parse_bit_order(bit_order),
        parse_levels(levels),
        parse_count(header_bytes, "--header-bytes"),
    )
    path = _sample_file(as_path(path))
    if not file_size(path):
        raise SsdpeError(f"{path}: is empty. Record or copy it again.")
    name = options.format or _own_format(path, options.header_bytes)
    if _reader(path, name) == "raw" and not options.header_bytes:
        refuse_container(path)
    options = replace(options, format=name)
    reader = import_module(f".readers.{_reader(path, name)}", __package__)
    return StoredRecording(path, reader.read(path, options), options)
