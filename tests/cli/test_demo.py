# SPDX-License-Identifier: GPL-3.0-or-later
import shlex

import pytest
from gnuradio.ssdpe.cli.main import main


def run_printed_command(printed, capsys):
    program, *words = shlex.split(printed.splitlines()[-1])
    assert main(words) == 0
    return program, capsys.readouterr().out


def test_demo_solves_by_both_methods_and_draws(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path), "--duration", "0.4"]) == 0
    printed = capsys.readouterr().out
    _, runs, costs, _ = printed.split("\n\n")
    table = {line[:17].strip(): line[17:].split() for line in runs.splitlines() if "-DPE" in line}
    assert [row[0] for row in table.values()] == ["20/20"] * 3
    assert all(float(row[1]) < 3 for row in table.values())
    sparse, grid = (int(table[name][7].replace(",", "")) for name in ("SS-DPE", "GS-DPE"))
    assert sparse == 1620 < grid
    counts = [int(line[25:].split()[0].replace(",", "")) for line in costs.splitlines()[1:]]
    assert counts[0] == 4 * 162 < counts[1] < counts[2] == 4 * 2 * 151**4
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
    assert "20 fixes in 20 epochs" in run_printed_command(printed, capsys)[1]


@pytest.mark.parametrize(
    ("name", "place"), [("Bob's $drive, 2.ci8", "[-33.9, -179.9]"), ("./-if.ri8", "[47.4, 8.5]")]
)
def test_simulate_prints_a_command_that_solves_it(tmp_path, monkeypatch, capsys, name, place):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SSDPE_COMMAND", "my checkout/run")
    (tmp_path / "s.yaml").write_text(f"place: {place}")
    assert main(["simulate", name, "--duration", "0.06", "--scenario", "s.yaml"]) == 0
    program, summary = run_printed_command(capsys.readouterr().out, capsys)
    assert program == "my checkout/run"
    assert "3 fixes in 3 epochs" in summary and "RMS error" in summary
