# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a few lines in a fresh Python, where a broken library can crash or hang without harm."""

import subprocess
import sys
from dataclasses import dataclass

_PATIENCE_S = 120
# `python -c` searches the current folder, which an installed command does not.
_PRELUDE = "import sys; sys.path[:] = filter(None, sys.path)\n"


@dataclass(frozen=True)
class Answer:
    """`text` is the last line printed, or the cause of the failure."""

    ok: bool
    text: str


def probe(code: str, python: str = sys.executable) -> Answer:
    try:
        done = subprocess.run(
            [python, "-c", _PRELUDE + code],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        return Answer(False, f"no answer in {_PATIENCE_S} s")
    except OSError as error:
        return Answer(False, str(error))
    if done.returncode == 0:
        return Answer(True, done.stdout.strip().rpartition("\n")[2])
    lines = done.stderr.strip().splitlines() or [f"ended with status {done.returncode}"]
    # A traceback ends with its cause; a library that aborts gives the cause first.
    return Answer(False, lines[-1] if done.returncode > 0 else lines[0])
