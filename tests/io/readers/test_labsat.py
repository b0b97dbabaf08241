# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.io.formats import open_recording
from made_up_files import (
    L1_HZ,
    SAVED_AS,
    in_chunks,
    labsat3_header,
    noise_bytes,
    samples,
    wideband_ini,
    write_wideband,
)  # fmt: skip


def golden_vectors(shared):
    folder = shared / "formats/labsat"
    for entry in json.loads((folder / "manifest.json").read_text()):
        options = {"channel": entry["channel"], "digital_inputs": entry.get("digital", False)}
        yield (
            open_recording(folder / entry["input"], **options),
            np.fromfile(folder / entry["expected"], "<c8"),
        )


def test_golden_vectors_from_any_offset_in_any_chunks(shared):
    vectors = list(golden_vectors(shared))
    assert len(vectors) == len(list((shared / "formats/labsat").glob("*.cf32")))
    for recording, expected in vectors:
        for start in (*range(70), len(expected) - 1):
            assert np.array_equal(samples(recording, start), expected[start:]), recording.info
        for start, size in ((0, 1), (1, 7), (5, 32), (31, 33), (3, 101)):
            assert np.array_equal(in_chunks(recording, start, size), expected[start:]), recording.info


@pytest.mark.parametrize("digital", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize("bits", [1, 2, 3])
def test_wideband_against_a_bit_by_bit_reading(tmp_path, bits, channels, digital):
    data = noise_bytes(160)
    path = write_wideband(tmp_path, data, wideband_ini(bits=bits, centres_hz=[L1_HZ] * channels))
    used = (60 if digital else 64) // (2 * bits * channels) * 2 * bits * channels
    stream = "".join(f"{word:064b}"[-used:] for word in np.frombuffer(data, "<u8"))
    codes = np.array([int(stream[at : at + bits], 2) for at in range(0, len(stream), bits)])
    half = 2 ** (bits - 1)
    values = (np.where(codes < half, codes + 1, codes - 2 * half) / half).reshape(-1, channels, 2)
    for channel in range(channels):
        recording = open_recording(path, channel="ABC"[channel], digital_inputs=digital)
        assert np.array_equal(samples(recording), values[:, channel] @ [1, 1j])


def test_the_channel_with_l1_is_chosen_and_its_offset_reported(tmp_path):
    ini = wideband_ini(58_000_000, 1, (1_227_600_000, 1_602_000_000, 1_580_000_000), 56_000_000)
    path = write_wideband(tmp_path, ini=ini)
    recording = open_recording(path)
    assert (recording.info.if_hz, recording.info.bandwidth_hz) == (-4.58e6, 46.84e6)
    assert np.array_equal(samples(recording), samples(open_recording(path, channel="c")))
    assert "does not hold GPS L1" in open_recording(path, channel="A").info.notes[0]


@pytest.mark.parametrize("way", SAVED_AS)
def test_ini_however_it_was_saved(tmp_path, way):
    expected = open_recording(write_wideband(tmp_path)).info
    assert open_recording(write_wideband(tmp_path, ini=SAVED_AS[way](wideband_ini()))).info == expected


def test_ini_typed_by_hand_and_named_in_another_case(tmp_path):
    path = write_wideband(tmp_path)
    (tmp_path / "drive.ini").unlink()
    (tmp_path / "DRIVE.INI").write_text(
        '[CONFIG]\n smp = 10.5 MHz ; rate\nQua: "1"\nchn=1\n[PVT]\n121.42\nSMP=7\n12:00:00\n'
        "[Channel A]\ncfa=1.57542e9"
    )
    for name in (path, tmp_path / "DRIVE.INI"):
        info = open_recording(name).info
        assert (info.rate_hz, info.if_hz, info.length) == (10.5e6, 0, 3200)
        assert info.files == (path, tmp_path / "DRIVE.INI")


@pytest.mark.parametrize(
    ("ini", "said"),
    [
        ("", "is empty"),
        (wideband_ini().replace("SMP", "XYZ"), "no SMP="),
        (wideband_ini(bits=4), "QUA is '4' but must be one of 1, 2, 3"),
        (wideband_ini(rate_hz=30.69), "--rate 30.69M"),
        (wideband_ini() + "[config]\nSMP=58000000", "SMP differs on lines 3 and 10"),
        (wideband_ini(centres_hz=[1_227_600_000]), "no channel covers GPS L1"),
        ("#" * 1_000_001, "the limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_ini(tmp_path, ini, said):
    with pytest.raises(SsdpeError, match=said):
        open_recording(write_wideband(tmp_path, ini=ini))


def test_missing_ini_and_missing_channel(tmp_path):
    path = write_wideband(tmp_path)
    with pytest.raises(SsdpeError, match="it holds A"):
        open_recording(path, channel="B")
    (tmp_path / "drive.ini").unlink()
    with pytest.raises(SsdpeError, match=r"no drive\.ini beside it"):
        open_recording(path)


def test_cut_off_word(tmp_path):
    info = open_recording(write_wideband(tmp_path, noise_bytes(19))).info
    assert info.length == 32 and "cut off" in info.notes[0]
    with pytest.raises(SsdpeError, match="cut off before its first"):
        open_recording(write_wideband(tmp_path, noise_bytes(7)))


def test_labsat4_cut_off_inside_a_block(shared, tmp_path):
    source = shared / "formats/labsat/ls4_q12_ch2"
    (tmp_path / "a.ini").write_bytes(source.with_suffix(".ini").read_bytes())
    (tmp_path / "a.ls4").write_bytes(source.with_suffix(".LS4").read_bytes()[:-16])
    expected = np.fromfile(f"{source}.B.cf32", "<c8")
    assert np.array_equal(samples(open_recording(tmp_path / "a.ls4", channel="B")), expected[:-6])


@pytest.mark.parametrize(("bits", "word", "channels"), [(4, "<u2", 2), (6, "<u4", 3)])
def test_labsat3_takes_the_gps_channel_of_several(tmp_path, bits, word, channels):
    data, path = noise_bytes(44), tmp_path / "a.ls3"
    other_section = b"\x01\x00\x03\x00\x00\x00abc"
    path.write_bytes(labsat3_header(bits, 0, (1, 0, 2), other_section) + data)
    used = 16 if bits == 4 else 30
    stream = "".join(f"{each:032b}"[-used:] for each in np.frombuffer(data, word))
    values = np.array([2 * int(bit) - 1 for bit in stream]).reshape(-1, channels, 2)
    assert np.array_equal(samples(open_recording(path)), values[:, 1] @ [1, 1j])


@pytest.mark.parametrize("levels", [(1, 2, -2, -1), (-2, -1, 1, 2)])
def test_labsat3_two_bit_coding_is_told_from_the_noise(tmp_path, levels):
    values = np.random.default_rng(2).choice([-2, -1, 1, 2], (2000, 2), p=[0.16, 0.34, 0.34, 0.16])
    codes = [(f"{levels.index(i):02b}", f"{levels.index(q):02b}") for i, q in values]
    stream = "".join(i[0] + q[0] + i[1] + q[1] for i, q in codes)
    words = np.array([int(stream[at : at + 16], 2) for at in range(0, len(stream), 16)], "<u2")
    (tmp_path / "a.ls3").write_bytes(labsat3_header(4, 3) + words.tobytes())
    assert np.array_equal(samples(open_recording(tmp_path / "a.ls3")), values @ [1, 1j])


def test_labsat3_series_with_a_repeated_header_and_a_missing_file(tmp_path):
    data, header = noise_bytes(60), labsat3_header(2, 1)
    (tmp_path / "whole.bin").write_bytes(header + data)
    for number, content in {0: header + data[:20], 1: data[20:30], 2: header + data[30:], 4: data}.items():
        (tmp_path / f"GPS_000_{number:03}.ls3").write_bytes(content)
    series = open_recording(tmp_path)
    assert np.array_equal(samples(series), samples(open_recording(tmp_path / "whole.bin")))
    assert len(series.info.files) == 3 and "number 3 of the series is missing" in series.info.notes[0]
    with pytest.raises(SsdpeError, match="name the first file"):
        open_recording(tmp_path / "GPS_000_001.ls3")
