"""JPEG. The source's subsampling and metadata segments are kept, and its quantisation tables are made finer."""

import io
import math
import struct
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from blupcli.errors import InputError
from blupcli.formats.images import pillow
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.limits import check_size
from blupcli.options import ReadOptions

FINER = 3  # Times. The source's own steps would round most of the change away again.
NEW_QUALITY, DEEP_QUALITY = 95, 100
_FRAMES, _LOSSLESS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}, (0xC3, 0xC7, 0xCB, 0xCF)
_END_OF_IMAGE = b"\xff\xd9"
_MPF, _MP_ENTRIES = b"MPF\0", 0xB002
_START_OF_SCAN, _APP3, _ADOBE, _COMMENT = 0xDA, 0xE3, 0xEE, 0xFE
RADIOMETRIC = "only its picture was denoised, and not its temperatures; export those as a TIFF or CSV to denoise them"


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
        "qtables": [
            [math.ceil(step / FINER) for step in table] for table in getattr(image, "quantization", {}).values()
        ],
        "subsampling": JpegImagePlugin.get_sampling(image),
        "progressive": bool(image.info.get("progressive")),
    }
    if settings["subsampling"] == -1 and image.mode == "RGB":
        settings["subsampling"] = 0  # One that Pillow cannot write; full chroma loses nothing.
    kept = _metadata_of(data)
    mode, metadata = image.mode, pillow.metadata_of(image)

    def rewrite() -> bytes:
        if zlib.crc32(pixels.data) == original:
            return data  # Encoding it again could only lose.
        return _joined(data, kept, _save(picture, mode, settings))

    return ImageFile("jpeg", [picture], rewrite, lambda: metadata, [RADIOMETRIC] if _is_radiometric(kept) else [])


def _is_radiometric(segments: list[bytes]) -> bool:
    """Say whether a thermal camera has stored its readings beside the picture: FLIR in APP1, and DJI in APP3."""
    is_dji = any(b"drone-dji" in segment for segment in segments)
    return any(segment[4:].startswith(b"FLIR\0") or (is_dji and segment[1] == _APP3) for segment in segments)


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
    kept, warnings = _metadata_of(data), []
    settings: dict[str, Any] = (
        {"lossless": True} if frame[1] in _LOSSLESS else {"level": DEEP_QUALITY, "subsampling": "444"}
    )
    if frame[1] in _LOSSLESS:  # It is written as RGB, which a JFIF segment would deny.
        kept = [segment for segment in kept if samples == 1 or not segment[4:].startswith(b"JFIF")]
    else:
        warnings.append(f"it was compressed anew at quality {DEEP_QUALITY}, not with its own tables")

    def rewrite() -> bytes:
        return _joined(data, kept, bytes(imagecodecs.jpeg8_encode(picture.plain, bitspersample=bits, **settings)))

    return ImageFile("jpeg", [picture], rewrite, warnings=warnings)


def _joined(source: bytes, metadata: list[bytes], encoded: bytes) -> bytes:
    """Put the source's metadata before a new image, and after it all that a camera had appended, such as a video."""
    coding, scans = _split(encoded)
    image = bytearray().join([encoded[:2], *metadata, *(part for part in coding if not _is_metadata(part)), scans])
    trailer = _split(source)[1].partition(_END_OF_IMAGE)[2]
    for index in (segment for segment in metadata if segment[4:].startswith(_MPF)):
        # Its offsets count from its own header, and lead past the first image.
        shift = len(image) - image.index(index) - (len(source) - len(trailer) - source.index(index))
        with suppress(struct.error):  # A damaged index leads nowhere, as before.
            _move_images(memoryview(image)[image.index(index) + 4 + len(_MPF) :], len(image), shift)
    return bytes(image) + trailer


def _move_images(index: memoryview, first_size: int, shift: int) -> None:
    """Bring the index of a Multi-Picture file (CIPA DC-007) up to date: a TIFF directory, and 16 bytes an image."""
    order = "<" if bytes(index[:2]) == b"II" else ">"
    (directory,) = struct.unpack_from(f"{order}I", index, 4)
    for number in range(struct.unpack_from(f"{order}H", index, directory)[0]):
        code, _, length, start = struct.unpack_from(f"{order}HHII", index, directory + 2 + 12 * number)
        for entry in range(start, start + length, 16) if code == _MP_ENTRIES else ():
            size, offset = struct.unpack_from(f"{order}II", index, entry + 4)
            struct.pack_into(f"{order}II", index, entry + 4, *((size, offset + shift) if offset else (first_size, 0)))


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


def _metadata_of(data: bytes) -> list[bytes]:
    return [segment for segment in _split(data)[0] if _is_metadata(segment)]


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
