# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of every command that reads a recording."""

import argparse

from .options import add_groups

_OPTIONS = {
    "format": (
        "TYPE",
        "sample type of a bare file: cf32, ci16, ci8, cu8, ci2, ci1, ri8 and so on (c complex, r real); "
        "LabSat, SigMF, WAV, PocketSDR and ION files need none",
    ),
    "rate": ("HZ", "sample rate, like 2048000 or 2.048M"),
    "if": ("HZ", "where L1 lies in the samples; needed for real ones"),
    "invert_spectrum": (None, "the spectrum is mirrored, as when I and Q are swapped"),
    "start": ("S", "skip this many seconds of samples"),
    "duration": ("S", "use only this many seconds of samples"),
    "channel": ("NAME", "A, B, C or a number from 1 (default: the one that holds L1)"),
    "digital_inputs": (None, "a LabSat 3 Wideband also recorded its digital inputs"),
    "bit_order": ("msb|lsb", "the end of a byte at which packed samples begin (default: msb)"),
    "levels": (
        "LIST",
        "level of each packed code in binary order, like 1,3,-1,-3, or twos-complement, sign-magnitude, "
        "magnitude-sign, offset-binary or gray",
    ),
    "header_bytes": ("N", "bytes to skip at the start of a bare file"),
}
RECORDING_KEYS = tuple(_OPTIONS)


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="RECORDING", help="file of samples")
    add_groups(parser, {"recording": _OPTIONS})
