"""Other still images that Pillow reads and writes without loss. The result is read back to make sure."""

import io
from typing import Any

import numpy as np
from PIL import Image

from blupcli.errors import InputError
from blupcli.formats import registry
from blupcli.formats.images import pillow
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.options import ReadOptions

_MODES = ("L", "LA", "RGB", "RGBA", "F")
_KEPT = ("dpi", "comment", "id_section", "orientation", "compression")  # Pillow's names, to read and to write.


def read(data: bytes, options: ReadOptions) -> ImageFile:
    found = registry.candidates(data)[0]
    plugin = "PPM" if found.name == "pfm" else found.title
    image = pillow.open_image(data, options, [plugin])
    if getattr(image, "n_frames", 1) > 1:
        raise InputError("it is an animation, whose frames would be lost; export them as a TIFF stack")
    if (found.name == "sgi" and data[3] > 1) or (found.name == "dds" and (data[80] & 4 or data[28] > 1)):
        raise InputError(f"this kind of {found.title} file cannot be written without loss; convert it to PNG or TIFF")
    settings: dict[str, Any] = {key: image.info[key] for key in _KEPT if key in image.info}
    picture = Picture.of_channels(_pixels(image))

    def rewrite() -> bytes:
        file = io.BytesIO()
        Image.fromarray(picture.plain).save(file, plugin, **settings)
        if not np.array_equal(
            _pixels(pillow.open_image(file.getvalue(), options, [plugin])), picture.plain, equal_nan=True
        ):
            raise InputError(f"{found.title} cannot hold the result without loss; give -o a .png name")
        return file.getvalue()

    warnings = ["it had a palette or 1-bit samples, and was widened to 8 bits a sample"] * (image.mode not in _MODES)
    return ImageFile(found.name, [picture], rewrite, lambda: pillow.metadata_of(image), warnings)


def _pixels(image: Image.Image) -> np.ndarray[Any, Any]:
    if image.mode in _MODES:
        return np.array(image)
    pixels = np.array(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    return pixels[..., 0].copy() if pixels.shape[-1] == 3 and np.all(pixels == pixels[..., :1]) else pixels
