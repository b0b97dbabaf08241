# SPDX-License-Identifier: GPL-3.0-or-later
"""The XML of the ION GNSS SDR Metadata Standard: finding it, loading it safely, and reading its values."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...gnss.errors import SsdpeError
from ..files import file_size, folder_entries, read_part
from ..text import decode_text, quoted, read_text
from ..values import parse_count, parse_number

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

SUFFIXES = (".sdrx", ".smfx")
MAX_BYTES = 1_000_000  # real ones have a few thousand

_HEAD_BYTES = 4096
_OPENING = re.compile(r"\s*(?=<).*?<(\w+:|!DOCTYPE\s+)?metadata[\s>\[]", re.DOTALL | re.IGNORECASE)
_URL = re.compile(r"<(?:\w+:)?url>([^<]*)<", re.IGNORECASE)
_MOST_CANDIDATES = 200  # bounds the search in a folder full of other XML


def is_metadata(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES or bool(
        _OPENING.match(decode_text(read_part(path, 0, _HEAD_BYTES)))
    )


def file_name(url: str) -> str:
    """Only the name counts: a folder is that of the computer that recorded, and nothing is ever fetched."""
    return re.split(r"[/\\]", url.strip())[-1]


def _describes(candidate: Path, samples: Path) -> bool:
    try:
        if file_size(candidate) > MAX_BYTES or not is_metadata(candidate):
            return False
        urls = _URL.findall(read_text(candidate, MAX_BYTES, "ION metadata"))
    except SsdpeError:
        return False
    return any(file_name(html.unescape(url)).lower() == samples.name.lower() for url in urls)


def metadata_beside(samples: Path) -> Path | None:
    """The metadata in the same folder that lists this file. By custom, that of NAME.usb is NAME.usbx."""
    suffixes = (*SUFFIXES, ".xml", samples.suffix.lower() + "x")
    try:
        candidates = [entry for entry in folder_entries(samples.parent) if entry.suffix.lower() in suffixes]
    except SsdpeError:
        return None
    candidates.sort(key=lambda entry: not samples.name.startswith(entry.stem))
    return next((each for each in candidates[:_MOST_CANDIDATES] if _describes(each, samples)), None)


@dataclass(frozen=True)
class Node:
    """An element. `definitions` holds, by tag and id, the elements that others may refer to."""

    path: Path
    element: Element
    definitions: dict[tuple[str, str], Element]

    @property
    def id(self) -> str:
        return self.element.get("id", "")

    def where(self, tag: str) -> str:
        return f"{self.path}: <{tag}> in <{self.element.tag}>"

    def unsupported(self, feature: str) -> SsdpeError:
        return SsdpeError(
            f"{self.path}: uses {feature}, which is not supported. "
            "Unpack the samples with the standard's converter, and give --format and --rate."
        )

    def all(self, tag: str) -> list[Node]:
        """A child that holds nothing but an id stands for the element of that id."""
        children = (
            child if len(child) else self.definitions.get((tag, child.get("id", "")), child)
            for child in self.element.findall(tag)
        )
        return [Node(self.path, child, self.definitions) for child in children]

    def one(self, tag: str) -> Node:
        children = self.all(tag)
        if len(children) > 1:
            raise self.unsupported(f"more than one <{tag}> in a <{self.element.tag}>")
        if not children:
            raise SsdpeError(f"{self.where(tag)} is missing.")
        return children[0]

    def text(self, tag: str, default: str | None = None) -> str:
        text = self.element.findtext(tag, "").strip() or default
        if text is None:
            raise SsdpeError(f"{self.where(tag)} is missing.")
        return text

    def choice(self, tag: str, *allowed: str) -> str:
        """In lower case. The first of `allowed` stands in for one that is missing or undefined."""
        text = self.text(tag, "undefined")
        if text.lower() not in (*allowed, "undefined"):
            raise self.unsupported(f"the <{tag}> {quoted(text)}")
        return text.lower().replace("undefined", allowed[0])

    def count(self, tag: str, least: int = 0, most: int = 2**62) -> int:
        """One that may be 0 may also be missing."""
        value = parse_count(self.text(tag, None if least else "0"), self.where(tag))
        if not least <= value <= most:
            raise SsdpeError(f"{self.where(tag)} is {value} but must be from {least} to {most}.")
        return value

    def hertz(self, tag: str, default: str | None = None) -> float:
        text = self.text(tag, default)
        unit = next((each.get("format", "Hz") for each in self.element.findall(tag)), "Hz")
        if unit.lower() not in ("hz", "khz", "mhz", "ghz"):
            raise self.unsupported(f"a <{tag}> in the format {quoted(unit)}")
        return parse_number(f"{text} {unit}", self.where(tag), "Hz")


def load(path: Path) -> Node:
    """Tags lose their namespace and their capitals, in which the schema and real files differ."""
    from xml.etree import ElementTree

    # With a NUL, the parser might take the text for UTF-16 and see a declaration that is hidden here.
    text = read_text(path, MAX_BYTES, "ION metadata").replace("\0", "\ufffd").lstrip()
    if "<!DOCTYPE" in text:
        raise SsdpeError(
            f"{path}: has a <!DOCTYPE>, whose entities could expand without limit or read other files. "
            "ION metadata needs none; remove it."
        )
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise SsdpeError(f"{path}: is not well-formed XML: {error}. Is it cut off?") from None
    definitions: dict[tuple[str, str], Element] = {}
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        if len(element) and "id" in element.attrib:
            definitions.setdefault((element.tag, element.attrib["id"]), element)
    return Node(path, root, definitions)
