# SPDX-License-Identifier: GPL-3.0-or-later
"""`ssdpe-companion`: GNU Radio Companion with this installation's blocks and Python.

Companion runs flowgraphs with the Python that runs itself, and searches neither a venv nor ~/.local.
"""

import os
import sys

from .installation import companion_python, companion_script, definitions_folder


def main() -> int:
    script = companion_script()
    if script is None:
        print("ssdpe-companion: gnuradio-companion is not on the PATH. Install GNU Radio.", file=sys.stderr)
        return 2
    folders = [os.environ.get("GRC_BLOCKS_PATH"), definitions_folder()]
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(str(folder) for folder in folders if folder)
    # Some distributions wrap Companion in a shell script, which chooses the Python itself.
    command = [sys.executable, script] if companion_python() else [script]
    os.execv(command[0], [*command, *sys.argv[1:]])
