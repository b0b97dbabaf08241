# SPDX-License-Identifier: GPL-3.0-or-later
"""The KEY = value files that lie beside a recording: LabSat's .ini and PocketSDR's .tag."""

import re
from collections.abc import Collection
from pathlib import Path

from ...gnss.errors import SsdpeError
from ..text import quoted, read_text
from ..values import parse_count, parse_number

MAX_KEYED_BYTES = 1_000_000

_SEPARATOR = re.compile("[=:]")


class KeyedText:
    """Keys are in capitals. Bare lines, and sections whose name `sections` does not match, are skipped."""

    def __init__(self, path: Path, kind: str, sections: str = ".*") -> None:
        self.path = path
        self._values: dict[str, dict[str, int]] = {}  # the line of each distinct value of each key
        text = read_text(path, MAX_KEYED_BYTES, kind)
        if not text.strip():
            raise SsdpeError(f"{path}: is empty. Copy the recorder's file again.")
        heeded = True
        for number, line in enumerate(text.split("\n"), 1):
            line = re.split("[#;]", line, maxsplit=1)[0].strip()
            if line.startswith("["):
                heeded = bool(re.fullmatch(sections, line.strip("[] \t").lower()))
            elif heeded and len(parts := _SEPARATOR.split(line, maxsplit=1)) == 2:
                key, value = (part.strip(" \t\"'") for part in parts)
                if value:
                    self._values.setdefault(key.upper(), {}).setdefault(value, number)

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def where(self, key: str) -> str:
        return f"{self.path}: {key}"

    def text(self, key: str) -> str:
        if key not in self:
            raise SsdpeError(
                f"{self.path}: has no {key}= line. Copy the recorder's file again, or add the line."
            )
        (value, line), *others = self._values[key].items()
        if others:
            raise SsdpeError(f"{self.where(key)} differs on lines {line} and {others[0][1]}. Keep one.")
        return value

    def hertz(self, key: str) -> float:
        return parse_number(self.text(key), self.where(key), "Hz")

    def count(self, key: str, allowed: Collection[int] | None = None) -> int:
        number = parse_count(self.text(key), self.where(key))
        if allowed is not None and number not in allowed:
            choices = ", ".join(map(str, allowed))
            raise SsdpeError(f"{self.where(key)} is {quoted(self.text(key))} but must be one of {choices}.")
        return number
