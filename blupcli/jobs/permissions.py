"""What is made from a file is no more readable than that file."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

_GROUP, _OTHERS = stat.S_IRWXG, stat.S_IRWXO


@dataclass(frozen=True)
class Readers:
    """Who, besides its owner, may read every input."""

    everyone: bool = True
    group: int | None = None

    @classmethod
    def of(cls, paths: Iterable[str]) -> "Readers":
        """Find who may read all of these files."""
        private = []
        for path in paths:
            with suppress(OSError):
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode) and not status.st_mode & stat.S_IROTH:
                    private.append(status)
        groups = {status.st_gid if status.st_mode & stat.S_IRGRP else None for status in private}
        return cls(not private, groups.pop() if len(groups) == 1 else None)

    def create(self, path: str, replaces: str) -> int:
        """Open a new file, with the mode of the one that it replaces or the usual one, as far as is allowed."""
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        descriptor = os.open(path, flags, 0o666 if self.everyone else 0o600)
        with suppress(OSError, AttributeError):  # Not every file system has modes.
            is_there = os.path.isfile(replaces) and not os.path.islink(replaces)
            mode = stat.S_IMODE(os.stat(replaces if is_there else path).st_mode)
            if not self.everyone:
                if not is_there:
                    mode |= stat.S_IRGRP & ~_umask()
                mode &= ~_OTHERS
                if not self._joins_group(descriptor):
                    mode &= ~_GROUP
            os.fchmod(descriptor, mode)
        return descriptor

    def _joins_group(self, descriptor: int) -> bool:
        with suppress(OSError):
            if self.group is not None:
                os.fchown(descriptor, -1, self.group)
                return True
        return False


def _umask() -> int:
    """Return the umask. It can only be read by setting it, so the strictest one stands in for that moment."""
    usual = os.umask(0o077)
    os.umask(usual)
    return usual
