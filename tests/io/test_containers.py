# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that are not bare samples are refused by name, and samples never are."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile

import numpy as np
import pytest
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.io.formats import open_recording
from scipy.io import savemat

SAMPLES = np.arange(-100, 100, dtype=np.int8)
RAW = ["--format", "ci8", "--rate", "4M"]


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("samples", SAMPLES.tobytes())


FILES = {
    "gzip": gzip.compress(SAMPLES),
    "xz": lzma.compress(SAMPLES),
    "bzip2": bz2.compress(SAMPLES),
    "zip": written(zipped),
    "tar archive": tarfile.TarInfo("samples").tobuf(),
    "NumPy": written(lambda file: np.save(file, SAMPLES)),
    "MATLAB": written(lambda file: savemat(file, {"samples": SAMPLES})),
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(600),
    "(pcap)": struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1),
    "pcapng": struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28),
    "XML": b'<?xml version="1.0"?>\n<metadata/>',
    "web page": b"\n<!DOCTYPE html><title>Not found</title>",
    "RINEX": b"     3.04           N: GNSS NAV DATA    G: GPS".ljust(60) + b"RINEX VERSION / TYPE\n",
}


@pytest.mark.parametrize("options", [[], RAW], ids=["undescribed", "described"])
@pytest.mark.parametrize("kind", FILES)
def test_inspect_and_solve_name_the_kind(tmp_path, capsys, kind, options):
    (tmp_path / "a").write_bytes(FILES[kind])
    for command in ("inspect", "solve"):
        assert main([command, str(tmp_path / "a"), *options]) == 2
        assert kind in capsys.readouterr().err.partition("/a: is ")[2]


def test_header_bytes_reach_the_samples_inside(tmp_path):
    (tmp_path / "a").write_bytes(FILES["NumPy"])
    assert open_recording(tmp_path / "a", format="ci8", rate_hz=4e6, header_bytes=128).info.length == 100


@pytest.mark.parametrize("start", [b"\x1f\x8b\x08", b"PK\x03", b"BZh", b"<?", b"\x93N"])
def test_samples_may_begin_like_a_short_magic(tmp_path, start):
    (tmp_path / "a").write_bytes(start + SAMPLES.tobytes()[len(start) :])
    assert open_recording(tmp_path / "a", format="ci8", rate_hz=4e6).info.length == 100
