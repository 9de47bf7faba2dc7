"""JPEG 2000. The codestream is written anew without loss, and the boxes around it stay."""

import struct

import imagecodecs

from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.limits import check_size
from blupcli.options import ReadOptions

_COMMENT, _START_OF_TILE = b"\xff\x64", b"\xff\x90"
_YCC = b"colr\x01\0\0\0\0\0\x12"


def read(data: bytes, options: ReadOptions) -> ImageFile:
    """Read a JPEG 2000 file, and keep the boxes around its codestream."""
    before, stream, after = _split(data)
    right, bottom, left, top = struct.unpack_from(">IIII", stream, 8)
    (samples,) = struct.unpack_from(">H", stream, 40)
    check_size((right - left) * (bottom - top) * samples, options)
    layouts = {stream[42 + 3 * k : 45 + 3 * k] for k in range(samples)}
    if len(layouts) > 1 or stream[43:45] != b"\x01\x01" or left or top or b"pclr" in before or samples > 4:
        raise InputError("its palette, subsampling or bands could not be kept; convert it to PNG or TIFF")
    if not stream.rstrip(b"\0").endswith(b"\xff\xd9"):
        raise ValueError("it ends within its pixels")
    bits, is_signed = (stream[42] & 0x7F) + 1, stream[42] & 0x80
    picture = Picture.of_channels(
        imagecodecs.jpeg2k_decode(stream, planar=False), top=2 ** (bits - bool(is_signed)) - 1
    )
    picture.alpha = picture.alpha if b"cdef" in before else None
    picture.space = "ycbcr" if _YCC in before else ""

    def rewrite() -> bytes:
        encoded = imagecodecs.jpeg2k_encode(
            picture.plain, codecformat="j2k", reversible=True, bitspersample=bits, planar=False
        )
        new = _with_comments_of(stream, bytes(encoded))
        box = struct.pack(">I4s", 8 + len(new), b"jp2c") if before else b""
        return before + box + new + after

    return ImageFile("jpeg2000", [picture], rewrite)


def _with_comments_of(old: bytes, new: bytes) -> bytes:
    """Put the old codestream's comments in place of the encoder's own."""
    segments = _main_header(new)
    kept = [segment for segment in segments if not segment.startswith(_COMMENT)]
    comments = [segment for segment in _main_header(old) if segment.startswith(_COMMENT)]
    return b"".join([new[:2], *kept, *comments, new[2 + sum(map(len, segments)) :]])


def _main_header(stream: bytes) -> list[bytes]:
    """Return the marker segments between the start of a codestream and its first tile."""
    segments, start = [], 2
    while start < len(stream) and not stream.startswith(_START_OF_TILE, start):
        end = start + 2 + int.from_bytes(stream[start + 2 : start + 4], "big")
        segments.append(stream[start:end])
        start = end
    return segments


def _split(data: bytes) -> tuple[bytes, bytes, bytes]:
    """Return the boxes before the codestream's, the codestream, and the boxes after it."""
    if data.startswith(b"\xff\x4f"):
        return b"", data, b""
    start = 0
    while True:
        size, name = struct.unpack_from(">I4s", data, start)
        header = 16 if size == 1 else 8
        size = struct.unpack_from(">Q", data, start + 8)[0] if size == 1 else size or len(data) - start
        if name == b"jp2c":
            return data[:start], data[start + header : start + size], data[start + size :]
        start += max(size, header)
