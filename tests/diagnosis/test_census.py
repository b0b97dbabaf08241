# SPDX-License-Identifier: GPL-3.0-or-later
"""What inspect and solve's diagnosis make of Galileo, BeiDou and QZSS."""

import json
import re

import pytest
from gnuradio.ssdpe.cli.diagnosis import diagnose
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.diagnosis.census import Census
from gnuradio.ssdpe.diagnosis.examination import examine
from gnuradio.ssdpe.diagnosis.findings import findings
from gnuradio.ssdpe.diagnosis.reading import Reading, View
from gnuradio.ssdpe.gnss.systems import BEIDOU

MOUNTAIN = {"format": "ci8", "rate": "4M", "invert_spectrum": True}


def listed(report):
    return {name: float(cn0) for name, cn0 in re.findall(r"^ +(\w\d\d) +\S+ Hz +(\S+) dB-Hz", report, re.M)}


def simulate(folder, systems, rate):
    (folder / "s.yaml").write_text("cn0_dbhz: 44\nhorizon_loss_db: 0\nmax_satellites: 5\n")
    options = [
        "--duration",
        "0.06",
        "--rate",
        rate,
        "--systems",
        systems,
        "--scenario",
        str(folder / "s.yaml"),
    ]
    assert main(["simulate", str(folder / "s.ci8"), *options]) == 0
    return folder / "s.ci8"


def test_a_real_sky_shows_all_four_systems(shared, capsys, tmp_path):
    words = ["--format", "ci8", "--rate", "4M", "--invert-spectrum", "-o", str(tmp_path / "sky.png")]
    assert main(["inspect", str(shared / "recordings/sky/mountain.ci8"), *words]) == 0
    names = listed(capsys.readouterr().out)
    orbits = re.findall(r"^E\d\d", (shared / "recordings/sky/mountain_mixed.rnx").read_text(), re.M)
    assert len(names.keys() & orbits) >= 5
    assert sum(name[0] == "C" for name in names) >= 9
    assert sum(name[0] == "J" for name in names) >= 3
    assert (tmp_path / "sky.png").read_bytes().startswith(b"\x89PNG")


def test_three_gps_satellites_among_others_are_not_weak(shared):
    case = json.loads((shared / "recordings/generated/multi_few.json").read_text())
    path, options = shared / "recordings/generated/multi_few.ci1", {"format": "ci1", "rate": "4.096M"}
    examination = examine(path, options | {"duration": 0.3})
    assert not findings(examination)
    assert {each.satellite.name for each in examination.satellites} < case["elevation_deg"].keys()


def test_a_sky_without_gps_is_not_empty(tmp_path, capsys):
    path = simulate(tmp_path, "galileo", "4.096M")
    examination = examine(path, {"format": "ci8", "rate": "4.096M", "systems": "galileo"}, 0.0, thorough=True)
    assert not findings(examination)
    sent = json.loads(path.with_suffix(".json").read_text())["elevation_deg"]
    assert {each.satellite.name for each in examination.satellites} == sent.keys()
    levels = [examination.best.cn0_dbhz(each) for each in examination.satellites]
    assert levels == pytest.approx([43] * len(sent), abs=2)


def test_beidou_alone_is_found_by_probing(tmp_path):
    reading = Reading(simulate(tmp_path, "beidou", "2.048M"), {"format": "ci8", "rate": "2.048M"})
    view = Census().take(View(reading, 0, 20))
    assert view.convincing
    assert {each.satellite.system for each in view.sky} == {BEIDOU}


def test_a_sky_of_gps_alone_shows_no_other(tmp_path):
    examination = examine(
        simulate(tmp_path, "gps", "4.096M"), {"format": "ci8", "rate": "4.096M"}, thorough=True
    )
    assert len(examination.best.satellites) == 5
    assert examination.best.others == ()


def test_solve_looks_no_further_where_gps_is_enough(shared, monkeypatch):
    monkeypatch.setattr("gnuradio.ssdpe.diagnosis.census.find_all", lambda *_: pytest.fail("it searched"))
    assert diagnose(shared / "recordings/sky/mountain.ci8", MOUNTAIN) == []


def test_only_the_systems_that_are_named_and_fit_the_band_are_listed(shared, capsys, tmp_path):
    (tmp_path / "narrow.yaml").write_text("bandwidth: 1.5M\nformat: ci8\nrate: 4M\ninvert_spectrum: true\n")
    words = [
        "inspect",
        str(shared / "recordings/sky/mountain.ci8"),
        "--config",
        str(tmp_path / "narrow.yaml"),
    ]
    assert main([*words, "--systems", "qzss,galileo"]) == 0
    report = capsys.readouterr().out
    assert {name[0] for name in listed(report)} == {"J"}
    assert "Galileo E1 needs a band of 1.84 MHz, and this one has 1.50 MHz" in report
    assert main([*words, "--systems", "glonass"]) == 2
    assert "there is no system 'glonass'" in capsys.readouterr().err
