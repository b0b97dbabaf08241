# SPDX-License-Identifier: GPL-3.0-or-later
"""The files of compiled kernels. A name stands for one content, so programs share them without locks."""

import os
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

_MOST_BYTES = 300_000_000  # several versions' kernels; those unused for longest go first
_SUFFIX = ".kernel"


def cache_root() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or os.path.expanduser("~/.cache"))


def _folders() -> list[Path]:
    """All are read, and the first that allows it is written. A user without a home has only the second."""
    usual, beside = cache_root() / "ssdpe/kernels", Path(__file__).parent / "__pycache__/kernels"
    return [beside] if usual.parts[0] == "~" else [usual, beside]


def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK | os.X_OK):
                return folder
    return None


def names() -> set[str]:
    found: set[str] = set()
    for folder in _folders():
        with suppress(OSError):
            found.update(file.stem for file in folder.iterdir() if file.suffix == _SUFFIX)
    return found


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "little")


def read(name: str) -> bytes | None:
    """A damaged file counts as absent."""
    for folder in _folders():
        file = folder / (name + _SUFFIX)
        with suppress(OSError):
            stored = file.read_bytes()
            if (content := stored[4:]) and stored[:4] == _checksum(content):
                with suppress(OSError):
                    os.utime(file)
                return content
    return None


def write(name: str, content: bytes) -> None:
    """A failure, as on a full disk, only means that the next run compiles again."""
    if (folder := writable_folder()) is None:
        return
    _make_room(folder)
    draft = folder / f"{os.urandom(8).hex()}.draft"
    try:
        draft.write_bytes(_checksum(content) + content)
        draft.replace(folder / (name + _SUFFIX))
    except OSError:
        with suppress(OSError):
            draft.unlink()


@cache
def _make_room(folder: Path) -> None:
    files = []
    for file in (*folder.glob("*" + _SUFFIX), *folder.glob("*.draft")):
        with suppress(OSError):  # another program may be doing the same
            status = file.stat()
            files.append((status.st_mtime, status.st_size, file))
    kept_bytes = 0
    for _, size, file in sorted(files, reverse=True):
        kept_bytes += size
        if kept_bytes > _MOST_BYTES:
            with suppress(OSError):
                file.unlink()
