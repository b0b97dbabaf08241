# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever happens to a file or a typed value, it is either read or refused with our own error."""

import gzip
import json
import struct
import tarfile

import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.io.rinex import read_navigation
from gnuradio.ssdpe.io.settings_file import load_yaml
from gnuradio.ssdpe.io.values import parse_number, parse_place, parse_time
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_files import (
    L1_HZ,
    chunk,
    damaged,
    labsat3_header,
    noise_bytes,
    reads_or_refuses,
    sigmf_text,
    wav_bytes,
    wideband_ini,
    write_sigmf,
)  # fmt: skip
from made_up_rinex import WHOLE, lzw

PIECES = [
    b"0",
    b"-",
    b"9" * 25,
    b"e99",
    b"\n",
    b" ",
    b",",
    b".",
    b"\0",
    b"\xff\xff\xff\xff",
    b"[",
    b'"',
    b"*a",
    b"!!",
]
edits = st.lists(
    st.tuples(
        st.integers(0, 5000),
        st.sampled_from([0, 1, 1, 2, 4, 19, 5000]),
        st.sampled_from(PIECES) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=3,
)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 40) | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("coordinates"), inner),
    max_leaves=4,
)
often = settings(max_examples=100)

LABSAT4_INI = wideband_ini(bits=12, centres_hz=(L1_HZ, L1_HZ)) + "BUF_SIZE_A=48\nBUF_SIZE_B=24\nBW_DIV_B=2\n"
TAG = "TIME = 2021/12/02 08:47:18.250\nFMT = RAW8\nF_S = 12.0\nF_LO = 1176.45,1572.42\nIQ = 2,1\nBITS = 2,3\n"
CAPTURES = [
    {"sample_start": 0, "frequency": L1_HZ, "datetime": "2021-11-22T12:00:00Z", "header_bytes": 2},
    {"sample_start": 20, "global_index": 50, "frequency": L1_HZ + 1},
]
GLOBAL_KEYS = [
    "datatype",
    "sample_rate",
    "num_channels",
    "offset",
    "dataset",
    "trailing_bytes",
    "geolocation",
]
CAPTURE_KEYS = ["sample_start", "frequency", "datetime", "header_bytes", "global_index"]
AUXI = chunk(b"auxi", struct.pack("<8H16xI", 2023, 1, 3, 4, 13, 3, 7, 0, L1_HZ))
# The file to damage, its content, and the file to open.
RECORDINGS = {
    "ls3w": ("a.ini", wideband_ini().encode(), "a.LS3W"),
    "ls4": ("a.ini", LABSAT4_INI.encode(), "a.LS4"),
    "ls3": ("a.ls3", labsat3_header(4, 3) + noise_bytes(20), "a.ls3"),
    "pocketsdr": ("a.bin.tag", TAG.encode(), "a.bin"),
    "sigmf": ("a.sigmf-meta", sigmf_text(CAPTURES).encode(), "a.sigmf-data"),
    "wav": ("a.wav", wav_bytes(AUXI, chunk(b"data", noise_bytes(24)), extensible=True), "a.wav"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def parses_or_refuses(parse, value):
    try:
        assert parse(value) is not None
    except SsdpeError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize("kind", RECORDINGS)
@often
@given(edits=edits)
def test_recordings(folder, kind, edits):
    victim, content, name = RECORDINGS[kind]
    (folder / name).write_bytes(noise_bytes(301))
    (folder / victim).write_bytes(damaged(content, edits))
    reads_or_refuses(folder / name)


@often
@given(
    st.dictionaries(st.sampled_from(GLOBAL_KEYS), json_values, max_size=1),
    st.dictionaries(st.sampled_from(CAPTURE_KEYS), json_values, max_size=2),
    st.booleans(),
)
def test_sigmf_values_of_any_type(folder, overall, capture, first):
    captures = [CAPTURES[0] | capture, CAPTURES[1]] if first else [CAPTURES[0], CAPTURES[1] | capture]
    path = write_sigmf(folder, noise_bytes(90))
    path.write_text(json.dumps(json.loads(sigmf_text(captures, **overall))))
    reads_or_refuses(path)


@given(edits)
def test_sigmf_archive(folder, edits):
    meta = write_sigmf(folder, noise_bytes(90))
    with tarfile.open(folder / "b.sigmf", "w", format=tarfile.GNU_FORMAT) as archive:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(path, path.name)
    (folder / "b.sigmf").write_bytes(damaged((folder / "b.sigmf").read_bytes()[:2560], edits))
    reads_or_refuses(folder / "b.sigmf")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzw])
@often
@given(edits=edits)
def test_rinex(folder, pack, edits):
    (folder / "a.22n").write_bytes(damaged(pack(WHOLE.encode()), edits))
    parses_or_refuses(read_navigation, [folder / "a.22n"])


@often
@given(edits)
def test_yaml(folder, edits):
    text = b"rate: 4.0e+6\nnear: &a [-33.9, 18]\ntime: 2022-01-01 02:00:00\n"
    text += b'b: {c: *a, d: !!float 1, e: "\\u00e9"}\n'
    (folder / "a.yaml").write_bytes(damaged(text, edits))
    parses_or_refuses(load_yaml, folder / "a.yaml")


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (parse_number, "-2,048,000.5e1 kHz"),
        (parse_time, "2022-01-26T16:05:00.5+02:00"),
        (parse_time, "26 Jan 2022 2:05 pm Europe/Berlin"),
        (parse_place, "33°55'30\"S, 18.5E, 25 m"),
    ],
)
@often
@given(edits=edits, anything=json_values)
def test_typed_values(parse, text, edits, anything):
    parses_or_refuses(parse, damaged(text.encode(), edits).decode(errors="replace"))
    parses_or_refuses(parse, anything)
