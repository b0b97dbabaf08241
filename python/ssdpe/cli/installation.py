# SPDX-License-Identifier: GPL-3.0-or-later
"""What the module needs, and where its parts lie. CMake uses this too, so it imports no dependency."""

import os
import shlex
import shutil
import site
import sys
import sysconfig
from collections.abc import Iterable
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
DEFINITIONS = "ssdpe_*.block.yml"

# Name on PyPI -> name to import.
REQUIRED = {
    "numpy": "numpy",
    "matplotlib": "matplotlib",
    "ncompress": "ncompress",
    "numba": "numba",
    "pymap3d": "pymap3d",
    "pyyaml": "yaml",
    "scipy": "scipy",
    "threadpoolctl": "threadpoolctl",
    "tqdm": "tqdm",
}


def in_venv() -> bool:
    return sys.prefix != sys.base_prefix


def absent_packages() -> list[str]:
    return [name for name, module in REQUIRED.items() if find_spec(module) is None]


def gnuradio_numpy_major() -> int | None:
    """The major version of the numpy installed beside GNU Radio, which is what it was built with."""
    spec = find_spec("gnuradio")
    if spec is None or spec.origin is None:
        return None
    beside = distributions(name="numpy", path=[str(Path(spec.origin).parents[1])])
    return next((int(numpy.version.split(".")[0]) for numpy in beside), None)


def pip_command(packages: Iterable[str], *options: str) -> str:
    """The command that installs packages for this Python without moving numpy past GNU Radio's."""
    words = [sys.executable, "-m", "pip", "install", *options]
    if not in_venv() and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
        words += ["--user", "--break-system-packages"]
    major = gnuradio_numpy_major()
    numpy = "numpy" if major is None else f"numpy<{major + 1}"
    command = shlex.join([*words, numpy, *(name for name in packages if name != "numpy")])
    if find_spec("pip"):
        return command
    get_pip = shlex.join([sys.executable, "-m", "ensurepip"]) if in_venv() else "sudo apt install python3-pip"
    return f"{get_pip} && {command}"


def site_folder(prefix: str) -> Path:
    """Where packages go, relative to an install prefix: if possible, a folder that this Python searches."""
    for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
        if folder.parents[2] == Path(prefix):
            return folder.relative_to(prefix)
    return Path("lib", f"python{sysconfig.get_python_version()}", "site-packages")


def definitions_folder() -> Path | None:
    """The folder of this copy's Companion block definitions: in its checkout, or under its prefix."""
    installed = (prefix / "share/gnuradio/grc/blocks" for prefix in PACKAGE.parents)
    folders = [PACKAGE.parents[1] / "grc", *installed]
    return next((folder for folder in folders if any(folder.glob(DEFINITIONS))), None)


def companion_script() -> str | None:
    return shutil.which("gnuradio-companion")


def companion_python() -> str | None:
    """The interpreter on Companion's first line, which also runs its flowgraphs."""
    script = companion_script()
    if script is None:
        return None
    with open(script, "rb") as file:
        line = os.fsdecode(file.readline(4096))
    words = [word for word in line[2:].split() if "python" in word]
    return shutil.which(words[0]) if line.startswith("#!") and words else None
