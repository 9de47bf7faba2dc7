"""PNG. The pixels are compressed anew; the other chunks are copied across."""

import logging
import struct
import zlib
from collections.abc import Iterator
from typing import TypeAlias

import imagecodecs
import numpy as np

from blupcli.arrays import Array, spans
from blupcli.errors import InputError
from blupcli.formats import read_back
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.limits import check_size
from blupcli.options import ReadOptions

Chunk: TypeAlias = tuple[bytes, bytes]

SIGNATURE = b"\x89PNG\r\n\x1a\n"
INCH = 0.0254
CHUNK_BYTES = 1 << 20  # Some readers refuse far longer chunks.
READ_BACK_BYTES = 1 << 16  # Of pixels. A file with no more is decoded again whole.
_PALETTE, _FILTER_UP = 3, 2
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # By samples a pixel.
_SAMPLES = {0: 1, 2: 3, _PALETTE: 3, 4: 2, 6: 4}  # By colour type.
_REWRITTEN = {b"IHDR", b"IDAT", b"IEND", b"tRNS", b"iDOT"}  # Apple's iDOT holds offsets into the old pixels.
_TIED_TO_LAYOUT = {b"PLTE", b"hIST", b"sBIT", b"bKGD"}

# libpng's remarks, such as on an ICC profile it dislikes, are about chunks that we copy unread.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def read(data: bytes, options: ReadOptions) -> ImageFile:
    """Read a PNG file, and keep its other chunks for writing it back."""
    if not data.startswith(SIGNATURE + b"\0\0\0\rIHDR"):
        raise ValueError("bad signature")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", data, 16)
    check_size(width * height * _SAMPLES.get(colour_type, 1), options)
    before, after = _ancillary_chunks(data)
    names = {name for name, _ in before}
    if b"acTL" in names:
        raise InputError("it is an animated PNG, whose frames would be lost; export them as a TIFF stack")
    picture = Picture.of_channels(imagecodecs.png_decode(data))
    warnings = []
    if colour_type == _PALETTE:
        warnings.append("it had a palette, and was widened to 8 bits a sample")
    elif depth < 8:
        warnings.append(f"it had {depth}-bit samples, and was widened to 8 bits a sample")
    elif b"tRNS" in names:
        warnings.append("it had a transparent colour, and was widened to an alpha channel")
    dropped = _REWRITTEN | (_TIED_TO_LAYOUT if warnings else set())
    before, after = ([chunk for chunk in chunks if chunk[0] not in dropped] for chunks in (before, after))
    return ImageFile(
        "png", [picture], lambda: _assemble(picture.pixels, before, after), lambda: _metadata(before + after), warnings
    )


def encode(picture: Picture, metadata: Metadata) -> bytes:
    """Write a new PNG file, for a conversion."""
    chunks = [(b"iCCP", b"profile\0\0" + zlib.compress(metadata.icc))] if metadata.icc else []
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif.removeprefix(b"Exif\0\0")))
    if metadata.dpi:
        chunks.append((b"pHYs", struct.pack(">IIB", *(min(round(dpi / INCH), 2**31 - 1) for dpi in metadata.dpi), 1)))
    return _assemble(picture.pixels, chunks, [])


def proofread_start(written: bytes, pixels: Array) -> bool:
    """Unpack the first rows of a large file of ours, and compare them. Returns False for a small file.

    To decode all of it would add a tenth to the time, and every row is filtered and packed alike.
    """
    if pixels.nbytes <= READ_BACK_BYTES:
        return False
    width = pixels[0].nbytes + 1
    packed = b"".join(body for name, body in _chunks(written) if name == b"IDAT")
    unpacked = zlib.decompressobj().decompress(packed, max(READ_BACK_BYTES, width))
    filtered = np.frombuffer(unpacked, np.uint8, len(unpacked) // width * width).reshape(-1, width)
    lines = np.cumsum(filtered[:, 1:], axis=0, dtype=np.uint8)
    read_back.compare(lines.view(f">u{pixels.itemsize}"), pixels[: len(lines)].reshape(len(lines), -1))
    return True


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each chunk's name and body. libpng would let a bad checksum pass."""
    view, position, name = memoryview(data), len(SIGNATURE), b""
    while name != b"IEND":
        end = position + 8 + int.from_bytes(view[position : position + 4], "big")
        if end + 4 > len(data):
            raise ValueError("it ends before its last chunk")
        name = data[position + 4 : position + 8]
        if zlib.crc32(view[position + 4 : end]) != int.from_bytes(view[end : end + 4], "big"):
            raise ValueError(f"bad checksum in chunk {name.decode('latin-1')}")
        yield name, view[position + 8 : end]
        position = end + 4


def _ancillary_chunks(data: bytes) -> tuple[list[Chunk], list[Chunk]]:
    """Return the chunks before the pixels, and those after."""
    sides: tuple[list[Chunk], list[Chunk]] = ([], [])
    past_pixels = False
    for name, body in _chunks(data):
        past_pixels |= name == b"IDAT"
        if name != b"IDAT":
            sides[past_pixels].append((name, bytes(body)))
    return sides


def _metadata(chunks: list[Chunk]) -> Metadata:
    found = dict(chunks)
    icc = dpi = None
    if b"iCCP" in found:
        packed = found[b"iCCP"].partition(b"\0")[2][1:]  # After the profile's name and the method of compression.
        icc = zlib.decompressobj().decompress(packed, 1 << 24)
    if len(found.get(b"pHYs", b"")) == 9:
        across, down, is_metric = struct.unpack(">IIB", found[b"pHYs"])
        if is_metric:
            dpi = (across * INCH, down * INCH)
    return Metadata(icc, found.get(b"eXIf"), dpi)


def _assemble(pixels: Array, before: list[Chunk], after: list[Chunk]) -> bytes:
    """Pack the pixels, and put the other chunks around them."""
    height, width, samples = pixels.shape
    header = struct.pack(">IIBBxxx", width, height, 8 * pixels.itemsize, _COLOUR_TYPES[samples])
    packed = _packed(pixels)
    bodies = [(b"IDAT", packed[span]) for span in spans(len(packed), CHUNK_BYTES)]
    parts = [SIGNATURE]
    for name, body in [(b"IHDR", header), *before, *bodies, *after, (b"IEND", b"")]:
        parts += [len(body).to_bytes(4, "big"), name, body, zlib.crc32(body, zlib.crc32(name)).to_bytes(4, "big")]
    return b"".join(parts)


def _packed(pixels: Array) -> bytes:
    """Subtract from each row the one above, and deflate. libpng's quickest way adds 15% to a whole run on 12 MP."""
    lines = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">")).reshape(len(pixels), -1).view(np.uint8)
    filtered = np.empty((len(lines), lines.shape[1] + 1), np.uint8)
    filtered[:, 0], filtered[0, 1:] = _FILTER_UP, lines[0]
    np.subtract(lines[1:], lines[:-1], out=filtered[1:, 1:])
    return bytes(imagecodecs.deflate_encode(filtered.ravel(), level=1))  # type: ignore[arg-type]
