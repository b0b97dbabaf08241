# SPDX-License-Identifier: GPL-3.0-or-later
import tarfile
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.io.formats import open_recording
from gnuradio.ssdpe.io.recording import Capture
from made_up_files import L1_HZ, SAVED_AS, in_chunks, noise_bytes, samples, sigmf_text, write_sigmf

NOON = datetime(2021, 11, 22, 12, tzinfo=timezone.utc)
FIRST = {"sample_start": 0, "frequency": L1_HZ, "datetime": "2021-11-22T12:00:00Z"}
WIDE = ("f32", "f64", "i32", "i16", "u32", "u16")
TYPES = ["i8", "u8", *(name + order for name in WIDE for order in ("_le", "_be"))]


@pytest.mark.parametrize("kind", "cr")
@pytest.mark.parametrize("name", TYPES)
def test_every_type_on_the_second_of_two_channels(tmp_path, kind, name):
    bits = int(name[1:].split("_")[0])
    dtype = (">" if name.endswith("_be") else "<") + name[0] + str(bits // 8)
    values = np.arange(-12, 12) * 5
    stored = (values + (2 ** (bits - 1) if name[0] == "u" else 0)).astype(dtype)
    path = write_sigmf(tmp_path, stored.tobytes(), datatype=kind + name, num_channels=2)
    centred = values + 0.5 * (name[0] == "u")
    expected = centred[1::2] if kind == "r" else (centred.reshape(-1, 2) @ [1, 1j])[1::2]
    assert np.array_equal(samples(open_recording(path, channel=2)), expected)


def test_archive_written_by_the_sigmf_package(tmp_path):
    sigmf = pytest.importorskip("sigmf")
    expected = (np.arange(50) * (1 - 2j)).astype("<c8")
    expected.tofile(tmp_path / "a.sigmf-data")
    overall = {"core:datatype": "cf32_le", "core:sample_rate": 5e6}
    file = sigmf.SigMFFile(data_file=tmp_path / "a.sigmf-data", global_info=overall)
    file.add_capture(0, {"core:frequency": 1575e6})
    file.archive(tmp_path / "b.sigmf")
    recording = open_recording(tmp_path / "b.sigmf")
    assert np.array_equal(samples(recording), expected)
    assert (recording.info.rate_hz, recording.info.if_hz) == (5e6, 420e3)


def test_archive_without_a_recording(tmp_path):
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        archive.add(write_sigmf(tmp_path, b"ab"), "walk.sigmf-meta")
    with pytest.raises(SsdpeError, match="holds 0 recordings"):
        open_recording(tmp_path / "a.sigmf")


def test_the_real_walk(shared):
    info = open_recording(shared / "recordings/sky/walk.sigmf-data").info
    assert (info.real, info.if_hz, info.bandwidth_hz, info.notes) == (True, 0, None, ())
    assert len(info.captures) == 150 and info.captures[1] == Capture(49104, NOON + timedelta(seconds=2401))


def test_which_captures_are_gaps(tmp_path):
    path = write_sigmf(
        tmp_path,
        bytes(200),
        FIRST | {"global_index": 1000},
        {"sample_start": 10, "global_index": 1010, "frequency": L1_HZ},
        {"sample_start": 20, "global_index": 4_001_000},
        {"sample_start": 30, "frequency": L1_HZ - 1e6},
        {"sample_start": 40, "frequency": L1_HZ, "datetime": "2021-11-22T14:00:05.000000001+02:00"},
        {"sample_start": 100, "datetime": "2021-11-22T12:00:09Z"},
    )
    info = open_recording(path).info
    assert info.captures == (
        Capture(0, NOON),
        Capture(20, NOON + timedelta(seconds=1)),
        Capture(30, None, 1e6),
        Capture(40, NOON + timedelta(seconds=5)),
    )
    assert "only 4 of 5 captures" in info.notes[0]


@pytest.mark.parametrize("base", [0, 500])
def test_headers_trailer_offset_and_dataset(tmp_path, base):
    data = noise_bytes(40)
    captures = (
        FIRST | {"sample_start": base, "header_bytes": 3},
        {"sample_start": base + 6, "header_bytes": 5},
    )
    path = write_sigmf(tmp_path, b"", *captures, trailing_bytes=4, offset=500, dataset="other.dat")
    (tmp_path / "other.dat").write_bytes(b"abc" + data[:12] + b"defgh" + data[12:] + b"tail")
    recording = open_recording(path)
    assert np.array_equal(in_chunks(recording, 0, 7).view("f4"), np.frombuffer(data, "i1"))
    assert recording.info.captures == (Capture(0, NOON),)
    assert recording.info.files == (path, tmp_path / "other.dat")


def test_place_has_longitude_first_and_a_capture_wins(tmp_path):
    here, there = ({"type": "Point", "coordinates": each} for each in ([-1.25, 51.76, 112], [139.7, -35.6]))
    assert open_recording(write_sigmf(tmp_path, b"ab", geolocation=here)).info.place == Place(
        51.76, -1.25, 112
    )
    path = write_sigmf(tmp_path, b"ab", FIRST | {"geolocation": there}, geolocation=here)
    assert open_recording(path).info.place == Place(-35.6, 139.7)


def test_options_overrule_the_metadata(tmp_path):
    path = write_sigmf(tmp_path, b"\x00\xff", FIRST | {"frequency": 100e6}, sample_rate=None)
    recording = open_recording(path, format="cu8", rate_hz=2e6, if_hz=0)
    assert samples(recording).tolist() == [-127.5 + 127.5j]
    assert recording.info.captures == (Capture(0, NOON),)


@pytest.mark.parametrize("way", SAVED_AS)
def test_metadata_however_it_was_saved(tmp_path, way):
    path = write_sigmf(tmp_path, b"ab", FIRST)
    expected = open_recording(path).info
    path.write_bytes(SAVED_AS[way](sigmf_text([FIRST])))
    assert open_recording(path).info == expected


def test_a_japanese_author_in_the_local_code_page(tmp_path):
    path = write_sigmf(tmp_path, b"ab")
    path.write_bytes(sigmf_text(author="能").encode("cp932"))
    assert open_recording(path).info.rate_hz == 4e6


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        ("[" * 100_000, "not valid JSON"),
        ("[]", "global is missing"),
        (sigmf_text()[:-9], "not valid JSON"),
        (sigmf_text(datatype="ci12"), "not a SigMF type"),
        (sigmf_text(sample_rate=None), "--rate"),
        (sigmf_text(sample_rate=float("nan")), "not a finite"),
        (sigmf_text().replace('"core:version"', '"core:sample_rate"'), "given twice"),
        (sigmf_text([{"frequency": 433e6}]), "does not hold GPS L1"),
        (sigmf_text([{"datetime": "yesterday"}]), "capture 1, core:datetime"),
        (sigmf_text(dataset="../walk.sigmf-data"), "no folder"),
        (sigmf_text(dataset="gone.bin"), "no gone.bin beside it"),
        (sigmf_text(dataset="gone.bin", metadata_only=True), "metadata only"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(tmp_path, text, said):
    path = write_sigmf(tmp_path, b"ab")
    path.write_bytes(text.encode())
    with pytest.raises(SsdpeError, match=said):
        open_recording(path)
