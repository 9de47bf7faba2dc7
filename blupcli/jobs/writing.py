"""Files appear whole or not at all: each is written under a hidden name, then renamed."""

import os
import re
import stat
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress

from blupcli.errors import InputError

_HOST = f"{zlib.crc32(os.fsencode(os.uname().nodename if hasattr(os, 'uname') else '')):08x}"
_LEFTOVER = re.compile(rf"\.blupwave-{_HOST}-(\d+)-\w+\.part")


def is_device(path: str) -> bool:
    """A pipe or a device, such as /dev/null, which must be written to and not replaced."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def write_together(files: dict[str, bytes]) -> None:
    """Write them all, then give them their names in order, so that a full disk leaves none of them."""
    staged: dict[str, str] = {}
    path = ""
    try:
        for path, data in files.items():
            if is_device(path):
                with open(path, "wb") as device:
                    device.write(data)
                continue
            final = os.path.realpath(path)
            if os.path.isdir(final):
                raise IsADirectoryError(None, "it is a folder")
            os.makedirs(os.path.dirname(final), exist_ok=True)
            staged[final] = os.path.join(
                os.path.dirname(final), f".blupwave-{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:8]}.part"
            )
            _write(staged[final], data, like=final)
        for path in list(staged):
            os.replace(staged[path], path)
            del staged[path]
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; check the free space and the permissions there"
        ) from error
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                os.unlink(temporary)


def sweep(folders: Iterable[str]) -> None:
    """Remove the hidden files of processes on this machine that were killed while writing."""
    for folder in folders if os.name == "posix" else ():
        with suppress(OSError):
            for found in filter(None, map(_LEFTOVER.fullmatch, os.listdir(folder or "."))):
                try:
                    os.kill(int(found[1]), 0)
                except ProcessLookupError:
                    os.unlink(os.path.join(folder, found[0]))


def _write(path: str, data: bytes, like: str) -> None:
    with open(path, "xb") as file:
        with suppress(OSError):
            os.chmod(path, stat.S_IMODE(os.stat(like).st_mode))
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # Or a power cut could leave the name without the data.
