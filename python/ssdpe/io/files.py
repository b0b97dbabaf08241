# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening input files, with the system's errors turned into ours."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..gnss.errors import SsdpeError


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name `path` in any error of the operating system."""
    try:
        yield
    except FileNotFoundError:
        raise SsdpeError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise SsdpeError(f"{path}: cannot be read: {error.strerror or error}.") from None


def as_path(name: str | Path) -> Path:
    if not isinstance(name, str | os.PathLike) or not str(name).strip() or "\0" in str(name):
        raise SsdpeError(f"{name!r} is not a file name. Choose a file.")
    return Path(os.path.expanduser(name))


def file_size(path: Path) -> int:
    """Bytes in an ordinary file. Anything else is refused, since a pipe would block when opened."""
    with reading(path):
        status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise SsdpeError(f"{path}: is a folder. Name a file in it.")
    if not stat.S_ISREG(status.st_mode):
        raise SsdpeError(f"{path}: is a pipe or a device. Save its data to a file first.")
    return status.st_size


def read_part(path: Path, offset: int, size: int) -> bytes:
    """Up to `size` bytes from `offset` on."""
    with reading(path), path.open("rb") as file:
        file.seek(offset)
        return file.read(size)


def read_limited(path: Path, limit_bytes: int, kind: str) -> bytes:
    """The whole of a file that should be `kind`, such as 'a settings file'."""
    size = file_size(path)
    if size > limit_bytes:
        raise too_large(path, limit_bytes, kind)
    return read_part(path, 0, size)


def too_large(path: Path, limit_bytes: int, kind: str) -> SsdpeError:
    return SsdpeError(
        f"{path}: holds more than {limit_bytes / 1e6:g} MB, the limit for {kind}. Is it the right file?"
    )


def folder_entries(folder: Path) -> list[Path]:
    with reading(folder):
        return sorted(folder.iterdir())


def beside(path: Path, name: str) -> Path | None:
    """The file called `name`, in any letter case, in the folder of `path`."""
    exact = path.parent / name
    if os.path.isfile(exact):
        return exact
    try:
        entries = folder_entries(path.parent)
    except SsdpeError:
        return None
    return next((entry for entry in entries if entry.name.lower() == name.lower()), None)
