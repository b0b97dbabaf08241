# SPDX-License-Identifier: GPL-3.0-or-later
"""Each fault is made for real, in a copy of the module or in the environment of the probes."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from gnuradio.ssdpe.cli import doctor, installation

GRC = Path(__file__).resolve().parents[2] / "grc"


@pytest.fixture(autouse=True)
def plain_user(monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(GRC))


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder at the front of the probes' path."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.setenv("PYTHONPATH", str(folder))
    return folder


@pytest.fixture
def copy(site):
    without_caches = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(installation.PACKAGE, site / "gnuradio/ssdpe", ignore=without_caches)


def run_doctor(python=sys.executable):
    done = subprocess.run(
        [python, "-m", "gnuradio.ssdpe", "doctor"], capture_output=True, text=True, timeout=300
    )
    assert "Traceback" not in done.stdout + done.stderr
    return done


def faults(done):
    return [line[6:20].strip() for line in done.stdout.splitlines() if line.startswith("FAULT")]


def make_venv(folder, *options):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", *options, folder], check=True)
    return folder / "bin/python"


def test_a_sound_installation_passes():
    done = run_doctor()
    assert (done.returncode, faults(done)) == (0, []), done.stdout
    assert "rtlsdr" in done.stdout


def test_a_python_without_gnu_radio_or_numpy(copy, tmp_path):
    done = run_doctor(make_venv(tmp_path / "venv"))
    assert (done.returncode, faults(done)) == (1, ["GNU Radio", "numpy"])
    assert "wrong Python" in done.stdout
    assert "-m venv --system-site-packages" in done.stdout


def test_missing_packages_and_block_definitions(copy, tmp_path, monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH")
    python = make_venv(tmp_path / "venv", "--system-site-packages")
    if subprocess.run([python, "-c", "import pymap3d"], capture_output=True).returncode == 0:
        pytest.skip("the dependencies are installed for the whole system")
    done = run_doctor(python)
    assert (done.returncode, faults(done)) == (1, ["packages", "block path"])
    cure = next(line for line in done.stdout.splitlines() if "pip install" in line)
    assert str(python) in cure and "pymap3d" in cure and "'numpy<" in cure


def test_numpy_newer_than_gnu_radios(site):
    if installation.gnuradio_numpy_major() != 1:
        pytest.skip("there is no numpy newer than GNU Radio's")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--retries=1", "--target", site]
    if subprocess.run([*pip, "numpy>=2,<3"], capture_output=True, timeout=300).returncode:
        pytest.skip("numpy 2 cannot be fetched")
    done = run_doctor()
    assert done.returncode == 1 and "numpy" in faults(done)
    assert "built with numpy 1" in done.stdout and "'numpy<2'" in done.stdout


def test_a_package_that_has_lost_a_file(site):
    damaged = shutil.copytree(Path(sysconfig.get_path("purelib"), "pymap3d"), site / "pymap3d")
    (damaged / "ellipsoid.py").unlink()
    finding = doctor.check_packages()
    assert finding.level == "FAULT"
    assert finding.text.startswith("pymap3d does not load") and "\n" not in finding.text
    assert "--force-reinstall" in finding.cure


def test_a_second_copy_of_the_module(copy):
    finding = doctor.check_module()
    assert finding.level == "FAULT" and str(copy) in finding.text


def test_nowhere_to_cache_kernels(copy, tmp_path, monkeypatch):
    # Files where the folders should be stop root too.
    (copy / "numerics/__pycache__").touch()
    (tmp_path / ".cache").touch()
    finding = doctor.check_kernel_cache()
    assert finding.level == "FAULT" and "NUMBA_CACHE_DIR" in finding.cure
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    finding = doctor.check_kernel_cache()
    assert finding.level == "note" and finding.cure.endswith(" compile") and str(tmp_path) in finding.text


def test_blocks_outside_the_block_path(monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH")
    finding = doctor.check_block_path()
    assert finding.level != "ok" and f"GRC_BLOCKS_PATH={GRC}" in finding.cure


def test_an_old_definition_hides_ours(tmp_path, monkeypatch):
    ours = next(GRC.glob("*.block.yml"))
    old = tmp_path / ours.name
    old.write_text(ours.read_text().replace("label:", "label: Old", 1))
    monkeypatch.setenv("GRC_BLOCKS_PATH", f"{GRC}{os.pathsep}{tmp_path}")
    finding = doctor.check_block_path()
    assert finding.level == "FAULT" and str(old) in finding.text


def test_companion_without_gtk(site):
    (site / "gi.py").write_text("def require_version(name, _): raise ValueError(f'{name} not available')")
    finding = doctor.check_companion()
    assert "Gtk not available" in finding.text and "gir1.2-gtk-3.0" in finding.cure


def test_no_screen_is_no_fault():
    finding = doctor.check_qt()
    assert finding.level == "note" and "no screen" in finding.text


def test_qt_aborts(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # for a core dump
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    finding = doctor.check_qt()
    assert finding.level == "FAULT" and "absent" in finding.text


def test_no_soapy_driver(monkeypatch, tmp_path):
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(tmp_path))
    finding = doctor.check_soapy()
    assert "no radio driver" in finding.text and "soapysdr-module" in finding.cure
