# SPDX-License-Identifier: GPL-3.0-or-later
"""A process that gets ready to draw while the receiver runs, as matplotlib is slow to import."""

import multiprocessing
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from importlib import import_module

from . import figures

_MODULES = ("figure", "backends.backend_agg", "backends.backend_pdf")  # of matplotlib
_FIRST_FIGURE = 2  # files; it takes as long as the others


class Painters:
    """Whatever they fail to draw is drawn here, where any error can be seen."""

    def __init__(self, starts: bool = True) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if starts:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    cwd=os.sep,  # or a file of the user's could pass for a module
                )

    def begin(self, content: figures.Content) -> None:
        self._content = content
        if self._process and self._process.stdin:
            with suppress(OSError):
                pickle.dump(content, self._process.stdin)
                self._process.stdin.flush()

    def files(self) -> dict[str, bytes]:
        """Of what was begun, by `figures.FILE_NAMES`."""
        drawn: dict[str, bytes] = {}
        if self._process and self._process.stdout:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                drawn = pickle.load(self._process.stdout)
        return drawn | figures.files(
            self._content, [name for name in figures.FILE_NAMES if name not in drawn]
        )

    def close(self) -> None:
        if self._process:
            with suppress(OSError), self._process:
                self._process.kill()


def _paint() -> None:
    """On two cores. It forks for that, so that matplotlib is imported once."""
    with suppress(AttributeError, OSError):
        os.nice(5)  # the receiver comes first
    for name in _MODULES:
        import_module(f"matplotlib.{name}")
    content = pickle.load(sys.stdin.buffer)
    reading, writing = multiprocessing.Pipe(duplex=False)

    def paint_the_rest() -> None:
        reading.close()
        writing.send(figures.files(content, figures.FILE_NAMES[_FIRST_FIGURE:]))

    multiprocessing.get_context("fork").Process(target=paint_the_rest, daemon=True).start()
    writing.close()
    pickle.dump(
        figures.files(content, figures.FILE_NAMES[:_FIRST_FIGURE]) | reading.recv(), sys.stdout.buffer
    )
    sys.stdout.flush()


if __name__ == "__main__":
    _paint()
