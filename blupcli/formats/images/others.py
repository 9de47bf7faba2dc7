"""Other still images that Pillow reads and writes without loss. The result is read back to make sure."""

import io
from typing import Any

import numpy as np
from PIL import Image

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats import registry
from blupcli.formats.images import header_fields, pillow
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.options import ReadOptions

_MODES = ("L", "LA", "RGB", "RGBA", "F")
_KEPT = ("dpi", "comment", "id_section", "orientation", "compression")  # Pillow's names, to read and to write.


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
            written = header_fields.carried(found.name, data, file.getvalue())
        if not np.array_equal(_pixels(pillow.open_image(written, options, [plugin])), picture.plain, equal_nan=True):
            raise InputError(f"{found.title} cannot hold the result without loss; give -o a .png name")
        return written

    warnings = []
    if image.mode not in _MODES:
        warnings.append("it had a palette or 1-bit samples, and was widened to 8 bits a sample")
    if lost := header_fields.lost(found.name, data, dict(image.info.items())):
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
