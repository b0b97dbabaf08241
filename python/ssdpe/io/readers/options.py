# SPDX-License-Identifier: GPL-3.0-or-later
"""What the user says about a recording."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from ...gnss.errors import SsdpeError, flag
from ..text import quoted
from ..values import parse_number

# The levels of the two-bit codes 00, 01, 10 and 11.
NAMED_LEVELS = {
    "twos-complement": (1.0, 3.0, -3.0, -1.0),
    "sign-magnitude": (1.0, 3.0, -1.0, -3.0),
    "magnitude-sign": (1.0, -1.0, 3.0, -3.0),
    "offset-binary": (-3.0, -1.0, 1.0, 3.0),
    "gray": (-3.0, -1.0, 3.0, 1.0),
}


@dataclass(frozen=True)
class Options:
    """None, False and 0 header bytes mean that the user said nothing."""

    format: str | None = None
    rate_hz: float | None = None
    if_hz: float | None = None
    channel: int | None = None  # from 0
    digital_inputs: bool = False
    bit_order: str | None = None
    levels: tuple[float, ...] | None = None
    header_bytes: int = 0

    def allow_only(self, path: Path, kind: str, *allowed: str) -> None:
        """An option that a format would ignore is a misunderstanding, so it is refused."""
        unset = Options()
        for name in ("digital_inputs", "bit_order", "levels", "header_bytes"):
            if name not in allowed and getattr(self, name) != getattr(unset, name):
                raise SsdpeError(f"{path}: {flag(name)} does not apply to {kind}. Leave it out.")

    def check_channel(self, path: Path, count: int) -> None:
        if self.channel is not None and self.channel >= count:
            raise SsdpeError(
                f"{path}: has {count} channel(s), so no channel {self.channel + 1}. Change --channel."
            )

    def check_lettered_channel(self, path: Path, held: Collection[int]) -> None:
        if self.channel is not None and self.channel not in held:
            letters = ", ".join("ABC"[channel] for channel in held)
            raise SsdpeError(f"{path}: has no such channel; it holds {letters}. Change --channel.")

    def checked_levels(self, path: Path, count: int) -> tuple[float, ...] | None:
        if self.levels and len(self.levels) != count:
            raise SsdpeError(
                f"{path}: --levels needs {count} values for this format, not {len(self.levels)}."
            )
        return self.levels


def word(value: object) -> str | None:
    """A choice in lower case; None for one that is left to the file."""
    text = "" if value is None else str(value).strip().lower()
    return None if text in ("", "auto") else text


def parse_channel(value: object) -> int | None:
    """A, B, C or 1, 2, 3 and so on, as an index from 0."""
    text = word(value)
    if text is None:
        return None
    if text in ("a", "b", "c"):
        return "abc".index(text)
    if text.isdecimal() and len(text) < 5 and int(text) > 0:
        return int(text) - 1
    raise SsdpeError(f"--channel: {quoted(value)} is not a channel. Use auto, A, B, C or a number from 1 up.")


def parse_bit_order(value: object) -> str | None:
    text = word(value)
    if text not in (None, "msb", "lsb"):
        raise SsdpeError(f"--bit-order: {quoted(value)} is neither msb nor lsb.")
    return text


def parse_levels(value: object) -> tuple[float, ...] | None:
    """The name of a coding, or the level of each code in binary order."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        text = word(value) or ""
        if named := NAMED_LEVELS.get(text.replace("_", "-")):
            return named
        value = text.strip("[]()").replace(",", " ").split()
    try:
        levels = tuple(parse_number(part) for part in value)
    except SsdpeError:
        levels = (0.0,)
    if levels and (len(set(levels)) < 2 or max(map(abs, levels)) > 1e9):
        raise SsdpeError(
            f"--levels: give each code's level in binary order, like 1,3,-1,-3, "
            f"or one of {', '.join(NAMED_LEVELS)}."
        )
    return levels or None
