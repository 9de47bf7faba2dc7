"""JPEG. The source's quantisation tables, subsampling and metadata segments are kept."""

import io
import zlib
from typing import Any

import numpy as np
from PIL import Image, JpegImagePlugin

from blupcli.formats.images import pillow
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.options import ReadOptions

NEW_QUALITY = 95
_END_OF_IMAGE = b"\xff\xd9"
_START_OF_SCAN, _ADOBE, _COMMENT = 0xDA, 0xEE, 0xFE


def read(data: bytes, options: ReadOptions) -> ImageFile:
    image = pillow.open_image(data, options, ["JPEG"])
    pixels = np.array(image)
    picture = Picture(pixels) if image.mode == "CMYK" else Picture.of_channels(pixels)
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
        coding, scans = _split(_save(picture, mode, settings))
        return b"".join(
            [data[:2], *kept, *(segment for segment in coding if not _is_metadata(segment)), scans, trailer]
        )

    return ImageFile("jpeg", [picture], rewrite, lambda: metadata, warnings)


def encode(picture: Picture, metadata: Metadata) -> bytes:
    return _save(
        picture,
        "RGB" if picture.is_rgb else "L",
        {"quality": NEW_QUALITY, "subsampling": 0} | pillow.save_options(metadata),
    )


def _save(picture: Picture, mode: str, settings: dict[str, Any]) -> bytes:
    height, width = picture.pixels.shape[:2]
    file = io.BytesIO()
    Image.frombytes(mode, (width, height), picture.pixels.tobytes()).save(file, "JPEG", **settings)
    return file.getvalue()


def _beside_the_pixels(data: bytes) -> tuple[list[bytes], bytes, list[str]]:
    """The metadata segments, what a camera appended after the image, and warnings."""
    segments, scans = _split(data)
    kept = [segment for segment in segments if _is_metadata(segment)]
    indexes = [segment for segment in kept if segment[4:].startswith(b"MPF\0")]
    if not indexes:
        return kept, scans.partition(_END_OF_IMAGE)[2], []
    # An index finds further images by offsets that the new pixels would shift.
    warning = "its embedded extra images, such as a preview or a gain map, are not kept"
    return [segment for segment in kept if segment not in indexes], b"", [warning]


def _split(data: bytes) -> tuple[list[bytes], bytes]:
    """The segments before the first scan, and the rest."""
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
    """Adobe's segment says how the colours are coded, so it belongs to the encoder."""
    return segment[1] == _COMMENT or (0xE0 <= segment[1] <= 0xEF and segment[1] != _ADOBE)
