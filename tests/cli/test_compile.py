# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys

from gnuradio.ssdpe.cli import doctor
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.numerics import kernel_store

# In a program of its own, so that no other test has called a kernel.
LEFT_OUT = """
import importlib, pkgutil
from gnuradio import ssdpe
from gnuradio.ssdpe.cli.compile import every_kernel
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.numerics import compiling
assert main(["compile"]) == 0
listed, called = every_kernel(), compiling.in_memory()
for module in pkgutil.walk_packages(ssdpe.__path__, "gnuradio.ssdpe."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
assert len(listed) > 100 and listed == set(compiling.kernels)
print("left out:", sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in listed - called))
"""


def test_no_kernel_is_left_out():
    """A new kernel that fails this needs a run in cli/rehearsal.py that calls it."""
    done = subprocess.run([sys.executable, "-c", LEFT_OUT], capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == "left out: []"
    assert doctor.check_kernel_cache().level == "ok"


def test_it_refuses_to_compile_for_nothing(monkeypatch, capsys):
    monkeypatch.setattr(kernel_store, "writable_folder", lambda: None)
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
