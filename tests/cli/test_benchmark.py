# SPDX-License-Identifier: GPL-3.0-or-later
"""That the benchmark runs and reports; what it measures is not judged here."""

import re
import shutil

import pytest
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.study.cases import Case


@pytest.mark.skipif(not shutil.which("gnss-sdr"), reason="gnss-sdr is not installed")
def test_both_receivers_are_timed_and_compared(capsys):
    assert main(["benchmark", "drive", "stages", "--quick", "--repeats", "1"]) == 0
    said = capsys.readouterr().out
    ours_s, ratio, theirs_s = map(
        float, re.search(r"hints: (\S+) s.*ratio (\S+)\n  gnss-sdr: (\S+) s", said).groups()
    )
    assert ratio == pytest.approx(theirs_s / ours_s, rel=0.05)
    assert re.search(r"correlator kernel( +\d+\.\d\d){3}", said) and "GFLOP/s" in said


@pytest.mark.parametrize("words", [["everything"], ["--repeats", "0"], ["--drive", __file__]])
def test_bad_usage_is_refused(words, capsys):
    assert main(["benchmark", *words]) == 2
    assert capsys.readouterr().err.startswith("ssdpe: ")


def test_a_reference_case_becomes_options(shared):
    words = Case.load(shared / "recordings/sky/mountain.json").words()
    assert (
        words[1:4] == ["--format=ci8", "--rate=4000000", "--invert-spectrum"]
        and "--near=36.07,138.19" in words
    )
