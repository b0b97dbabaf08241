# SPDX-License-Identifier: GPL-3.0-or-later
"""LabSat 3 Wideband and LabSat 4: 64-bit words, described by an .ini file."""

from pathlib import Path

import numpy as np

from ...gnss.errors import SsdpeError
from ...numerics.arrays import FloatArray
from ..files import beside
from .codecs import BitStream, Codec, Packed, from_the_top, pairs
from .keyed_text import KeyedText
from .options import Options
from .storage import Interleaved, Joined, Storage, rest_of
from .stored import Contents
from .tuning import Band, best_channel, checked_rate, tuned_centre

_LETTERS = "ABC"


def _levels(bits: int) -> FloatArray:
    """Two's complement with no zero level, scaled to ±1, as gnss-sdr decodes it."""
    half = 2 ** (bits - 1)
    return np.concatenate([np.arange(1, half + 1), np.arange(-half, 0)]) / half


def _open_ini(path: Path) -> KeyedText:
    ini = beside(path, path.stem + ".ini")
    if ini is None:
        raise SsdpeError(
            f"{path}: no {path.stem}.ini beside it. LabSat keeps the sample rate there; copy both files."
        )
    return KeyedText(ini, "a LabSat .ini file", r"config|channel[\s_]*[abc]")


def _band(ini: KeyedText, channel: int, rate_hz: float) -> Band:
    letter = _LETTERS[channel]
    filter_hz = ini.hertz(f"BW{letter}") if f"BW{letter}" in ini else 0
    # No GNSS front end is narrower than 1 MHz: such a figure means 'unused', or is not in hertz.
    return Band(ini.hertz(f"CF{letter}"), min(filter_hz, rate_hz) if filter_hz >= 1e6 else rate_hz)


def _choose(path: Path, ini: KeyedText, rates_hz: dict[int, float], options: Options) -> int:
    options.check_lettered_channel(path, rates_hz)
    if options.channel is not None:
        return options.channel
    if len(rates_hz) == 1 and options.if_hz is not None:
        return next(iter(rates_hz))
    tuned = [channel for channel in rates_hz if f"CF{_LETTERS[channel]}" in ini] or list(rates_hz)
    return best_channel(path, {channel: _band(ini, channel, rates_hz[channel]) for channel in tuned})


def _wideband_codec(ini: KeyedText, channel: int, digital_inputs: bool, notes: list[str]) -> Codec:
    bits, channels = ini.count("QUA", (1, 2, 3)), ini.count("CHN")
    instant_bits = 2 * bits * channels
    if "SFT" in ini and ini.text("SFT") != str(instant_bits):
        notes.append(f"SFT in {ini.path.name} is not 2 x QUA x CHN = {instant_bits}, which is used instead.")
    instants = (60 if digital_inputs else 64) // instant_bits
    shifts = from_the_top(instants, instant_bits, 2 * bits * (channels - 1 - channel))
    return Packed(8, shifts, pairs(_levels(bits)))


def _labsat4_codec(ini: KeyedText, channel: int) -> Codec:
    key = next((key for key in (f"QUAN_{_LETTERS[channel]}", "QUAN_A") if key in ini), "QUA")
    bits = ini.count(key, (1, 2, 4, 8, 12))
    if bits >= 8:
        return BitStream(bits, _levels(bits))
    return Packed(8, from_the_top(32 // bits, 2 * bits), pairs(_levels(bits)))


def _block_sizes(ini: KeyedText) -> list[int]:
    """Bytes that each LabSat 4 channel takes in its turn; 0 for one that is unused."""
    keys = [f"BUF_SIZE_{letter}" for letter in _LETTERS]
    sizes = [ini.count(key) if key in ini else 0 for key in keys]
    if not any(sizes) or any(size % 8 for size in sizes):
        raise SsdpeError(f"{ini.path}: each channel needs a BUF_SIZE that is a multiple of 8. Copy it again.")
    stated = sum(key in ini for key in keys)
    if "CHN" in ini and stated < ini.count("CHN", (1, 2, 3)):
        raise SsdpeError(f"{ini.path}: has a BUF_SIZE for only {stated} of its channels. Copy it again.")
    return sizes


def _labsat4_rate(ini: KeyedText, channel: int) -> float:
    key = f"BW_DIV_{_LETTERS[channel]}"
    return ini.hertz("SMP") / (max(ini.count(key), 1) if key in ini else 1)


def read(path: Path, options: Options) -> Contents:
    ini = _open_ini(path)
    storage: Storage = Joined([rest_of(path)])
    notes: list[str] = []
    if options.format == "ls3w":
        options.allow_only(path, "LabSat 3 Wideband", "digital_inputs")
        rates_hz = dict.fromkeys(range(ini.count("CHN", (1, 2, 3))), options.rate_hz or ini.hertz("SMP"))
    else:
        options.allow_only(path, "LabSat 4", "digital_inputs")  # it keeps them in a file of their own
        sizes = _block_sizes(ini)
        rates_hz = {each: options.rate_hz or _labsat4_rate(ini, each) for each in range(3) if sizes[each]}
    checked_rate(path, max(rates_hz.values()))
    channel = _choose(path, ini, rates_hz, options)
    if options.format == "ls3w":
        codec = _wideband_codec(ini, channel, options.digital_inputs, notes)
    else:
        codec = _labsat4_codec(ini, channel)
        if len(rates_hz) > 1:
            storage = Interleaved(storage, sum(sizes[:channel]), sizes[channel], sum(sizes))
    contents = Contents(str(options.format), [ini.path], storage, codec, rates_hz[channel], notes=notes)
    if options.if_hz is None or f"CF{_LETTERS[channel]}" in ini:
        band = _band(ini, channel, rates_hz[channel])
        contents.centre_hz, contents.filter_hz = tuned_centre(band, options.if_hz, notes), band.width_hz
    return contents
