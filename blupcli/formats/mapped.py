"""A file that is changed on disk. Its arrays are views of a memory map, so it need not fit in memory."""

import io
import mmap
import os
import tempfile
from collections.abc import Callable
from functools import cached_property
from typing import BinaryIO, TypeAlias


class Mapped:
    """An input, and a private copy of it that becomes the output.

    The copy is made when it is first needed, so a file that its header condemns takes no room.
    """

    def __init__(self, original: BinaryIO, make_copy: Callable[[], BinaryIO], scratch_folder: str) -> None:
        self._current = original
        self._make_copy = make_copy
        self._scratch_folder = scratch_folder
        self._buffer: mmap.mmap | None = None
        self._maps: list[mmap.mmap] = []

    @cached_property
    def file(self) -> BinaryIO:
        """The copy, open to read and write."""
        self._current = self._make_copy()
        return self._current

    def readable(self) -> BinaryIO:
        """Return the copy if there is one yet, and otherwise the input."""
        return self._current

    def buffer(self) -> mmap.mmap:
        """Return the one map of the copy. Each map holds a file handle, of which a process has few."""
        if self._buffer is None:
            self._buffer = mmap.mmap(self.file.fileno(), 0)
            self._maps.append(self._buffer)
        return self._buffer

    def scratch(self, size: int) -> mmap.mmap:
        """Make room on disk for pixels that the file holds compressed."""
        with tempfile.TemporaryFile(dir=self._scratch_folder) as file:
            if hasattr(os, "posix_fallocate"):  # A full disk under a map would end the process.
                os.posix_fallocate(file.fileno(), 0, size)
            file.truncate(size)
            self._maps.append(mmap.mmap(file.fileno(), size))
        return self._maps[-1]

    def release(self) -> None:
        """Leave the pages that were touched to the system's cache. Nothing is lost: the maps are shared."""
        for one in self._maps if hasattr(mmap, "MADV_DONTNEED") else ():
            one.madvise(mmap.MADV_DONTNEED)

    def drop_maps(self) -> None:
        """Let each map close with its last array. To close it sooner would make that array crash the process."""
        self._buffer = None
        self._maps.clear()


Source: TypeAlias = bytes | Mapped
Buffer: TypeAlias = bytearray | mmap.mmap


def readable(source: Source) -> BinaryIO:
    """Return a file from which headers can be read without copying anything."""
    return source.readable() if isinstance(source, Mapped) else io.BytesIO(source)


def read_at(source: Source, start: int, size: int) -> bytes:
    file = readable(source)
    file.seek(start)
    return file.read(size)


def size_of(source: Source) -> int:
    return readable(source).seek(0, io.SEEK_END)


def buffer_of(source: Source) -> Buffer:
    """Return the bytes in a form that can be changed."""
    return source.buffer() if isinstance(source, Mapped) else bytearray(source)


def result_of(source: Source, buffer: Buffer) -> Source:
    return source if isinstance(source, Mapped) else bytes(buffer)


def release(source: Source) -> None:
    if isinstance(source, Mapped):
        source.release()
