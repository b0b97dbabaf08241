# SPDX-License-Identifier: GPL-3.0-or-later
"""PocketSDR captures, described by the .tag file beside them."""

from pathlib import Path

from ...gnss.errors import SsdpeError
from ..files import beside
from ..recording import Capture
from ..text import quoted
from ..values import parse_count, parse_number, parse_time
from .codecs import Codec, Packed, Plain
from .keyed_text import KeyedText
from .options import Options
from .storage import Joined, rest_of
from .stored import Contents
from .tuning import Band, best_channel, checked_rate, tuned_centre

_CHANNELS = {"INT8": 1, "INT8X2": 1, "CS8": 1, "CS16": 1, "RAW8": 2, "RAW16": 4, "RAW32": 8, "RAW16I": 8}
_TWO_BITS = (1.0, 3.0, -1.0, -3.0)
_THREE_BITS = (1.0, 3.0, 5.0, 7.0, -1.0, -3.0, -5.0, -7.0)


def _list(tag: KeyedText, key: str) -> list[str]:
    return tag.text(key).replace(",", " ").split()


def _setting(tag: KeyedText, key: str, channel: int, allowed: tuple[int, ...]) -> int:
    """One channel's entry in a list. Both IQ and BITS are 2 where the tag is silent."""
    entries = _list(tag, key) if key in tag else []
    value = parse_count(entries[channel], tag.where(key)) if channel < len(entries) else 2
    if value not in allowed:
        raise SsdpeError(f"{tag.where(key)} is {value} but must be one of {', '.join(map(str, allowed))}.")
    return value


def _hertz(text: str, where: str) -> float:
    """The tag's frequencies are in MHz, though one edited by hand may have a unit."""
    return parse_number(text if text[-1].isalpha() else text + " MHz", where, "Hz")


def _oscillators_hz(tag: KeyedText, channels: int) -> list[float]:
    entries = _list(tag, "F_LO") if channels > 1 else tag.text("F_LO").split(",")
    if channels == 1 and len(entries) == 2 and "." not in tag.text("F_LO"):
        entries = [tag.text("F_LO")]  # a decimal comma
    if not entries or not all(entry.strip() for entry in entries[:channels]):
        raise SsdpeError(f"{tag.where('F_LO')} needs one frequency in MHz for each channel.")
    return [_hertz(entry.strip(), tag.where("F_LO")) for entry in entries[:channels]]


def _nibble_codec(tag: KeyedText, channels: int, channel: int) -> Packed:
    table: list[complex]
    if _setting(tag, "IQ", channel, (1, 2)) == 2:
        table = [complex(_TWO_BITS[code & 3], -_TWO_BITS[code >> 2]) for code in range(16)]
    elif _setting(tag, "BITS", channel, (2, 3)) == 3:
        table = [_THREE_BITS[2 * (code & 3) + (code >> 3)] for code in range(16)]
    else:
        table = list(_TWO_BITS)
    return Packed(channels // 2, [4 * channel], table)


def _codec(tag: KeyedText, name: str, channel: int) -> Codec:
    """PocketSDR's own complex formats hold I - jQ; CS8 and CS16 come from other radios."""
    if name == "INT8":
        return Plain("<i1", real=True)
    if name == "INT8X2":
        real = _setting(tag, "IQ", 0, (1, 2)) == 1
        return Plain("<i1", real, columns=2, negate_q=not real)
    if name in ("CS8", "CS16"):
        return Plain("<i1" if name == "CS8" else "<i2", real=False)
    if name == "RAW16I":
        return Packed(2, [2 * channel], _TWO_BITS)
    return _nibble_codec(tag, _CHANNELS[name], channel)


def _first_capture(tag: KeyedText) -> Capture:
    if "TIME" not in tag:
        return Capture(0)
    text = tag.text("TIME")
    zoned = text[-1].isalpha() or any(sign in text.rpartition(":")[0][11:] for sign in "+-")
    return Capture(0, parse_time(text if zoned else text + " GPST", tag.where("TIME")))


def read(path: Path, options: Options) -> Contents:
    options.allow_only(path, "a PocketSDR capture")
    tag_path = beside(path, path.name + ".tag")
    if tag_path is None:
        raise SsdpeError(
            f"{path}: no {path.name}.tag beside it. Copy both files, or give --rate with "
            "--format ci8 --invert-spectrum (I/Q) or --format ri8 --if (real)."
        )
    tag = KeyedText(tag_path, "a PocketSDR .tag file")
    name = tag.text("FMT").upper()
    if name not in _CHANNELS:
        raise SsdpeError(f"{tag.where('FMT')} is {quoted(name)} but must be one of {', '.join(_CHANNELS)}.")
    options.check_channel(path, _CHANNELS[name])
    rate_hz = checked_rate(path, options.rate_hz or _hertz(tag.text("F_S"), tag.where("F_S")))
    channel = 0 if _CHANNELS[name] == 1 else options.channel
    centre_hz, notes = None, list[str]()
    if channel is None or options.if_hz is None:
        bands = {each: Band(hz, rate_hz) for each, hz in enumerate(_oscillators_hz(tag, _CHANNELS[name]))}
        channel = best_channel(path, bands) if options.channel is None else options.channel
        if channel not in bands:
            raise SsdpeError(f"{tag.where('F_LO')} has no entry for channel {channel + 1}. Give --if.")
        centre_hz = tuned_centre(bands[channel], options.if_hz, notes)
    storage, codec = Joined([rest_of(path)]), _codec(tag, name, channel)
    captures = [_first_capture(tag)]
    return Contents(
        "pocketsdr", [tag_path], storage, codec, rate_hz, centre_hz, captures=captures, notes=notes
    )
