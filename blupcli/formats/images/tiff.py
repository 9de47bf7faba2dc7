"""TIFF: every series and pyramid level is a picture."""

import io
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.document import check_size
from blupcli.formats.images import tiff_patch
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.options import ReadOptions

_ORIENTATION, _NODATA = 274, 42113
# Tags that say nothing of how the pixels are stored: text, orientation, XMP, ICC and GeoTIFF.
_PORTABLE_TAGS = (
    269,
    271,
    272,
    274,
    285,
    306,
    315,
    316,
    700,
    33432,
    33550,
    33922,
    34264,
    34735,
    34736,
    34737,
    42112,
    _NODATA,
)
_PER_INCH = {2: 1.0, 3: 2.54}


def read(data: bytes, options: ReadOptions) -> ImageFile:
    with _refusing_damage(), io.BytesIO(data) as file, tifffile.TiffFile(file) as tiff:
        levels = tiff_patch.levels_of(tiff)
        if not levels:
            raise ValueError("it holds no image")
        check_size(sum(math.prod(level.shape) for level in levels), options)
        for level in levels:
            _check(level, len(data))
        first = levels[0].keyframe
        metadata = _metadata(first)
        if all(map(_is_patchable, levels)):
            return _patched_in_place(data, levels, metadata)
        return _widened(levels, metadata)


def encode(picture: Picture, metadata: Metadata) -> bytes:
    tags = []
    if metadata.exif:
        from PIL import Image

        exif = Image.Exif()
        exif.load(metadata.exif)
        tags = [(_ORIENTATION, "H", 1, exif[_ORIENTATION])] if _ORIENTATION in exif else []
    settings = {"iccprofile": metadata.icc, "extratags": tags, "resolution": metadata.dpi}
    return _write([(picture, settings)])


def _patched_in_place(data: bytes, levels: list[Any], metadata: Metadata) -> ImageFile:
    arrays = {index: level.asarray(maxworkers=1) for index, level in enumerate(levels) if not _is_mask(level)}
    pictures = [_picture(levels[index], array, index if len(arrays) > 1 else None) for index, array in arrays.items()]
    warnings = sorted({warning for index in arrays if (warning := tiff_patch.storage_warning(levels[index].keyframe))})
    file = io.BytesIO(data)  # Once nothing else holds `data`, it is patched without a copy.
    settings = [_portable(levels[index]) for index in arrays]

    def encode_anew(retyped: list[Picture]) -> bytes:
        warnings.append("it was written anew for its new type: private tags, tiles and compression are not kept")
        return _write([(picture, _for_type(kept, picture)) for picture, kept in zip(retyped, settings, strict=True)])

    return ImageFile("tiff", pictures, lambda: tiff_patch.patch(file, arrays), lambda: metadata, warnings, encode_anew)


def _widened(levels: list[Any], metadata: Metadata) -> ImageFile:
    """Palette and low-depth pixels need more room than they have, so the file is written anew."""
    pages = []
    for index, level in enumerate(levels):
        page, pixels = level.keyframe, level.asarray(maxworkers=1)
        picture = _picture(level, pixels, index if len(levels) > 1 else None)
        if page.photometric == PHOTOMETRIC.PALETTE:
            colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
            picture = Picture(colours.astype(np.uint8)[pixels.astype(int)], is_rgb=True, name=picture.name)
        elif page.bitspersample < 8:
            picture.pixels, picture.top = (
                picture.pixels.astype(np.uint8) * np.uint8(255 // (2**page.bitspersample - 1)),
                None,
            )
        pages.append((picture, _portable(level)))
    warnings = ["it had a palette or under 8 bits a sample, and was widened to 8; private tags are not kept"]
    return ImageFile("tiff", [picture for picture, _ in pages], lambda: _write(pages), lambda: metadata, warnings)


def _portable(level: Any) -> dict[str, Any]:
    """The settings with which tifffile writes the same metadata again."""
    page = level.keyframe
    tags = [page.tags[code].astuple() for code in _PORTABLE_TAGS if code in page.tags]
    settings = {"iccprofile": page.iccprofile, "extratags": tags, "description": page.description.encode() or None}
    if "XResolution" in page.tags:
        settings |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    if page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
        settings |= {"photometric": page.photometric, "extrasamples": page.extrasamples or None}
    if page.samplesperpixel > 1 and page.planarconfig == tifffile.PLANARCONFIG.SEPARATE:
        settings["planarconfig"] = "separate"
    return settings | {"metadata": None}


def _for_type(settings: dict[str, Any], picture: Picture) -> dict[str, Any]:
    """OME's description names the type."""
    name = {"float32": "float", "float64": "double"}.get(picture.pixels.dtype.name, picture.pixels.dtype.name)
    description = re.sub(rb'(<Pixels\b[^>]*?\bType=")\w+', rb"\g<1>" + name.encode(), settings["description"] or b"")
    return settings | {"description": re.sub(rb' SignificantBits="\d+"', b"", description) or None}


def _picture(level: Any, pixels: Array, index: int | None) -> Picture:
    page = level.keyframe
    axis = level.axes.find("S")
    pixels = np.moveaxis(pixels, axis, -1) if axis >= 0 else pixels[..., None]
    if {"Y", "X"} <= set(others := level.axes.replace("S", "")):
        pixels = np.moveaxis(pixels, [others.index("Y"), others.index("X")], [-3, -2])
    samples = pixels.shape[-1]
    extras = list(enumerate(page.extrasamples, samples - len(page.extrasamples))) if axis >= 0 else []
    alpha, kind = next(((k, kind) for k, kind in extras if kind != EXTRASAMPLE.UNSPECIFIED), (None, None))
    try:
        # `page.nodata` gives 0 for a value that its type cannot hold.
        nodata = float(str(page.tags.valueof(_NODATA, "nan")).replace(",", ".").strip("\0 "))
    except ValueError:
        nodata = math.nan
    is_narrow = (
        pixels.dtype.kind == "u" and isinstance(page.bitspersample, int) and page.bitspersample < 8 * pixels.itemsize
    )
    return Picture(
        pixels,
        is_rgb=page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples >= 3,
        alpha=alpha,
        premultiplied=kind == EXTRASAMPLE.ASSOCALPHA,
        nodata=nodata if math.isfinite(nodata) else None,
        top=2**page.bitspersample - 1 if is_narrow else None,
        name="" if index is None else f"image {index + 1}",
    )


def _check(level: Any, file_size: int) -> None:
    page = level.keyframe
    if level.dtype is None or level.dtype.kind not in "buif" or not math.prod(level.shape):
        raise InputError("its samples are not real numbers; export it with integer or float samples")
    if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW, PHOTOMETRIC.CIELAB) or page.parent.is_dng:
        raise InputError("it is a camera raw or L*a*b* file, which would be damaged; export it as RGB first")
    if level.dataoffset is not None:
        last = level.dataoffset + level.nbytes
    elif not {"StripByteCounts", "TileByteCounts"} & {tag.name for tag in page.tags}:
        raise ValueError("it does not say where its pixels end")
    else:
        ends = (
            sum(segment)
            for page in level
            if page
            for segment in zip(page.dataoffsets, page.databytecounts, strict=True)
        )
        last = max(ends, default=0)
    if last > file_size:
        raise ValueError("its pixels run past the end of the file")


def _is_mask(level: Any) -> bool:
    return bool(level.keyframe.photometric == PHOTOMETRIC.MASK)


def _is_patchable(level: Any) -> bool:
    page = level.keyframe
    if page.photometric == PHOTOMETRIC.PALETTE:
        # A microscope's lookup table only tints intensities, and is a smooth ramp.
        steps = np.diff(page.colormap.astype(int), axis=1)
        return page.bitspersample >= 8 and bool(page.parent.is_imagej or abs(steps).max() <= page.colormap.max() / 16)
    return _is_mask(level) or not isinstance(page.bitspersample, int) or page.bitspersample >= 8


def _metadata(page: Any) -> Metadata:
    per_inch = _PER_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
    dpi = (page.resolution[0] * per_inch, page.resolution[1] * per_inch) if per_inch else None
    orientation = int(page.tags.valueof(_ORIENTATION, 1))
    exif = (
        b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0%c\0\0\0\0\0\0" % orientation if 1 < orientation < 9 else None
    )
    return Metadata(page.iccprofile, exif, dpi)


def _write(pages: list[tuple[Picture, dict[str, Any]]]) -> bytes:
    file = io.BytesIO()
    with tifffile.TiffWriter(
        file, bigtiff=sum(picture.pixels.nbytes for picture, _ in pages) > 2**32 - 2**25
    ) as writer:
        for picture, settings in pages:
            samples = picture.pixels.shape[-1]
            extras = [
                "unassalpha" if k == picture.alpha else "unspecified"
                for k in range(3 if picture.is_rgb else 1, samples)
            ]
            layout = {"photometric": "rgb" if picture.is_rgb else "minisblack", "extrasamples": extras or None}
            pixels = np.moveaxis(picture.pixels, -1, -3) if "planarconfig" in settings else picture.plain
            writer.write(pixels, **{"planarconfig": "contig" if samples > 1 else None, **layout, **settings})
    return file.getvalue()


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile logs a broken chain of pages and carries on with those it has, which would lose the rest."""
    faults: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if any(
            sign in message
            for sign in ("invalid page offset", "corrupted", "invalid offset to first", "failed to reshape")
        ):
            faults.append(message.partition("> ")[2] or message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if faults:
        raise ValueError(faults[0])
