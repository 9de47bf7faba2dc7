"""Files appear whole or not at all: each is written under a hidden name, then renamed."""

import os
import re
import stat
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import BinaryIO

from blupcli.errors import InputError
from blupcli.jobs.permissions import Readers

_HOST = f"{zlib.crc32(os.fsencode(os.uname().nodename if hasattr(os, 'uname') else '')):08x}"
_LEFTOVER = re.compile(rf"\.blupwave-{_HOST}-(\d+)-\w+\.part")


def is_device(path: str) -> bool:
    """Say whether a path must be written to and not replaced: a pipe, a device or an open descriptor."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return _descriptor(path) is not None or not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _descriptor(path: str) -> int | None:
    """Return the descriptor that a path names. To open it again would empty a log that the shell appends to."""
    found = re.fullmatch(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/(\d+)", os.path.abspath(path))
    return None if not found else int(found[2] or 1 + (found[1] == "err"))


class Staging:
    """Files are written first and then get their names, in order, so that a full disk leaves none of them."""

    def __init__(self, readers: Readers, named: str | None = None) -> None:
        """`named` is a path that the user gave. Only that may be a device, or lead on through a link."""
        self.readers, self.named = readers, named
        self._files: dict[str, tuple[str, BinaryIO]] = {}  # By final path.
        self._others: list[BinaryIO] = []  # Devices, and files that have their names already.
        self._path = ""  # The one that is being written, for the message if that fails.

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> bool:
        # Windows neither removes nor renames a file that is open.
        for file in [*self._others, *(file for _, file in self._files.values())]:
            with suppress(OSError):
                file.close()
        for temporary, _ in self._files.values():
            with suppress(OSError):
                os.unlink(temporary)
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError) and self._path:
            cause = f"cannot write {self._path}: {error.strerror}; check the free space and the permissions there"
            raise InputError(cause) from error
        return isinstance(error, BrokenPipeError)

    def open(self, path: str) -> BinaryIO:
        """Open the temporary file that will become `path`."""
        self._path, final = path, self._final(path)
        if os.path.isdir(final) and not os.path.islink(final):
            raise IsADirectoryError(None, "it is a folder")
        if final in self._files:
            file = self._files[final][1]
            file.truncate(file.seek(0))
            return file
        os.makedirs(os.path.dirname(final), exist_ok=True)
        temporary = os.path.join(os.path.dirname(final), f".blupwave-{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part")
        self._files[final] = temporary, open(temporary, "r+b", opener=lambda name, _: self.readers.create(name, final))  # noqa: SIM115
        return self._files[final][1]

    def open_device(self, path: str) -> BinaryIO:
        if (descriptor := _descriptor(path)) is not None:
            return self.open_descriptor(descriptor, path)
        self._path = path
        self._others.append(open(path, "wb"))  # noqa: SIM115
        return self._others[-1]

    def open_descriptor(self, descriptor: int, name: str) -> BinaryIO:
        """Open a copy of a descriptor. Windows has no path that leads to one."""
        self._path = name
        self._others.append(open(os.dup(descriptor), "wb"))  # noqa: SIM115
        return self._others[-1]

    def publish(self, path: str) -> BinaryIO:
        """Give a file its name before it is complete, and return it open at its end."""
        self.commit([path])
        self._others.append(open(self._final(path), "ab"))  # noqa: SIM115
        return self._others[-1]

    def write(self, path: str, data: bytes) -> None:
        """Write a file under its temporary name, or straight to a device."""
        if path == self.named and is_device(path):
            with self.open_device(path) as device:
                device.write(data)
        else:
            self.open(path).write(data)

    def commit(self, paths: Iterable[str]) -> None:
        """Flush the files to the disk, and then give them their names in this order."""
        finals = [final for final in map(self._final, paths) if final in self._files]
        for final in finals:
            self._path, file = final, self._files[final][1]
            file.flush()
            os.fsync(file.fileno())  # Or a power cut could leave the name without the data.
        for final in finals:
            self._path, (temporary, file) = final, self._files[final]
            file.close()
            os.replace(temporary, final)
            del self._files[final]

    def _final(self, path: str) -> str:
        folder, name = os.path.split(path)
        return os.path.realpath(path) if path == self.named else os.path.join(os.path.realpath(folder or "."), name)


def sweep(folders: Iterable[str]) -> None:
    """Remove the hidden files of processes on this machine that were killed while writing."""
    for folder in folders if os.name == "posix" else ():
        with suppress(OSError):
            for found in filter(None, map(_LEFTOVER.fullmatch, os.listdir(folder or "."))):
                try:
                    os.kill(int(found[1]), 0)
                except ProcessLookupError:
                    os.unlink(os.path.join(folder, found[0]))
