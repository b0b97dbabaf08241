# SPDX-License-Identifier: GPL-3.0-or-later
import os
import shutil
import subprocess
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest
from gnuradio.ssdpe.numerics import compiling, kernel_store
from gnuradio.ssdpe.numerics.arrays import cpu_has, kernel
from gnuradio.ssdpe.numerics.fingerprint import Fingerprint

HEAD = "from gnuradio.ssdpe.numerics.arrays import cpu_has, kernel, vector_kernel\n"


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache/ssdpe/kernels"


def run(code, folder, **settings):
    """What it printed, and whether it compiled."""
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "compiling kernels" in done.stderr


def define(source):
    space = {"__name__": __name__, "np": np}
    exec(HEAD + source, space)
    return space["f"]


def test_a_copy_elsewhere_shares_the_cache_until_a_called_kernel_changes(tmp_path):
    first, second, code = tmp_path / "first", tmp_path / "second", "import outer; print(outer.twice())"
    first.mkdir()
    (first / "outer.py").write_text(HEAD + "import inner\n@kernel\ndef twice(): return 2 * inner.once()")
    (first / "inner.py").write_text(HEAD + "@kernel\ndef once(): return 1")
    shutil.copytree(first, second, copy_function=shutil.copy)
    assert [run(code, first), run(code, second)] == [("2", True), ("2", False)]
    (second / "inner.py").write_text(HEAD + "@kernel\ndef once(): return 10")
    assert run(code, second) == ("20", True)
    assert run(code, first, NUMBA_CPU_NAME="generic") == ("2", True)


def test_a_kernel_that_needs_more_of_numba_loads_too(tmp_path):
    (tmp_path / "words.py").write_text(HEAD + "@kernel\ndef f(x): return hash(x) == hash(x + '')")
    code = "import sys, words; print(words.f('a') and 'numba.np.linalg' in sys.modules)"
    assert [run(code, tmp_path), run(code, tmp_path)] == [("True", True), ("True", False)]


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        ("@kernel\ndef f(x): return x + 1", "+", "-"),
        ("@kernel\ndef f(x=1): return x", "1", "2"),
        ("@kernel\ndef f(x): return x", "@kernel", "@vector_kernel"),
        ("@kernel\ndef f(): return LATER\nLATER = 1", "1", "1.0"),
        ("T = np.zeros(5000); T[2500] = 1\n@kernel\ndef f(i): return T[i]", "= 1", "= 2"),
        ("K = 3\n@kernel\ndef f(n): return [K for _ in range(n)]", "3", "4"),
        ("def make(k): return kernel(lambda: k)\nf = make(3)", "3", "4"),
        ("import numba\n@numba.extending.intrinsic\ndef g(_): return 3\n@kernel\ndef f(): g()", "3", "4"),
        ("class C:\n def m(self): return 3\n@kernel\ndef f(): C().m()", "3", "4"),
        ("@kernel\ndef g(n): return f(n - 3)\n@kernel\ndef f(n): return g(n)", "3", "4"),
    ],
)
def test_the_fingerprint_follows_the_meaning_and_not_the_layout(source, old, new):
    same, moved, changed = (
        Fingerprint(define(text)).digest for text in (source, "# note\n\n" + source, source.replace(old, new))
    )
    assert same == moved != changed


def test_named_tuples_of_one_name_are_told_apart_by_their_fields():
    kinds = [numba.typeof(namedtuple("Pair", fields)(1, 2.0)) for fields in ("a b", "a b", "b a")]
    first, same, swapped = (Fingerprint((kind,)).digest for kind in kinds)
    assert first == same != swapped


def test_closures_that_different_runs_compiled_keep_their_own_values(tmp_path):
    (tmp_path / "adding.py").write_text(
        HEAD + "def make(k):\n @kernel\n def add(x): return x + k\n return add\none, two = make(1), make(2)"
    )
    for name in ("one", "two"):
        run(f"import adding; adding.{name}(0)", tmp_path)
    assert run("from adding import *; print(one(0), two(0))", tmp_path) == ("1 2", False)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:999] + b"??" + b[1001:]])
def test_a_damaged_entry_is_compiled_again_and_replaced(store, damage):
    def hits():
        twice = kernel(lambda x: 2 * x)
        assert twice(21) == 42
        return len(twice.stats.cache_hits)

    assert hits() == 0
    (file,) = store.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [hits(), hits()] == [0, 1]


def test_the_entries_unused_for_longest_make_room(store, monkeypatch):
    for age, name in enumerate(["recent", "old", "old but used"]):
        kernel_store.write(name, bytes(100))
        os.utime(store / f"{name}.kernel", (1000 - age, 1000 - age))
    assert kernel_store.read("old but used") == bytes(100)
    monkeypatch.setattr(kernel_store, "_MOST_BYTES", 250)
    kernel_store._make_room.cache_clear()
    kernel_store.write("new", b"1")
    assert {file.stem for file in store.iterdir()} == {"recent", "old but used", "new"}


def test_without_the_users_folder_the_modules_serves_and_without_both_kernels_still_run(
    tmp_path, monkeypatch
):
    (tmp_path / "cache").touch()  # a file in the way stops root too
    monkeypatch.setattr(kernel_store, "__file__", str(tmp_path / "module/kernel_store.py"))
    kernel_store.write("name", b"code")
    assert kernel_store.read("name") == b"code" and any((tmp_path / "module").rglob("name.kernel"))
    monkeypatch.setattr(kernel_store, "__file__", str(tmp_path / "cache/kernel_store.py"))
    assert kernel_store.writable_folder() is None
    assert kernel(lambda x: x + 1)(1) == 2 and compiling.is_compiling()


def test_kernels_run_on_a_host_whose_features_are_unknown(tmp_path):
    code = """
from llvmlite import binding
def fail(): raise RuntimeError("failed to get host cpu features.")
binding.get_host_cpu_features = binding.targets.get_host_cpu_features = fail
from gnuradio.ssdpe.numerics import arrays, simd
print(arrays.cpu_has("avx512f"), arrays.kernel(lambda x: x + 1)(1))
"""
    assert run(code, tmp_path)[0] == "False 2"


def test_features_can_be_limited(monkeypatch):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "+avx2,+avx512f,-avx512f")
    assert [cpu_has(name) for name in ("avx2", "avx512f", "neon")] == [True, False, False]


def test_a_loaded_kernel_raises_its_errors_and_serves_a_new_caller(tmp_path):
    (tmp_path / "filling.py").write_text(
        HEAD + "@kernel\ndef fill(a, b): a[:] = b\n@kernel\ndef first(a, b): fill(a, b); return a[0]"
    )
    start = "import sys, numpy as np\nfrom filling import *\na = np.zeros(3)\n"
    misuse = (
        start
        + "try: fill(a, np.ones(2))\nexcept ValueError as e: print(e, 'numba.np.arrayobj' in sys.modules)"
    )
    (cold, compiled), (warm, compiled_again) = run(misuse, tmp_path), run(misuse, tmp_path)
    assert compiled and not compiled_again
    assert "cannot assign slice" in cold and warm == cold.replace("True", "False")
    assert run(start + "fill(a, a); print(first(a, a + 5))", tmp_path) == ("5.0", True)
