# SPDX-License-Identifier: GPL-3.0-or-later
"""Small input files, written by slow and obvious code that shares nothing with the readers."""

import json
import struct

import numpy as np
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.io.formats import open_recording

L1_HZ = 1_575_420_000

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16-unmarked": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "dos-end": lambda text: text.encode() + b"\x1a",
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
    "trailing-spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}


def noise_bytes(count, seed=1):
    return np.random.default_rng(seed).bytes(count)


def samples(recording, start=0, count=None):
    out = np.empty(recording.info.length - start if count is None else count, np.complex64)
    recording.read_into(start, out)
    return out


def in_chunks(recording, start, size):
    starts = range(start, recording.info.length, size)
    return np.concatenate([samples(recording, at, min(size, recording.info.length - at)) for at in starts])


def reads_or_refuses(path, **options):
    """For damaged files: any error but a one-line SsdpeError fails the test."""
    try:
        recording = open_recording(path, **options)
        assert len(samples(recording)) == recording.info.length > 0
        starts = [capture.start for capture in recording.info.captures]
        assert starts == sorted({0, *starts}) and starts[-1] < recording.info.length
    except SsdpeError as error:
        assert "\n" not in str(error)


def damaged(data, edits):
    """Each edit is a position, a number of bytes to take out, and bytes to put in."""
    for position, removed, inserted in edits:
        position %= len(data) + 1
        data = data[:position] + inserted + data[position + removed :]
    return data


def wideband_ini(rate_hz=30_690_000, bits=2, centres_hz=(L1_HZ,), width_hz=30_000_000):
    lines = ["# Réglages", "[config]", f"SMP={rate_hz}", f"QUA={bits}", f"CHN={len(centres_hz)}"]
    for letter, centre_hz in zip("ABC", centres_hz):
        lines += [f"[channel {letter}]", f"CF{letter}={centre_hz}", f"BW{letter}={width_hz}"]
    return "\n".join(lines) + "\n"


def write_wideband(folder, data=None, ini=None):
    ini = wideband_ini() if ini is None else ini
    (folder / "drive.ini").write_bytes(ini.encode() if isinstance(ini, str) else ini)
    (folder / "drive.LS3W").write_bytes(noise_bytes(800) if data is None else data)
    return folder / "drive.LS3W"


def labsat3_header(bits, selector, constellations=(0, 255, 255), before=b""):
    payload = bytes([1, bits, selector, 0, *constellations[:2], *bytes(14), constellations[2]])
    body = before + struct.pack("<HI", 2, len(payload)) + payload
    return bytes(8) + b"LS3\x01" + struct.pack("<I", 200) + body.ljust(184, b"\0")


def core(**fields):
    return {f"core:{key}": value for key, value in fields.items()}


def sigmf_text(captures=({"sample_start": 0, "frequency": L1_HZ},), **overall):
    overall = {"datatype": "ci8", "sample_rate": 4e6, "version": "1.2.0", "author": "José"} | overall
    document = {"global": core(**overall), "captures": [core(**each) for each in captures], "annotations": []}
    return json.dumps(document, indent=1, ensure_ascii=False) + "\n"


def write_sigmf(folder, data, *captures, **overall):
    text = sigmf_text(captures, **overall) if captures else sigmf_text(**overall)
    (folder / "walk.sigmf-meta").write_bytes(text.encode())
    (folder / "walk.sigmf-data").write_bytes(data)
    return folder / "walk.sigmf-meta"


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)


def wav_bytes(*chunks, coding=1, bits=16, channels=2, extensible=False, magic=b"RIFF"):
    frame = channels * bits // 8
    fmt = struct.pack(
        "<HHIIHH", 0xFFFE if extensible else coding, channels, 2_048_000, 2_048_000 * frame, frame, bits
    )
    if extensible:
        fmt += struct.pack("<HHIH14x", 22, bits, 3, coding)
    return chunk(magic, b"WAVE" + chunk(b"fmt ", fmt) + b"".join(chunks))
