"""The two ends of a stream: whole lines in as they come, and bytes out as they are ready."""

import codecs
import hashlib
import io
import os
import select
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from blupcli.errors import InputError
from blupcli.formats import packing, reader
from blupcli.formats.tables import encoding
from blupcli.parallel.stopping import stop_signals

CHUNK = 1 << 18
LONGEST_LINE = 1 << 24
PATIENCE = 0.2  # Seconds between two looks at whether a signal has come.


class Inlet(io.RawIOBase):
    """Reads a descriptor, hashes what comes, and ends early on a signal."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor, self.digest, self.ahead = descriptor, hashlib.sha256(), b""
        self.stopped_by: int | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self.ahead = self.ahead or self._next(), b""
        buffer[: min(len(data), len(buffer))], self.ahead = data[: len(buffer)], data[len(buffer) :]
        return min(len(data), len(buffer))

    def start(self, size: int) -> bytes:
        """Return at least so many of the first bytes, if there are any. They will still be read."""
        while len(self.ahead) < size and (more := self._next()):
            self.ahead += more
        return self.ahead

    @contextmanager
    def ending_on_signals(self) -> Iterator[None]:
        """Turn a signal to stop into the end of the input, so that nothing is cut off in the middle."""

        def note(number: int, _frame: object) -> None:
            self.stopped_by = number
            signal.signal(number, usual[number])  # A second one stops it at once.

        numbers = stop_signals() if threading.current_thread() is threading.main_thread() else []
        usual: dict[int, Any] = {number: signal.signal(number, note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)

    def _next(self) -> bytes:
        while self.stopped_by is None:
            if os.name != "posix" or select.select([self.descriptor], [], [], PATIENCE)[0]:
                data = os.read(self.descriptor, CHUNK)
                self.digest.update(data)
                return data
        return b""


class Lines:
    """The input's whole lines, with digits and delimiters in ASCII. `rest` is what follows the last of them."""

    def __init__(self, inlet: Inlet, given_encoding: str | None) -> None:
        self.inlet, self.rest = inlet, b""
        self.packing = packing.packing_of(inlet.start(10) if inlet.start(2)[:2] in packing.STARTS else b"")
        self.file: Any = packing.opened(inlet, self.packing) if self.packing else io.BufferedReader(inlet, CHUNK)
        self.first = self._read()
        while len(self.first) < 4 and (more := self._read()):
            self.first += more
        reader.refuse_unless_text(self.first)
        self.encoding = encoding.detect(self.first, given_encoding)

    def __iter__(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding.name)("surrogatepass") if self.encoding.is_wide else None
        chunk = self.first[len(self.encoding.mark) :] or self._read()
        while chunk:
            data = self.rest + (decoder.decode(chunk).encode("utf-8", "surrogatepass") if decoder else chunk)
            # A CR at the very end may be half of a CRLF.
            end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, len(data) - 1)) + 1
            if len(data) - end > LONGEST_LINE:
                raise InputError("it has no line ends, and --lag goes line by line; drop that flag")
            self.rest = data[end:]
            if end:
                yield data[:end]
            chunk = self._read()
        if self.rest.endswith(b"\r"):
            last, self.rest = self.rest, b""
            yield last

    def _read(self) -> bytes:
        with packing.explaining(self.packing):
            try:
                return bytes(self.file.read1(CHUNK))
            except EOFError:
                if self.inlet.stopped_by is None:
                    raise
                return b""


class Outlet:
    """Writes in the input's encoding, compresses if asked, and hashes what goes out."""

    def __init__(
        self, file: BinaryIO, text: encoding.Encoding, packed: str, publish: Callable[[], BinaryIO] | None = None
    ) -> None:
        """`publish` gives a hidden file its name, and returns it open at its end."""
        self.file = file
        self.encoding = encoding.Encoding(text.name)  # The byte-order mark goes out once, and not with every write.
        self.digest = hashlib.sha256()
        self.packer = packing.packer(packed) if packed else None
        self._publish = publish
        self._pack(text.mark)

    def write(self, data: bytes) -> None:
        self._pack(self.encoding.restored(data))

    def publish(self) -> None:
        """Let the output replace an earlier one, now that it holds a table."""
        if self._publish:
            self.file, self._publish = self._publish(), None

    def finish(self) -> None:
        if self.packer:
            self._put(self.packer.flush())

    def _pack(self, data: bytes) -> None:
        self._put(self.packer.compress(data) if self.packer else data)

    def _put(self, data: bytes) -> None:
        self.digest.update(data)
        self.file.write(data)
        self.file.flush()
