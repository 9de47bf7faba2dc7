"""BMP and WebP."""

from typing import Any

import imageio.v3 as iio
import numpy as np

from blupcli.errors import InputError
from blupcli.formats.images import pillow
from blupcli.formats.images.picture import ImageFile, Metadata, Picture
from blupcli.options import ReadOptions

_WIDER_MODES = {"1": "L", "P": "RGB"}


def read(data: bytes, options: ReadOptions) -> ImageFile:
    image = pillow.open_image(data, options, ["BMP", "WEBP"])
    if getattr(image, "n_frames", 1) > 1:
        raise InputError("it is an animation, whose frames would be lost; export them as a TIFF stack")
    wider = _WIDER_MODES.get(image.mode)
    picture = Picture.of_channels(np.array(image.convert(wider) if wider else image))
    metadata, xmp = pillow.metadata_of(image), image.info.get("xmp", b"")
    warnings = ["it had a palette or 1-bit samples, and was widened to 8 bits a sample"] if wider else []
    if image.format == "BMP":
        return ImageFile("bmp", [picture], lambda: encode_bmp(picture, metadata), lambda: metadata, warnings)
    return ImageFile("webp", [picture], lambda: encode_webp(picture, metadata, xmp), lambda: metadata, warnings)


def encode_bmp(picture: Picture, metadata: Metadata) -> bytes:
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
