"""JPEG. The source's quantisation tables, subsampling and metadata segments are kept."""

import io
import struct
import zlib
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from blupcli.errors import InputError
from blupcli.formats.document import check_size
from blupcli.formats.images import pillow
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.options import ReadOptions

NEW_QUALITY, DEEP_QUALITY = 95, 100
_FRAMES, _LOSSLESS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}, (0xC3, 0xC7, 0xCB, 0xCF)
_END_OF_IMAGE = b"\xff\xd9"
_START_OF_SCAN, _ADOBE, _COMMENT = 0xDA, 0xEE, 0xFE


def read(data: bytes, options: ReadOptions) -> ImageFile:
    """Read a JPEG file, with the tables and segments that are needed to write it the same way."""
    frame = next(segment for segment in _split(data)[0] if segment[1] in _FRAMES)
    if frame[4] != 8 or frame[1] in _LOSSLESS:
        return _read_deep(data, frame, options)
    image = pillow.open_image(data, options, ["JPEG"])
    pixels = np.array(image)
    picture = Picture(pixels, space="cmyk") if image.mode == "CMYK" else Picture.of_channels(pixels)
    original = zlib.crc32(pixels.data)
    settings: dict[str, Any] = {
        "qtables": getattr(image, "quantization", None),
        "subsampling": JpegImagePlugin.get_sampling(image),
        "progressive": bool(image.info.get("progressive")),
    }
    if settings["subsampling"] == -1 and image.mode == "RGB":
        settings["subsampling"] = 0  # One that Pillow cannot write; full chroma loses nothing.
    kept, trailer, warnings = _beside_the_pixels(data)
    mode, metadata = image.mode, pillow.metadata_of(image)

    def rewrite() -> bytes:
        if zlib.crc32(pixels.data) == original:
            return data  # Encoding it again could only lose.
        return _joined(kept, _save(picture, mode, settings), trailer)

    return ImageFile("jpeg", [picture], rewrite, lambda: metadata, warnings)


def _read_deep(data: bytes, frame: bytes, options: ReadOptions) -> ImageFile:
    """Read lossless and 12-bit JPEG, which Pillow does not write."""
    import imagecodecs

    bits, height, width, samples = struct.unpack_from(">BHHB", frame, 4)
    check_size(height * width * samples, options)
    if samples not in (1, 3) or frame[1] not in (0xC1, 0xC2, 0xC3):
        raise InputError(f"this kind of {bits}-bit or lossless JPEG is not supported; convert it to PNG or TIFF")
    if _END_OF_IMAGE not in _split(data)[1]:
        raise ValueError("it ends within its pixels")
    picture = Picture.of_channels(imagecodecs.jpeg8_decode(data), top=2**bits - 1)
    kept, trailer, warnings = _beside_the_pixels(data)
    settings: dict[str, Any] = (
        {"lossless": True} if frame[1] in _LOSSLESS else {"level": DEEP_QUALITY, "subsampling": "444"}
    )
    if frame[1] in _LOSSLESS:  # It is written as RGB, which a JFIF segment would deny.
        kept = [segment for segment in kept if samples == 1 or not segment[4:].startswith(b"JFIF")]
    else:
        warnings.append(f"it was compressed anew at quality {DEEP_QUALITY}, not with its own tables")

    def rewrite() -> bytes:
        return _joined(kept, bytes(imagecodecs.jpeg8_encode(picture.plain, bitspersample=bits, **settings)), trailer)

    return ImageFile("jpeg", [picture], rewrite, warnings=warnings)


def _joined(metadata: list[bytes], encoded: bytes, trailer: bytes) -> bytes:
    coding, scans = _split(encoded)
    return b"".join([encoded[:2], *metadata, *(part for part in coding if not _is_metadata(part)), scans, trailer])


def encode(picture: Picture, metadata: Metadata) -> bytes:
    """Write a new JPEG file of high quality, for a conversion."""
    return _save(
        picture,
        "RGB" if picture.is_rgb else "L",
        {"quality": NEW_QUALITY, "subsampling": 0} | pillow.save_options(metadata),
    )


def _save(picture: Picture, mode: str, settings: dict[str, Any]) -> bytes:
    height, width = picture.pixels.shape[:2]
    file = io.BytesIO()
    # A progressive file is encoded in one piece, and Pillow's guess at its size is too low for fine tables.
    with pillow.block_size(4 * picture.pixels.size if settings.get("progressive") else 0):
        Image.frombytes(mode, (width, height), picture.pixels.tobytes()).save(file, "JPEG", **settings)
    return file.getvalue()


def _beside_the_pixels(data: bytes) -> tuple[list[bytes], bytes, list[str]]:
    """Return the metadata segments, what a camera appended after the image, and warnings."""
    segments, scans = _split(data)
    kept = [segment for segment in segments if _is_metadata(segment)]
    indexes = [segment for segment in kept if segment[4:].startswith(b"MPF\0")]
    if not indexes:
        return kept, scans.partition(_END_OF_IMAGE)[2], []
    # An index finds further images by offsets that the new pixels would shift.
    warning = "its embedded extra images, such as a preview or a gain map, are not kept"
    return [segment for segment in kept if segment not in indexes], b"", [warning]


def _split(data: bytes) -> tuple[list[bytes], bytes]:
    """Return the segments before the first scan, and the rest."""
    segments: list[bytes] = []
    position = 2
    while True:
        position = data.index(b"\xff", position)
        marker = data[position + 1]
        if marker == _START_OF_SCAN:
            return segments, data[position:]
        if marker in (0xFF, 0x00):  # Padding.
            position += 1
            continue
        end = position + 2 + int.from_bytes(data[position + 2 : position + 4], "big")
        segments.append(data[position:end])
        position = end


def _is_metadata(segment: bytes) -> bool:
    """Say whether a segment is copied across. Adobe's says how the colours are coded, so it belongs to the encoder."""
    return segment[1] == _COMMENT or (0xE0 <= segment[1] <= 0xEF and segment[1] != _ADOBE)
