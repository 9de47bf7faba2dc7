"""Write a TIFF file anew, with as much of an old one's metadata as tifffile can carry."""

import io
import re
from typing import Any, TypeAlias

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from blupcli.formats.images.picture import Metadata, Picture

Settings: TypeAlias = dict[str, Any]  # Keywords of `TiffWriter.write`.

ORIENTATION, NODATA = 274, 42113
# Tags that say nothing of how the pixels are stored.
_TEXT_TAGS = (269, 271, 272, 285, 306, 315, 316, 700, 33432)
_GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, NODATA)
_PORTABLE_TAGS = sorted([ORIENTATION, *_TEXT_TAGS, *_GEOTIFF_TAGS])
_LARGEST_CLASSIC = 2**32 - 2**25  # Bytes of pixels. Offsets have 32 bits, and the tags need room too.
_OME_TYPES = {"float32": "float", "float64": "double"}


def encode(picture: Picture, metadata: Metadata) -> bytes:
    """Write a new TIFF file, for a conversion."""
    tags = []
    if metadata.exif:
        from PIL import Image

        exif = Image.Exif()
        exif.load(metadata.exif)
        if ORIENTATION in exif:
            tags.append((ORIENTATION, "H", 1, exif[ORIENTATION]))
    return write([(picture, {"iccprofile": metadata.icc, "extratags": tags, "resolution": metadata.dpi})])


def settings_of(page: Any, *, is_ycbcr: bool) -> Settings:
    """Return the settings with which tifffile writes a page's metadata again."""
    tags = [page.tags[code].astuple() for code in _PORTABLE_TAGS if code in page.tags]
    settings = {"iccprofile": page.iccprofile, "extratags": tags, "description": page.description.encode() or None}
    if "XResolution" in page.tags:
        settings |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    if page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
        settings |= {"photometric": page.photometric, "extrasamples": page.extrasamples or None}
    if is_ycbcr:
        settings |= {"photometric": "ycbcr", "subsampling": (1, 1)}
    if page.samplesperpixel > 1 and page.planarconfig == tifffile.PLANARCONFIG.SEPARATE:
        settings["planarconfig"] = "separate"
    return settings | {"metadata": None}


def for_new_type(settings: Settings, picture: Picture) -> Settings:
    """Bring OME's description, which names the type of the pixels, up to date."""
    name = picture.pixels.dtype.name
    name = _OME_TYPES.get(name, name)
    description = settings["description"] or b""
    description = re.sub(rb'(<Pixels\b[^>]*?\bType=")\w+', rb"\g<1>" + name.encode(), description)
    description = re.sub(rb' SignificantBits="\d+"', b"", description)
    return settings | {"description": description or None}


def write(pages: list[tuple[Picture, Settings]]) -> bytes:
    """Write a file of these pictures, each with its own settings."""
    file = io.BytesIO()
    size = sum(picture.pixels.nbytes for picture, _ in pages)
    with tifffile.TiffWriter(file, bigtiff=size > _LARGEST_CLASSIC) as writer:
        for picture, settings in pages:
            pixels = picture.plain
            if "planarconfig" in settings:
                pixels = np.moveaxis(picture.pixels, -1, -3)
            writer.write(pixels, **(_layout(picture) | settings))
    return file.getvalue()


def _layout(picture: Picture) -> Settings:
    """Say what each of a pixel's samples is."""
    photometric, colours = ("rgb", 3) if picture.is_rgb else ("minisblack", 1)
    alpha = "assocalpha" if picture.premultiplied else "unassalpha"
    samples = picture.pixels.shape[-1]
    extras = [alpha if sample == picture.alpha else "unspecified" for sample in range(colours, samples)]
    return {
        "photometric": photometric,
        "extrasamples": extras or None,
        "planarconfig": "contig" if samples > 1 else None,
    }
