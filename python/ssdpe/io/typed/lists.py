# SPDX-License-Identifier: GPL-3.0-or-later
"""Several file names in one piece of text."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

PathName = str | os.PathLike[str]
PathNames = PathName | Iterable[PathName]


def file_names(names: PathNames | None, is_whole: Callable[[str], bool] = lambda _: False) -> list[str]:
    """From one name or many. Text like "a.csv, b.kml" is parted at each comma that follows a whole name."""
    found: list[str] = []
    for name in filter(None, [names] if names is None or isinstance(names, str | os.PathLike) else names):
        text, start = os.fspath(name), 0
        for comma in re.finditer(r" *[,;] *", text) if isinstance(name, str) else ():
            if is_whole(text[start : comma.start()]):
                found.append(text[start : comma.start()])
                start = comma.end()
        found.append(text[start:])
    return list(filter(None, found))


def input_names(names: PathNames | None, folder: Path = Path()) -> list[str]:
    """Of files that exist, counted from `folder`."""
    return file_names(names, lambda name: os.path.isfile(folder / os.path.expanduser(name)))
