"""Write a TIFF file anew, with as much of an old one's metadata as tifffile can carry."""

import io
import math
import re
from typing import Any, TypeAlias

import numpy as np
import tifffile
from tifffile import COMPRESSION, FILETYPE, PHOTOMETRIC

from blupcli.formats.images import ome
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.images.tiff_patch import JPEGS, LOSSLESS

Settings: TypeAlias = dict[str, Any]  # Keywords of `TiffWriter.write`.

ORIENTATION, NODATA = 274, 42113
# Tags that say nothing of how the pixels are stored.
_TEXT_TAGS = (269, 271, 272, 285, 306, 315, 316, 700, 33432)
_FIRST_PRIVATE, _COLOUR_MAP = 32768, 320
# Private tags that point into the file, or tell of its storage: depth, MetaMorph, LSM, EXIF, ICC, GPS, LERC and NDPI.
_BOUND_TAGS = {32997, 32998, *range(33628, 33632), 34412, 34665, 34675, 34853, 40965, 50674, *range(65420, 65460)}
_LARGEST_CLASSIC = 2**32 - 2**25  # Bytes of pixels. Offsets have 32 bits, and the tags need room too.
_IMAGEJ_AXES = {"c": "channels", "z": "slices", "t": "frames"}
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


def settings_of(page: Any) -> Settings:
    """Return the settings with which tifffile writes a page's metadata again, in the same byte order."""
    codes = {tag.code for tag in page.tags if tag.code >= _FIRST_PRIVATE} - _BOUND_TAGS | {ORIENTATION, *_TEXT_TAGS}
    tags = [page.tags[code].astuple() for code in sorted(codes) if code in page.tags]
    description = ome.without_own_name(page.description.encode())
    settings = {"iccprofile": page.iccprofile, "extratags": tags, "description": description or None}
    settings["subfiletype"] = page.subfiletype & ~FILETYPE.MASK
    if page.is_tiled and len(page.tile) == 2 and not any(side % 16 for side in page.tile):
        settings["tile"] = page.tile
    if page.compression != COMPRESSION.NONE:
        settings["compression"] = page.compression if page.compression in LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    if "XResolution" in page.tags:
        settings |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    if page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
        settings |= {"photometric": page.photometric, "extrasamples": page.extrasamples or None}
    if page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel >= 3 and page.compression not in JPEGS:
        settings |= {"photometric": "ycbcr", "subsampling": (1, 1)}
    if page.samplesperpixel > 1 and page.planarconfig == tifffile.PLANARCONFIG.SEPARATE:
        settings["planarconfig"] = "separate"
    return settings | {"metadata": None}


def write_like(levels: list[Any], retyped: dict[int, Picture]) -> bytes:
    """Write an open file's levels in their order, some with pictures of a new type. Masks and thumbnails are copied."""
    pages = {}
    for index, level in enumerate(levels):
        page, settings = level.keyframe, settings_of(level.keyframe)
        if index in retyped:
            picture, settings = retyped[index], _for_new_type(settings, retyped[index])
            if page.parent.is_imagej and _COLOUR_MAP in page.tags:  # ImageJ tints floats by it too.
                settings["extratags"].append(page.tags[_COLOUR_MAP].astuple())
        else:
            picture = Picture(level.asarray(maxworkers=1)[..., None])
            settings |= {"photometric": page.photometric, "subfiletype": page.subfiletype, "colormap": page.colormap}
        below = [other for other in levels if other.keyframe.treeindex[:-1] == page.treeindex]
        pages[page.treeindex] = picture, settings | {"subifds": len(below) or None}
    return write([pages[place] for place in sorted(pages)], levels[0].parent.byteorder)


def write_one_run(level: Any, run: Picture) -> bytes:
    """Write a picture that has one axis less than a level of an open file, with that level's calibration."""
    page, sizes = level.keyframe, dict(zip(run.plane_axes, run.pixels.shape, strict=False))
    settings = _for_new_type(settings_of(page), run)
    settings["subfiletype"] = 0
    if page.is_ome:
        settings["description"] = ome.of_one_image(settings["description"], sizes)
    elif page.is_imagej:
        counts = {"images": math.prod(run.pixels.shape[:-3])} | {_IMAGEJ_AXES.get(axis): sizes[axis] for axis in sizes}
        lines = re.sub(rb"(?m)^(images|channels|slices|frames)=.*\n?", b"", settings["description"]).splitlines()
        lines[1:1] = [f"{key}={count}".encode() for key, count in counts.items() if key]
        settings |= {"description": b"\n".join([*lines, b""]), "compression": None}
    elif len(level) > 1 or page.is_shaped:  # Any other description of a stack would tell of planes that are gone.
        settings |= {"description": None, "metadata": {}}
    return write([(run, settings)], level.parent.byteorder)


def _for_new_type(settings: Settings, picture: Picture) -> Settings:
    """Bring OME's description, which names the type of the pixels, up to date."""
    name = picture.pixels.dtype.name
    name = _OME_TYPES.get(name, name)
    description = settings["description"] or b""
    description = re.sub(rb'(<Pixels\b[^>]*?\bType=")\w+', rb"\g<1>" + name.encode(), description)
    description = re.sub(rb' SignificantBits="\d+"', b"", description)
    return settings | {"description": description or None}


def write(pages: list[tuple[Picture, Settings]], byteorder: Any = None) -> bytes:
    """Write a file of these pictures, each with its own settings."""
    file = io.BytesIO()
    size = sum(picture.pixels.nbytes for picture, _ in pages)
    with tifffile.TiffWriter(file, bigtiff=size > _LARGEST_CLASSIC, byteorder=byteorder) as writer:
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
