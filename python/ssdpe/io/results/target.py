# SPDX-License-Identifier: GPL-3.0-or-later
"""One output path, written so that it holds either what it held before or a whole new file."""

import errno
import os
import select
import stat
import sys
from contextlib import suppress
from pathlib import Path

from ...gnss.errors import SsdpeError
from .text import printable

_CHUNK_CHARACTERS = 1 << 16
LIVE_STALL_S = 5.0  # how long a live run waits for the reader of a pipe

_CURES = {
    errno.ENOSPC: "the disk is full. Free some space or write to another disk.",
    errno.EDQUOT: "the disk quota is used up. Free some space or write to another disk.",
    errno.EPIPE: "its reader has gone. Keep the reading program open until the run ends.",
    errno.ETIMEDOUT: "its reader does not keep up. Read faster, or write to a file.",
}


def identity(path: str | os.PathLike[str]) -> object:
    """Equal for two names of one file, whether or not it exists yet."""
    try:
        facts = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return facts.st_dev, facts.st_ino


class Target:
    """Text goes to a hidden file beside the target, which `commit` moves into place.

    With `follow`, the move comes with the first text, and nothing is held back.
    A pipe or device is written directly.
    """

    def __init__(self, path: Path, follow: bool) -> None:
        self._path, self._follow = path, follow
        self._real = Path(os.path.realpath(path))  # a link stays a link
        self._staged: Path | None = None
        self._descriptor: int | None = None
        self._pending: list[bytes] = []
        self._pending_characters = self._whole_bytes = 0
        try:
            self._is_stream = self._check()
        except OSError as error:
            raise self._explain(error) from None

    def _check(self) -> bool:
        if not self._real.parent.is_dir() and not self._path.exists():
            folder = printable(self._real.parent)
            raise self._refuse(f"there is no folder {folder}. Make it, or choose another.")
        with suppress(FileNotFoundError):
            mode = self._path.stat().st_mode
            if stat.S_ISDIR(mode):
                raise self._refuse("this is a folder. Name a file.")
            if not os.access(self._path, os.W_OK):
                raise self._refuse("it is read-only. Make it writable, or choose another name.")
            if not stat.S_ISREG(mode):
                return True
        self._stage()  # a trial, so that a run does not end in finding the folder closed
        self.abandon()
        return False

    def connect(self) -> None:
        """Open a pipe or device. As in a shell, a pipe waits here for its reader."""
        if not self._is_stream:
            return
        flags = os.O_WRONLY | os.O_NOCTTY
        try:
            try:
                self._descriptor = os.open(self._path, flags | os.O_NONBLOCK)
            except OSError as error:
                if error.errno != errno.ENXIO or not self._path.is_fifo():
                    raise
                print(f"{printable(self._path)}: waiting for a reader of this pipe", file=sys.stderr)
                self._descriptor = os.open(self._path, flags)
            os.set_blocking(self._descriptor, not self._follow)
        except OSError as error:
            raise self._explain(error) from None

    def write(self, text: str) -> None:
        """Add whole rows. After an error the target is abandoned."""
        self._pending.append(text.encode())
        self._pending_characters += len(text)
        if self._follow or self._pending_characters >= _CHUNK_CHARACTERS:
            self._flush(publish=self._follow)

    def commit(self, last: str | bytes) -> None:
        self._pending.append(last.encode() if isinstance(last, str) else last)
        self._flush(publish=True)
        self.abandon()

    def abandon(self) -> None:
        """Let go of whatever has not reached the target."""
        self._pending.clear()
        with suppress(OSError):
            if self._descriptor is not None:
                os.close(self._descriptor)
        with suppress(OSError):
            if self._staged is not None:
                self._staged.unlink()
        self._descriptor = self._staged = None

    def _stage(self) -> int:
        staged = self._real.with_name(f".ssdpe-{os.urandom(6).hex()}.part")
        self._descriptor = os.open(staged, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self._staged = staged
        with suppress(OSError):  # there may be no file yet, and FAT has no modes
            os.fchmod(self._descriptor, self._real.stat().st_mode & 0o777)
        return self._descriptor

    def _flush(self, publish: bool) -> None:
        data = b"".join(self._pending)
        self._pending, self._pending_characters = [], 0
        try:
            descriptor = self._stage() if self._descriptor is None else self._descriptor
            _write_all(descriptor, data)
            self._whole_bytes += len(data)
            if publish and self._staged is not None:
                os.fsync(descriptor)  # some file systems report a full disk only here
                self._staged.replace(self._real)
                self._staged = None
        except OSError as error:
            if self._descriptor is not None and not self._is_stream:
                with suppress(OSError):
                    os.ftruncate(self._descriptor, self._whole_bytes)  # no half row in a followed file
            self.abandon()
            raise self._explain(error) from None

    def _refuse(self, why: str) -> SsdpeError:
        return SsdpeError(f"{printable(self._path)}: {why}")

    def _explain(self, error: OSError) -> SsdpeError:
        usual = f"cannot be written ({error.strerror}). Choose another name or folder."
        return self._refuse(_CURES.get(error.errno or 0, usual))


def _write_all(descriptor: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:
            if not select.select([], [descriptor], [], LIVE_STALL_S)[1]:
                raise OSError(errno.ETIMEDOUT, "timed out") from None
