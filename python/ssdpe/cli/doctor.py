# SPDX-License-Identifier: GPL-3.0-or-later
"""`ssdpe doctor`: what is wrong with the installation, and the cure. It needs only the standard library."""

import argparse
import json
import os
import shlex
import sys
import textwrap
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .. import __version__
from . import installation
from .installation import DEFINITIONS, PACKAGE, REQUIRED, pip_command
from .probe import probe

_GNURADIO_VERSION = "from gnuradio import gr; print(gr.version())"
_BLOCK_PATH = """
import json
from gnuradio import gr
from gnuradio.grc.core.Config import Config
print(json.dumps(Config(gr.version(), prefs=gr.prefs()).block_paths))
"""
_GTK = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
"""
_KERNELS = """
import json
from gnuradio.ssdpe.cli.compile import every_kernel, missing_kernels
from gnuradio.ssdpe.numerics.kernel_store import writable_folder
print(json.dumps([str(writable_folder() or ""), len(missing_kernels()), len(every_kernel())]))
"""
_QT = """
from PyQt5 import QtCore, QtWidgets
from gnuradio import qtgui
application = QtWidgets.QApplication({arguments})
print(QtCore.QT_VERSION_STR)
"""
# Lists the driver files only: looking for devices would disturb a radio that is in use.
_SOAPY_DRIVERS = """
import ctypes, ctypes.util, pathlib
from gnuradio import soapy
list_modules = ctypes.CDLL(ctypes.util.find_library("SoapySDR")).SoapySDR_listModules
list_modules.restype = ctypes.POINTER(ctypes.c_char_p)
count = ctypes.c_size_t()
files = list_modules(ctypes.byref(count))[: count.value]
names = (pathlib.Path(file.decode()).stem.removeprefix("lib").removesuffix("Support") for file in files)
print(", ".join(sorted(names)))
"""


@dataclass(frozen=True)
class Finding:
    """A `note` limits one use of the module; a `FAULT` means that the installation is broken."""

    level: Literal["ok", "note", "FAULT"]
    text: str
    cure: str = ""


def check_gnuradio() -> Finding:
    here = probe(_GNURADIO_VERSION)
    if here.ok:
        if here.text.lstrip("v").startswith("3.10."):
            return Finding("ok", here.text)
        return Finding("FAULT", f"version {here.text}", "Install GNU Radio 3.10.")
    for python in (installation.companion_python(), "/usr/bin/python3"):
        if python and probe(_GNURADIO_VERSION, python).ok:
            return Finding(
                "FAULT",
                f"wrong Python: GNU Radio belongs to {python}, and {sys.executable} cannot import it",
                f"Install the module in a venv made with: {python} -m venv --system-site-packages FOLDER",
            )
    return Finding("FAULT", here.text, "Install GNU Radio 3.10: sudo apt install gnuradio")


def check_numpy() -> Finding:
    numpy = probe("import numpy; print(numpy.__version__, 'in', numpy.__path__[0])")
    if not numpy.ok:
        return Finding("FAULT", numpy.text, pip_command([], "--force-reinstall"))
    major = installation.gnuradio_numpy_major()
    # Code built with numpy 2 runs on numpy 1, but not the reverse.
    if major is not None and int(numpy.text.split(".")[0]) > major:
        return Finding("FAULT", f"{numpy.text}, but GNU Radio was built with numpy {major}", pip_command([]))
    return Finding("ok", numpy.text)


def check_packages() -> Finding:
    names = [name for name in REQUIRED if name != "numpy"]
    absent = [name for name in installation.absent_packages() if name in names]
    if absent:
        return Finding("FAULT", "missing: " + ", ".join(absent), pip_command(absent))
    if probe("import " + ", ".join(REQUIRED[name] for name in names)).ok:
        return Finding("ok", ", ".join(names))
    answers = {name: probe(f"import {REQUIRED[name]}") for name in names}
    broken = [name for name in names if not answers[name].ok]
    causes = "\n".join(f"{name} does not load: {answers[name].text}" for name in broken)
    cure = pip_command(broken or names, "--force-reinstall")
    return Finding("FAULT", causes or "they load one by one, but not together", cure)


def check_module() -> Finding:
    found = probe("from gnuradio import ssdpe; print(ssdpe.__path__[0])")
    export = f"export PYTHONPATH={shlex.quote(str(PACKAGE.parents[1]))}:$PYTHONPATH"
    if not found.ok:
        return Finding("FAULT", f"`from gnuradio import ssdpe` fails: {found.text}", export)
    if Path(found.text).resolve() != PACKAGE:
        text = f"flowgraphs import {found.text}, but this command is from {PACKAGE}"
        return Finding("FAULT", text, "Uninstall one of the two copies.")
    return Finding("ok", f"{__version__} in {PACKAGE}")


def check_kernel_cache() -> Finding:
    answer = probe(_KERNELS)
    if not answer.ok:
        return Finding("FAULT", answer.text, pip_command(["numba"], "--force-reinstall"))
    folder, missing, count = json.loads(answer.text)
    if not missing:
        return Finding("ok", f"all {count} kernels are compiled" + (f", in {folder}" if folder else ""))
    if not folder:
        text = "neither the user's cache folder nor the module's folder is writable"
        return Finding("FAULT", text, "Set NUMBA_CACHE_DIR to a writable folder.")
    text = f"{missing} of {count} kernels are not in {folder}, so a run may pause to compile them"
    return Finding("note", text, f"{os.environ.get('SSDPE_COMMAND', 'ssdpe')} compile")


def check_block_path() -> Finding:
    answer = probe(_BLOCK_PATH)
    if not answer.ok:
        return Finding("FAULT", answer.text, "Reinstall GNU Radio with Companion.")
    # As in Companion, the last file of a name wins.
    listed = {
        file.name: file for folder in json.loads(answer.text) for file in Path(folder).rglob(DEFINITIONS)
    }
    folder = installation.definitions_folder()
    if folder is None:
        if listed:
            return Finding("ok", f"Companion lists {len(listed)} blocks")
        return Finding("FAULT", f"no {DEFINITIONS} is installed", "Install the module again.")
    return _compare_definitions(folder, listed)


def _compare_definitions(folder: Path, listed: dict[str, Path]) -> Finding:
    ours = sorted(folder.glob(DEFINITIONS))
    for file in ours:
        used = listed.get(file.name, file)
        if used.read_bytes() != file.read_bytes():
            cure = f"Remove {used.parent / DEFINITIONS}, or uninstall the copy that they belong to."
            return Finding("FAULT", f"Companion reads {used}, which differs from {file}", cure)
    if all(file.name in listed for file in ours):
        return Finding("ok", f"Companion lists the {len(ours)} blocks of {folder}")
    text = f"gnuradio-companion and grcc do not search {folder}"
    cure = f"Start Companion with ssdpe-companion, or: export GRC_BLOCKS_PATH={shlex.quote(str(folder))}"
    # A venv is always outside the block path, and needs ssdpe-companion for its Python anyway.
    return Finding("note" if installation.in_venv() else "FAULT", text, cure)


def check_companion() -> Finding:
    script = installation.companion_script()
    if script is None:
        return Finding("note", "gnuradio-companion is not on the PATH", "sudo apt install gnuradio")
    gtk = probe(_GTK)
    if not gtk.ok:
        return Finding("note", f"cannot open: {gtk.text}", "sudo apt install gir1.2-gtk-3.0 python3-gi-cairo")
    python = installation.companion_python()
    if python and not probe("import gnuradio.ssdpe, numba", python).ok:
        text = f"gnuradio-companion runs flowgraphs with {python}, which lacks the module or its packages"
        return Finding("note", text, "Start Companion with ssdpe-companion (in a checkout: ./run companion).")
    return Finding("ok", script)


def check_qt() -> Finding:
    qt = probe(_QT.format(arguments=["ssdpe", "-platform", "offscreen"]))
    if not qt.ok:
        cure = "sudo apt install python3-pyqt5, and uninstall any PyQt5 that came from pip."
        return Finding("FAULT", qt.text, cure)
    settings = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, settings)):
        return Finding("note", f"{qt.text}, but there is no screen", "For windows, use a desktop or ssh -X.")
    window = probe(_QT.format(arguments=["ssdpe"]))
    if not window.ok:
        return Finding("FAULT", window.text, f"Correct or unset {', '.join(settings)}.")
    return Finding("ok", qt.text)


def check_soapy() -> Finding:
    drivers = probe(_SOAPY_DRIVERS)
    if drivers.ok and drivers.text:
        return Finding("ok", f"drivers: {drivers.text}")
    text = "no radio driver is installed" if drivers.ok else drivers.text
    return Finding("note", text, "For live use: sudo apt install soapysdr-module-all")


# Name -> the check, and the earlier checks whose faults would only show again in it.
_CHECKS: dict[str, tuple[Callable[[], Finding], tuple[str, ...]]] = {
    "GNU Radio": (check_gnuradio, ()),
    "numpy": (check_numpy, ()),
    "packages": (check_packages, ("numpy",)),
    "module": (check_module, ()),
    "kernel cache": (check_kernel_cache, ("GNU Radio", "numpy", "packages", "module")),
    "block path": (check_block_path, ("GNU Radio", "numpy")),
    "Companion": (check_companion, ("GNU Radio", "numpy", "packages")),
    "Qt": (check_qt, ("GNU Radio", "numpy")),
    "Soapy": (check_soapy, ("GNU Radio", "numpy")),
}


def _show(name: str, finding: Finding) -> None:
    text = finding.text + (f"\ncure: {finding.cure}" if finding.cure else "")
    print(f"{finding.level:<6}{name:<14}{textwrap.indent(text, ' ' * 20).lstrip()}", flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if a line says FAULT. A note limits only the use that it names."


def run(args: argparse.Namespace) -> int:
    _show("Python", Finding("ok", f"{sys.version.split()[0]} at {sys.executable}"))
    faults: list[str] = []
    with ThreadPoolExecutor(2) as pool:
        results = {name: pool.submit(check) for name, (check, _) in _CHECKS.items()}
        for name, (_, needs) in _CHECKS.items():
            if blocking := [need for need in needs if need in faults]:
                results[name].cancel()
                _show(name, Finding("note", f"not checked until this is mended: {', '.join(blocking)}"))
                continue
            finding = results[name].result()
            _show(name, finding)
            if finding.level == "FAULT":
                faults.append(name)
    print(f"To mend: {', '.join(faults)}." if faults else "No fault found.")
    return 1 if faults else 0
