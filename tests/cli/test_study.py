# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio.ssdpe.cli.main import main


def test_a_study_prints_its_table_and_saves_its_files(tmp_path, capsys):
    folder = tmp_path / "new" / "study"
    assert main(["study", "model", "CN0", "--runs", "4", "--jobs", "1", "-o", str(folder)]) == 0
    names = {"model.png", "model.csv", "model_points.csv", "cn0.png", "cn0.csv"}
    assert {file.name for file in folder.iterdir()} == names
    assert (folder / "model.csv").read_text().splitlines()[1].endswith(",4")
    assert "cn0_dbhz" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cn0", "acuracy"], "Did you mean accuracy?"),
        (["zzz"], "Choose from model"),
        (["--runs", "1"], "from 2"),
        (["--runs", "many"], "--runs"),
        (["--seed", "-1"], "--seed"),
        (["--jobs", "0"], "0 jobs"),
    ],
)
def test_bad_usage_is_refused_before_any_work(tmp_path, capsys, words, message):
    assert main(["study", *words, "-o", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_is_no_folder(tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert main(["study", "cn0", "--jobs", "1", "-o", str(tmp_path / "out")]) == 2
    assert "Name a folder" in capsys.readouterr().err
