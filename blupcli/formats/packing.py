"""gzip, bzip2 and xz around any format."""

import io
import re
import zlib
from importlib import import_module
from typing import Any

from blupcli.errors import InputError
from blupcli.formats.registry import PACKINGS
from blupcli.options import ReadOptions

_MODULES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
CHUNK = 1 << 22
KEPT = 1 << 28  # Bytes. A larger content is first only counted, so that a refusal takes little memory.
BYTES_A_SAMPLE, SLACK = 40, 1 << 20  # The most that a table or an image needs, with its headers.
GZIP_LEVEL = 6  # The gzip command's own; Python's 9 takes several times as long.


def packing_of(data: bytes) -> str:
    return next((suffix for suffix, signature in PACKINGS.items() if re.match(signature, data[:16])), "")


def unpacked(data: bytes, options: ReadOptions) -> bytes:
    if not (packing := packing_of(data)):
        return data
    codec: Any = import_module(_MODULES[packing])
    chunks: list[bytes] = []
    size = cells = 0
    try:
        with codec.open(io.BytesIO(data)) as file:
            while chunk := file.read(CHUNK):
                size += len(chunk)
                cells += chunk.count(b"\n")  # Of a table, at least. An image has no more than its samples.
                if size > BYTES_A_SAMPLE * options.max_samples + SLACK or cells > options.max_samples + SLACK:
                    raise InputError(
                        f"it unpacks to more than the limit of {options.max_samples:,} samples; "
                        "raise --max-samples if there is memory for it"
                    )
                chunks = [*chunks, chunk] if size <= KEPT else []
        return b"".join(chunks) if size <= KEPT else bytes(codec.decompress(data))
    except (OSError, EOFError, zlib.error, getattr(codec, "LZMAError", OSError)) as error:
        raise InputError(f"its {packing} compression is damaged or cut short ({error}); copy it again") from error


def packed(data: bytes, packing: str) -> bytes:
    """With no date in it, so that the same content gives the same bytes."""
    settings = {"compresslevel": GZIP_LEVEL, "mtime": 0} if packing == ".gz" else {}
    return bytes(import_module(_MODULES[packing]).compress(data, **settings)) if packing else data
