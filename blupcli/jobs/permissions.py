"""What is made from a file is no more readable than that file."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_GROUP, _OTHERS = stat.S_IRWXG, stat.S_IRWXO


@dataclass(frozen=True)
class Readers:
    """Who, besides its owner, may read every input."""

    everyone: bool = True
    group: int | None = None

    @classmethod
    def of(cls, paths: Iterable[str], output: str) -> "Readers":
        """Find who may read all of these files. A private folder counts, unless the `output` lies in it too."""
        around_output = set(Path(os.path.realpath(output)).parents)
        groups: set[int | None] = set()  # That may read each private file, or enter each private folder.
        for path in paths:
            with suppress(OSError):
                if not stat.S_ISREG(os.stat(path).st_mode):
                    continue
                folders = set(Path(os.path.realpath(path)).parents) - around_output
                groups |= _groups_with_access(path, stat.S_IROTH, stat.S_IRGRP)
                groups = groups.union(*(_groups_with_access(one, stat.S_IXOTH, stat.S_IXGRP) for one in folders))
        return cls(not groups, next(iter(groups)) if len(groups) == 1 else None)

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


def _groups_with_access(path: str | Path, for_others: int, for_group: int) -> set[int | None]:
    """Return nothing if everyone has this access, and otherwise the one group that has it, or None for no group."""
    status = os.stat(path)
    if status.st_mode & for_others:
        return set()
    return {status.st_gid if status.st_mode & for_group else None}


def _umask() -> int:
    """Return the umask. It can only be read by setting it, so the strictest one stands in for that moment."""
    usual = os.umask(0o077)
    os.umask(usual)
    return usual
