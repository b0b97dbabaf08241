# SPDX-License-Identifier: GPL-3.0-or-later
"""ION GNSS SDR metadata: made-up layouts with known samples, damaged XML, and three real recordings."""

import re
import struct
from contextlib import suppress
from datetime import datetime, timezone

import numpy as np
import pytest
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.io.formats import open_recording
from hypothesis import given
from hypothesis import strategies as st


def tags(**values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def stream(band="L1", **changes):
    values = {"ratefactor": 1, "quantization": 8, "packedbits": 16, "format": "IQ", "encoding": "TC"}
    return f'<stream id="{band}">{tags(**values | changes)}<band id="{band}"/></stream>'


def chunk(lump=None, **changes):
    return tags(chunk=tags(**{"sizeword": 1, "countwords": 2, "lump": lump or stream()} | changes))


def metadata(block=None, band="", file="", lands_hz=0, centre_mhz=1575.42):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<metadata xmlns="http://www.ion.org/standards/sdrwg/schema/metadata.xsd">
<lane id="a"><system id="radio"/><block>{block or chunk()}</block></lane>
<system id="radio"><freqBase format="MHz">4</freqBase></system>
<band id="L1"><centerfreq format="MHz">{centre_mhz}</centerfreq>{tags(translatedfreq=lands_hz)}{band}</band>
<band id="L5"><centerfreq format="GHz">1.17645</centerfreq></band>
<session id="0"><toa>2022-01-01T12:00:00Z</toa><position lat="48.1" lon="11.5" height="600"/></session>
<file><url>D:\\data\\sky.bin</url><timestamp>2022-01-01T12:01:0.5Z</timestamp>{file}<lane id="a"/></file>
</metadata>"""


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ion")

    def save(text, data=bytes(64), encoding="utf-8"):
        (folder / "sky.bin").write_bytes(bytes(data))
        (folder / "about.xml").write_text(text, encoding)
        return folder / "about.xml"

    return save


def samples(path, start=0, **options):
    recording = open_recording(path, **options)
    out = np.full(recording.info.length - start, np.nan, np.complex64)
    recording.read_into(start, out)
    return out.tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_either_file_gives_rate_time_and_place(save, encoding):
    path = save(metadata(), encoding=encoding)
    for named in (path, path.with_name("sky.bin")):
        info = open_recording(named).info
        assert (info.format, info.rate_hz, info.if_hz, info.length, info.notes) == ("ion", 4e6, 0, 32, ())
        assert info.captures[0].utc == datetime(2022, 1, 1, 12, 1, 0, 500000, timezone.utc)
        assert info.place == Place(48.1, 11.5, 600) and set(info.files) == {path, path.with_name("sky.bin")}


@pytest.mark.parametrize(
    ("encoding", "levels"),
    [
        ("OB", [-2, -1, 0, 1]),
        ("OBA", [-3, -1, 1, 3]),
        ("TC", [0, 1, -2, -1]),
        ("TCA", [1, 3, -3, -1]),
        ("SM", [0, 1, 0, -1]),
        ("SMA", [1, 3, -1, -3]),
        ("MSA", [1, -1, 3, -3]),
        ("OGA", [-3, -1, 3, 1]),
    ],
)
@pytest.mark.parametrize("shift", ["Left", "Right"])
def test_two_bit_codes(save, encoding, levels, shift):
    lump = stream(ratefactor=4, quantization=2, packedbits=8, format="IF", encoding=encoding, shift=shift)
    path = save(metadata(chunk(lump, countwords=1), lands_hz=4e6), [0b00011011])
    assert samples(path) == (levels if shift == "Left" else levels[::-1])


ONE_BIT = {"quantization": 1, "packedbits": 2, "encoding": "SIGN"}
NIBBLES = {"quantization": 4, "packedbits": 8}
LAYOUTS = {
    "Q first and negated": (chunk(stream(format="QnI")), [1, 2], [2 - 1j]),
    "I negated": (chunk(stream(format="InQ")), [1, 2], [-1 + 2j]),
    "little-endian word": (chunk(sizeword=2, countwords=1), [1, 2], [2 + 1j]),
    "big-endian word": (chunk(sizeword=2, countwords=1, endian="Big"), [1, 2], [1 + 2j]),
    "words from the right": (chunk(wordshift="Right"), [1, 2], [2 + 1j]),
    "bands in turn": (
        chunk(stream("L5", **ONE_BIT) + stream(**ONE_BIT), countwords=1),
        [0b11011110],
        [1 - 1j, -1 + 1j],
    ),
    "lumps from the right": (chunk(tags(shift="Right") + stream(**NIBBLES)), [0x12, 0x3F], [3 - 1j, 1 + 2j]),
    "right-aligned": (chunk(stream(quantization=4, alignment="Right")), [0x77, 0x12], [1 + 2j]),
    "head padding": (
        chunk(stream(quantization=3, packedbits=6), countwords=1, padding="Head"),
        [0b11001111],
        [1 - 1j],
    ),
    "across words": (
        chunk(stream(quantization=12, packedbits=24), countwords=3),
        [0x12, 0x3F, 0xFE],
        [0x123 - 2j],
    ),
    "floats": (
        chunk(stream(quantization=32, packedbits=64, encoding="FP"), sizeword=4),
        struct.pack("<2f", 0.5, -2),
        [0.5 - 2j],
    ),
    "a chunk for each band": (chunk(stream("L5")) + chunk(), [9, 9, 1, 2, 9, 9, 3, 4], [1 + 2j, 3 + 4j]),
    "framed blocks": (
        tags(cycles=2, sizeheader=1, sizefooter=2) + chunk(),
        [9, 1, 2, 3, 4, 9, 9, 9, 5, 6],
        [1 + 2j, 3 + 4j, 5 + 6j],
    ),
    "one header": (tags(cycles=0, sizeheader=3) + chunk(), [9, 9, 9, 1, 2, 3, 4], [1 + 2j, 3 + 4j]),
}


@pytest.mark.parametrize(("block", "data", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(save, block, data, expected):
    path = save(metadata(block, file=tags(offset=1)), [9, *data])
    assert samples(path) == expected and samples(path, 1) == expected[1:]


def test_where_l1_lies(save):
    def if_hz(**band):
        return open_recording(save(metadata(**band))).info.if_hz

    assert if_hz(lands_hz=1e5) == 1e5
    assert if_hz(centre_mhz=1575, lands_hz=1e5) == pytest.approx(5.2e5)
    assert if_hz(centre_mhz=1575, lands_hz=4.2e5) == pytest.approx(4.2e5)
    assert if_hz(centre_mhz=1575, lands_hz=1e5, band=tags(inverted="true")) == pytest.approx(3.2e5)
    assert samples(save(metadata(band=tags(inverted="true")), [1, 2])) == [1 - 2j]


def test_a_session_of_another_day_gives_no_place(save):
    info = open_recording(save(metadata().replace("<toa>2022", "<toa>2015"))).info
    assert info.place is None and info.captures[0].utc.year == 2022 and "another day" in info.notes[0]


ENTITIES = '<!DOCTYPE metadata [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]>\n<metadata '
REFUSED = {
    "DOCTYPE": metadata().replace("<metadata ", ENTITIES),
    "holds more than 1 MB": metadata() + " " * 1_000_000,
    "not well-formed": metadata()[:400],
    "<encoding> 'ALAW' with 8 bits, which is not supported": metadata(chunk(stream(encoding="ALAW"))),
    "<format> 'IQIQ', which is not supported": metadata(chunk(stream(format="IQIQ"))),
    "<endian> 'Middle', which is not supported": metadata(chunk(endian="Middle")),
    "more than one <block> in a <lane>": metadata(chunk() + "</block><block>" + chunk()),
    "one stream at several places": metadata(chunk() + chunk()),
    "<fileset> is not supported": "<metadata><fileset><file>a.sdrx</file></fileset></metadata>",
    "<packedbits> in <stream> must hold": metadata(chunk(stream(packedbits=8))),
    "<freqbase> in <system> is missing": metadata().replace('<system id="radio"/>', '<system id="other"/>'),
    "no channel covers GPS L1": metadata(chunk(stream("L5"))),
    "there is no 'other.bin' beside it": metadata().replace("sky.bin", "other.bin"),
}


@pytest.mark.parametrize(("cause", "text"), REFUSED.items(), ids=range(len(REFUSED)))
def test_the_cause_is_named(save, cause, text):
    with pytest.raises(SsdpeError, match=re.escape(cause)):
        open_recording(save(text))


@given(st.data())
def test_any_changed_value_is_read_or_refused(save, data):
    text = metadata(tags(cycles=2, sizeheader=1) + chunk(stream("L5") + stream(), countwords=4))
    value = data.draw(st.sampled_from(list(re.finditer(r'(?<=>)[^<\n]+|(?<==")[^"]+', text))))
    new = data.draw(st.sampled_from(["", "0", "-1", "3", "1e30", "nan", "99999999999", "é", "L1"]))
    with suppress(SsdpeError):
        assert np.isfinite(samples(save(text[: value.start()] + new + text[value.end() :]))).all()


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("20170911_1118Z.sdrx", "20170911_1118Z.dat"),
        ("150408_125245_UTC.xml", "150408_125245_UTC.dat"),
        ("SX3_AltBOC_DualRF.smfx", "SX3_AltBOC_DualRF_Band1_FE0_ANT0_f1575420000.stream"),
    ],
)
def test_inspect_finds_the_satellites_of_real_recordings(shared, capsys, name, data):
    folder = shared / "formats/ion"
    main(["inspect", str(folder / name)])
    text = capsys.readouterr().out
    assert len(set(re.findall(r"\bG\d\d\b", text))) >= 8
    assert abs(float(re.search(r"oscillator +(\S+) ppm", text)[1])) < 3  # a misread IF would show here
    assert samples(folder / data) == samples(folder / name)
