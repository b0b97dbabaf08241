# SPDX-License-Identifier: GPL-3.0-or-later
from gnuradio.ssdpe.cli.main import main


def test_demo_solves_by_both_methods_and_draws(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path), "--duration", "0.4"]) == 0
    table = {
        line[:17].strip(): line[17:].split()
        for line in capsys.readouterr().out.splitlines()
        if "-DPE" in line
    }
    assert [row[0] for row in table.values()] == ["20/20"] * 3
    assert all(float(row[1]) < 3 for row in table.values())
    sparse, grid = (int(table[name][7].replace(",", "")) for name in ("SS-DPE", "GS-DPE"))
    assert sparse == 1620 < grid
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
