"""Other still images that Pillow reads and writes without loss. The result is read back to make sure."""

import io
import struct
from typing import Any

import numpy as np
from PIL import Image

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats import registry
from blupcli.formats.images import pillow
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.options import ReadOptions

_MODES = ("L", "LA", "RGB", "RGBA", "F")
_KEPT = ("dpi", "comment", "id_section", "orientation", "compression")  # Pillow's names, to read and to write.

# Fields at a fixed place that say nothing of how the pixels are stored.
_FIXED = {
    "pcx": (slice(4, 16), slice(70, 74)),  # The window, the resolution and the screen's size.
    "sgi": (slice(24, 104),),  # The image's name.
    "qoi": (slice(13, 14),),  # The colour space.
    "tga": (slice(8, 12),),  # The origin.
    "gif": (slice(12, 13),),  # The pixels' aspect ratio.
    "dds": (slice(32, 76),),  # What the writing program noted.
}
_TGA_SIGNATURE = b"TRUEVISION-XFILE.\0"
_TGA_FOOTER, _TGA_EXTENSION = 26, 495  # Bytes.
_TGA_TABLES = slice(482, 494)  # In the extension: the offsets of a colour table, a thumbnail and a table of rows.
_GIF_EXTRAS = {"extension": "application data", "duration": "delay", "loop": "loop count"}


def read(data: bytes, options: ReadOptions) -> ImageFile:
    """Read one of the minor formats through Pillow."""
    found = registry.candidates(data)[0]
    plugin = "PPM" if found.name == "pfm" else found.title
    image = pillow.open_image(data, options, [plugin])
    if getattr(image, "n_frames", 1) > 1:
        raise InputError("it is an animation, whose frames would be lost; export them as a TIFF stack")
    if (found.name == "sgi" and data[3] > 1) or (found.name == "dds" and (data[80] & 4 or data[28] > 1)):
        raise InputError(f"this kind of {found.title} file cannot be written without loss; convert it to PNG or TIFF")
    settings: dict[str, Any] = {key: image.info[key] for key in _KEPT if key in image.info}
    samples_start = image.tile[0].offset  # type: ignore[attr-defined]
    picture = Picture.of_channels(_pixels(image))

    def rewrite() -> bytes:
        if found.name == "pfm":
            written = _patched_pfm(data, samples_start, picture.plain)
        else:
            file = io.BytesIO()
            Image.fromarray(picture.plain).save(file, plugin, **settings)
            written = carried(found.name, data, file.getvalue())
        if not np.array_equal(_pixels(pillow.open_image(written, options, [plugin])), picture.plain, equal_nan=True):
            raise InputError(f"{found.title} cannot hold the result without loss; give -o a .png name")
        return written

    warnings = []
    if image.mode not in _MODES:
        warnings.append("it had a palette or 1-bit samples, and was widened to 8 bits a sample")
    if lost := lost_fields(found.name, data, dict(image.info.items())):
        warnings.append(f"its {' and '.join(lost)} could not be kept")
    metadata = pillow.metadata_of(image)
    return ImageFile(found.name, [picture], rewrite, lambda: metadata, warnings, encode_proofreads=True)


def _patched_pfm(data: bytes, start: int, pixels: Array) -> bytes:
    """Keep the header, whose last number is a scale. Its sign gives the byte order, and the rows go upwards."""
    order = "<" if float(data[:start].split()[-1]) < 0 else ">"
    samples = pixels[::-1].astype(f"{order}f4").tobytes()
    return data[:start] + samples + data[start + len(samples) :]


def _pixels(image: Image.Image) -> Array:
    if image.mode in _MODES:
        return np.array(image)
    pixels = np.array(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    return pixels[..., 0].copy() if pixels.shape[-1] == 3 and np.all(pixels == pixels[..., :1]) else pixels


def carried(name: str, old: bytes, new: bytes) -> bytes:
    """Return the new file with the old one's fields."""
    file = bytearray(new)
    for place in _FIXED.get(name, ()):
        file[place] = old[place]
    if name == "tga" and (extension := _tga_extension(old)):
        if file.endswith(_TGA_SIGNATURE):
            del file[-_TGA_FOOTER:]
        extension[_TGA_TABLES] = bytes(len(extension[_TGA_TABLES]))
        file += extension + struct.pack("<II", len(file), 0) + _TGA_SIGNATURE
    return bytes(file)


def lost_fields(name: str, old: bytes, info: dict[object, object]) -> list[str]:
    """Name the fields that cannot be carried. `info` is what Pillow has read."""
    if name == "gif":
        return [field for key, field in _GIF_EXTRAS.items() if info.get(key)]
    fields = []
    if name == "tga" and old.endswith(_TGA_SIGNATURE):
        if any(old[-_TGA_FOOTER:][4:8]):
            fields.append("developer area")
        if any(_tga_extension(old)[_TGA_TABLES]):
            fields.append("thumbnail or tables")
    return fields


def _tga_extension(data: bytes) -> bytearray:
    start = int.from_bytes(data[-_TGA_FOOTER:][:4], "little") if data.endswith(_TGA_SIGNATURE) else 0
    extension = bytearray(data[start : start + _TGA_EXTENSION])
    return extension if start and len(extension) == _TGA_EXTENSION else bytearray()
