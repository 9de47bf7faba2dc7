"""gzip, bzip2 and xz around any format."""

import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from blupcli.errors import InputError
from blupcli.formats import limits
from blupcli.formats.registry import PACKINGS
from blupcli.options import ReadOptions

_MODULES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
STARTS = (b"\x1f\x8b", b"BZ", b"\xfd7")


def packing_of(data: bytes) -> str:
    return next((suffix for suffix, signature in PACKINGS.items() if re.match(signature, data[:16])), "")


def opened(file: Any, packing: str) -> Any:
    return import_module(_MODULES[packing]).open(file)


@contextmanager
def explaining(packing: str) -> Iterator[None]:
    """Turn a codec's errors into one line about damaged compression."""
    codec_error = getattr(import_module(_MODULES[packing]), "LZMAError", zlib.error) if packing else zlib.error
    try:
        yield
    except (OSError, EOFError, codec_error) as error:
        if not packing:
            raise
        raise InputError(f"its {packing} compression is damaged or cut short ({error}); copy it again") from error


def unpacked(data: bytes, options: ReadOptions) -> bytes:
    """Decompress a file if it is compressed, and stop once it grows past the limit."""
    if not (packing := packing_of(data)):
        return data
    with explaining(packing):
        return limits.read(opened(io.BytesIO(data), packing), options)


def packer(packing: str) -> Any:
    """Return a compressor with `compress` and `flush`. It writes no date, so one content gives the same bytes."""
    if packing == ".gz":
        return zlib.compressobj(wbits=zlib.MAX_WBITS | 16)
    return import_module("bz2").BZ2Compressor() if packing == ".bz2" else import_module("lzma").LZMACompressor()


def packed(data: bytes, packing: str) -> bytes:
    """Compress as the suffix `packing` says, if there is one."""
    if not packing:
        return data
    compressor = packer(packing)
    return bytes(compressor.compress(data) + compressor.flush())
