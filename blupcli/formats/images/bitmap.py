"""BMP and WebP."""

import struct
from dataclasses import replace
from typing import Any

import imageio.v3 as iio
import numpy as np

from blupcli.errors import InputError
from blupcli.formats.images import pillow
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.options import ReadOptions

_WIDER_MODES = {"1": "L", "P": "RGB"}
_V5, _EMBEDDED = 124, b"DEBM"
_MASKED_BMP = b"\x20\0\x03\0\0\0" + struct.pack("<III", 0xFF0000, 0xFF00, 0xFF)  # The same order of colours.
_PLAIN_BMP = (b"\x18\0\0\0\0\0", b"\x20\0\0\0\0\0")  # 24 or 32 bits a pixel, uncompressed.


def read(data: bytes, options: ReadOptions) -> ImageFile:
    """Read a BMP or WebP file."""
    image = pillow.open_image(data, options, ["BMP", "WEBP"])
    if getattr(image, "n_frames", 1) > 1:
        raise InputError("it is an animation, whose frames would be lost; export them as a TIFF stack")
    wider = _WIDER_MODES.get(image.mode)
    picture = Picture.of_channels(np.array(image.convert(wider) if wider else image))
    metadata, xmp = pillow.metadata_of(image), image.info.get("xmp", b"")
    metadata = replace(metadata, icc=_bmp_profile(data)) if image.format == "BMP" else metadata
    warnings = ["it had a palette or 1-bit samples, and was widened to 8 bits a sample"] if wider else []
    if image.format == "BMP" and (data[28:34] in _PLAIN_BMP or data[28:34] + data[54:66] == _MASKED_BMP):
        return ImageFile("bmp", [picture], lambda: _patched_bmp(data, picture), lambda: metadata)
    if image.format == "BMP":
        return ImageFile("bmp", [picture], lambda: encode_bmp(picture, metadata), lambda: metadata, warnings)
    return ImageFile("webp", [picture], lambda: encode_webp(picture, metadata, xmp), lambda: metadata, warnings)


def _patched_bmp(data: bytes, picture: Picture) -> bytes:
    """Write the pixels into the file's own bytes. That keeps the header, and a fourth byte that some read as alpha."""
    height, width, _ = picture.pixels.shape
    file, size = bytearray(data), data[28] // 8
    strides = ((width * size + 3) // 4 * 4, size, 1)
    stored = np.ndarray((height, width, 3), np.uint8, file, int.from_bytes(data[10:14], "little"), strides)
    is_top_down = int.from_bytes(data[22:26], "little", signed=True) < 0
    stored[...] = picture.pixels[:: 1 if is_top_down else -1, :, 2::-1]
    return bytes(file)


def _bmp_profile(data: bytes) -> bytes | None:
    if data[14] != _V5 or data[70:74] != _EMBEDDED:
        return None
    start, size = struct.unpack_from("<II", data, 126)
    return data[14 + start :][:size]


def encode_bmp(picture: Picture, metadata: Metadata) -> bytes:
    """Write a BMP file. Only the fifth version of the header can hold a profile, and Pillow writes the first."""
    plain = _encoded_bmp(picture, metadata)
    if not metadata.icc:
        return plain
    header, rest = bytearray(plain[: 14 + plain[14]].ljust(14 + _V5, b"\0")), plain[14 + plain[14] :]
    offset = int.from_bytes(plain[10:14], "little") + _V5 - plain[14]
    struct.pack_into("<I4xII", header, 2, len(header) + len(rest) + len(metadata.icc), offset, _V5)
    header[70:74] = _EMBEDDED
    struct.pack_into("<II", header, 126, _V5 + len(rest), len(metadata.icc))
    return bytes(header) + rest + metadata.icc


def _encoded_bmp(picture: Picture, metadata: Metadata) -> bytes:
    """Write a BMP file without a colour profile."""
    if picture.alpha is not None:
        import imagecodecs

        # Pillow writes alpha without the bit masks that tell readers it is there.
        return bytes(
            imagecodecs.bmp_encode(np.ascontiguousarray(picture.pixels), ppm=round((metadata.dpi or (96,))[0] / 0.0254))
        )
    return iio.imwrite("<bytes>", picture.plain, plugin="pillow", extension=".bmp", **pillow.save_options(metadata))


def encode_webp(picture: Picture, metadata: Metadata, xmp: bytes = b"") -> bytes:
    settings: dict[str, Any] = {"lossless": True, "exact": True, "xmp": xmp} | pillow.save_options(metadata)
    return iio.imwrite("<bytes>", picture.plain, plugin="pillow", extension=".webp", **settings)
