# SPDX-License-Identifier: GPL-3.0-or-later
"""Well-known kinds of file that are not bare samples, told by their first bytes."""

import re
from pathlib import Path

from ..gnss.errors import SsdpeError
from .files import read_part

_HEAD_BYTES = 512
_UNPACK = "Unpack it first."
_EXPORT = "Write its samples to a file of their own, or give --header-bytes if they lie in one piece."

# Each pattern fixes at least 32 bits, so that samples do not match by chance.
_KINDS = (
    (rb"\x1f\x8b\x08[\0-\x1f].{4}[\0\x02\x04][\0-\x0d\xff]", "compressed (gzip)", _UNPACK),
    (rb"PK\x03\x04", "compressed (zip)", _UNPACK),
    (rb"\xfd7zXZ\0", "compressed (xz)", _UNPACK),
    (rb"BZh[1-9]1AY&SY", "compressed (bzip2)", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "compressed (7-Zip)", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed (Zstandard)", _UNPACK),
    (rb"Rar!\x1a\x07", "compressed (RAR)", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\x89HDF\r\n\x1a\n", "an HDF5 file", _EXPORT),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _EXPORT),
    (rb"\x93NUMPY[\x01-\x03]\0", "a NumPy file", _EXPORT),
    (rb"TDSm.{4}[\x68\x69]\x12\0\0", "a LabVIEW TDMS file", _EXPORT),
    (
        rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0|\xa1\xb2(\xc3\xd4|\x3c\x4d)\0\x02",
        "a packet capture (pcap)",
        _EXPORT,
    ),
    (rb"\n\r\r\n.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)", "a packet capture (pcapng)", _EXPORT),
    (rb"(\xef\xbb\xbf)?<\?xml\s", "XML text, not samples", "Name the sample file that it describes."),
    (rb"(?i)\s*<(!doctype html|html>)", "a web page, not samples", "Download the recording again."),
    (rb"version https://git-lfs", "a Git LFS pointer, not samples", "Fetch it with `git lfs pull`."),
    (rb".{0,67}RINEX VERS", "a RINEX file, not samples", "Name the recording, and this after --nav."),
)


def refuse_container(path: Path) -> None:
    head = read_part(path, 0, _HEAD_BYTES)
    for pattern, kind, cure in _KINDS:
        if re.match(pattern, head, re.DOTALL):
            raise SsdpeError(f"{path}: is {kind}. {cure}")
