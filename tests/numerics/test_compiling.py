# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys

HEAD = "from gnuradio.ssdpe.numerics.arrays import kernel\n"


def test_a_change_in_a_called_kernel_is_compiled_afresh_and_announced(tmp_path):
    def run():
        command = [sys.executable, "-B", "-c", "import outer; print(outer.twice())"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True, timeout=120)
        return int(done.stdout), "compiling kernels" in done.stderr

    (tmp_path / "outer.py").write_text(
        HEAD + "from inner import once\n@kernel\ndef twice(): return 2 * once()"
    )
    (tmp_path / "inner.py").write_text(HEAD + "@kernel\ndef once(): return 1")
    assert [run(), run()] == [(2, True), (2, False)]
    (tmp_path / "inner.py").write_text(HEAD + "@kernel\ndef once(): return 10")
    assert run() == (20, True)
