# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding a SigMF recording's two parts, and typed access to its JSON."""

import json
import re
import tarfile
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from ...gnss.errors import SsdpeError
from ...gnss.place import Place
from ..files import beside, read_limited, read_part, reading, too_large
from ..text import decode_text, quoted
from ..values import parse_count, parse_number, parse_place, parse_switch, parse_time
from .storage import Extent, rest_of

MAX_META_BYTES = 50_000_000

_KIND = "SigMF metadata"
_META, _DATA = ".sigmf-meta", ".sigmf-data"


class Fields:
    """The core fields of `global` or of one capture. A null is the same as an absent key."""

    def __init__(self, values: object, where: str) -> None:
        if not isinstance(values, dict):
            raise SsdpeError(f"{where} is missing or not a JSON object. Is this SigMF metadata?")
        self._values, self._where = values, where

    def get(self, key: str) -> Any:
        return self._values.get(f"core:{key}")

    def name(self, key: str) -> str:
        return f"{self._where}, core:{key}"

    def count(self, key: str) -> int | None:
        return None if self.get(key) is None else parse_count(self.get(key), self.name(key))

    def hertz(self, key: str) -> float | None:
        """Writers put 0 for a frequency that they do not know."""
        return None if self.get(key) is None else parse_number(self.get(key), self.name(key), "Hz") or None

    def utc(self) -> datetime | None:
        """None also for the date that a computer without a clock gives."""
        value = self.get("datetime")
        if not value or str(value).startswith("1970-"):
            return None
        return parse_time(value, self.name("datetime"))

    def place(self) -> Place | None:
        point = self.get("geolocation")
        if not point:
            return None
        coordinates = point.get("coordinates") if isinstance(point, dict) else None
        if not isinstance(coordinates, list) or len(coordinates) < 2:
            raise SsdpeError(f"{self.name('geolocation')} needs coordinates: longitude, latitude and height.")
        if not any(coordinates):  # what a recorder without a fix writes
            return None
        longitude, latitude, *height = coordinates[:3]
        return parse_place([latitude, longitude, *height], self.name("geolocation") + " (latitude first)")


@dataclass(frozen=True)
class Metadata:
    path: Path
    overall: Fields
    captures: list[Fields]


def _without_conflicts(items: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in items:
        key = key.strip().lower()
        if key.startswith("core:") and key in values and values[key] != value:
            raise ValueError(f"{quoted(key)} is given twice")
        values[key] = value
    return values


def _json(text: str) -> Any:
    decoder = json.JSONDecoder(object_pairs_hook=_without_conflicts, strict=False)
    try:
        return decoder.decode(text)
    except json.JSONDecodeError:
        # In the code pages of East Asia, the second byte of a character can be that of a backslash.
        return decoder.decode(re.sub(r"(?<=[^\x00-\x7f])\\", "?", text))


def _parse(path: Path, data: bytes) -> Metadata:
    if not data.strip():
        raise SsdpeError(f"{path}: its metadata is empty. Copy it again.")
    try:
        document = _json(decode_text(data))
    except (ValueError, RecursionError) as error:
        raise SsdpeError(f"{path}: is not valid JSON: {error}. Mend it, or copy it again.") from None
    document = document if isinstance(document, dict) else {}
    overall, captures = Fields(document.get("global"), f"{path}: global"), document.get("captures") or [{}]
    if not isinstance(captures, list):
        raise SsdpeError(f"{path}: captures must be a JSON list.")
    return Metadata(
        path, overall, [Fields(each, f"{path}: capture {n}") for n, each in enumerate(captures, 1)]
    )


def _from_archive(path: Path) -> tuple[Metadata, Extent]:
    """The samples are read where they lie in the tar file; nothing is extracted."""
    try:
        with reading(path), tarfile.open(path, "r:") as archive:
            members = {
                each.name: each for each in islice(archive, 1000) if each.isreg() and not each.issparse()
            }
    except (tarfile.TarError, ValueError, OverflowError, MemoryError):
        raise SsdpeError(
            f"{path}: is not a complete, uncompressed SigMF archive. Unpack it and name its {_META} file."
        ) from None
    stems = [name.removesuffix(_META) for name in members if name.endswith(_META)]
    stems = [stem for stem in stems if stem + _DATA in members and not Path(stem).name.startswith("._")]
    if len(stems) != 1:
        raise SsdpeError(
            f"{path}: holds {len(stems)} recordings, not one. Unpack it and name a {_META} file."
        )
    meta, data = members[stems[0] + _META], members[stems[0] + _DATA]
    if not 0 <= meta.size <= MAX_META_BYTES:
        raise too_large(path, MAX_META_BYTES, _KIND)
    metadata = _parse(path, read_part(path, meta.offset_data, meta.size))
    return metadata, Extent(path, data.offset_data, max(data.size, 0))


def _data_file(metadata: Metadata) -> Path:
    path, overall = metadata.path, metadata.overall
    name = str(overall.get("dataset") or path.stem + _DATA)
    if Path(name).name != name or not name.isprintable():
        raise SsdpeError(f"{overall.name('dataset')} must be a file name with no folder, not {quoted(name)}.")
    data = beside(path, name)
    if data is None:
        if parse_switch(overall.get("metadata_only") or False, overall.name("metadata_only")):
            raise SsdpeError(f"{path}: is metadata only. Put its samples beside it as {name}.")
        raise SsdpeError(f"{path}: no {name} beside it. SigMF keeps the samples there; copy both files.")
    return data


def load(path: Path) -> tuple[Metadata, Extent]:
    """From the metadata file, the data file or an archive."""
    suffix = path.suffix.lower()
    if suffix == ".sigmf":
        return _from_archive(path)
    meta = path if suffix == _META else beside(path, path.stem + _META)
    if meta is None:
        raise SsdpeError(
            f"{path}: no {path.stem}{_META} beside it. Copy both files, or give --format and --rate."
        )
    metadata = _parse(meta, read_limited(meta, MAX_META_BYTES, _KIND))
    return metadata, rest_of(_data_file(metadata) if suffix == _META else path)
