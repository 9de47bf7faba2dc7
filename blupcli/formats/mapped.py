"""A file that is changed on disk. Its arrays are views of a memory map, so it need not fit in memory."""

import mmap
import os
import tempfile
from dataclasses import dataclass, field
from typing import BinaryIO, TypeAlias


@dataclass
class Mapped:
    file: BinaryIO  # A private copy, open to read and write.
    folder: str  # For scratch files.
    _maps: list[mmap.mmap] = field(default_factory=list)

    def buffer(self) -> mmap.mmap:
        self.file.flush()
        self._maps.append(mmap.mmap(self.file.fileno(), 0))
        return self._maps[-1]

    def scratch(self, size: int) -> mmap.mmap:
        """Room for pixels that the file holds compressed."""
        with tempfile.TemporaryFile(dir=self.folder) as file:
            if hasattr(os, "posix_fallocate"):  # A full disk under a map would end the process.
                os.posix_fallocate(file.fileno(), 0, size)
            file.truncate(size)
            self._maps.append(mmap.mmap(file.fileno(), size))
        return self._maps[-1]

    def head(self, size: int) -> bytes:
        self.file.seek(0)
        return self.file.read(size)

    def release(self) -> None:
        """Leave the pages that were touched to the system's cache. Nothing is lost: the maps are shared."""
        for one in self._maps if hasattr(mmap, "MADV_DONTNEED") else ():
            one.madvise(mmap.MADV_DONTNEED)


Source: TypeAlias = bytes | Mapped
Buffer: TypeAlias = bytearray | mmap.mmap


def buffer_of(source: Source) -> Buffer:
    return source.buffer() if isinstance(source, Mapped) else bytearray(source)


def result_of(source: Source, buffer: Buffer) -> Source:
    return source if isinstance(source, Mapped) else bytes(buffer)


def release(source: Source) -> None:
    if isinstance(source, Mapped):
        source.release()
