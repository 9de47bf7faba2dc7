"""The strips and tiles that a TIFF file lacks: by damage, or on purpose in a sparse or masked file.

tifffile fills in what is lacking with zeros, and only logs it. So pages and segments are counted here.
"""

import logging
import math
import struct
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from blupcli.arrays import Array, any_channel
from blupcli.errors import InputError

logging.getLogger("tifffile").addHandler(logging.NullHandler())


def check_pages(tiff: tifffile.TiffFile) -> None:
    """Raise unless the chain of pages ends properly, and holds as many planes as the description promises."""
    count, layout, file = len(tiff.pages), tiff.tiff, tiff.filehandle
    if not count:
        raise ValueError("it holds no image")
    file.seek(tiff.pages.next_page_offset or 0)
    link = file.read(layout.offsetsize)
    following = struct.unpack(layout.offsetformat, link)[0] if len(link) == layout.offsetsize else 0
    if following and following not in (tiff.pages.first.offset, tiff.pages[-1].offset):
        raise ValueError(f"the pages after the first {count} cannot be read")
    first = tiff.pages.first
    promised = int((tiff.imagej_metadata or {}).get("images", 1)) * first.size // first.samplesperpixel
    if first.shaped_description and tiff.series[0].kind != "shaped":
        promised = math.prod(tifffile.tifffile.shaped_description_metadata(first.shaped_description)["shape"])
        promised = promised if promised % first.size == 0 else 0  # Otherwise another program has changed its size.
    if promised > sum(series.size for series in tiff.series):
        raise ValueError("it has fewer planes than its description says")


def lacks_planes(tiff: tifffile.TiffFile) -> bool:
    """Say whether its description is of more than this file, as in a set of files or a stopped acquisition."""
    if tiff.is_scanimage and any(series.size != len(series) * series.keyframe.size for series in tiff.series):
        return True
    return any(
        level.dataoffset is None and any(page is None for page in level)
        for series in tiff.series
        for level in series.levels
    )


def check_level(level: Any, file_size: int) -> None:
    """Raise unless a level holds real numbers that lie within the file."""
    page = level.keyframe
    if level.dtype is None or level.dtype.kind not in "buif" or not math.prod(level.shape):
        raise InputError("its samples are not real numbers; export it with integer or float samples")
    if page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW, PHOTOMETRIC.CIELAB) or page.parent.is_dng:
        raise InputError("it is a camera raw or L*a*b* file, which would be damaged; export it as RGB first")
    if level.dataoffset is not None:
        last = level.dataoffset + level.nbytes
        if sum(page.databytecounts) < page.nbytes:
            raise ValueError("it holds fewer pixels than its size needs")
    elif not {"StripByteCounts", "TileByteCounts"} & {tag.name for tag in page.tags}:
        raise ValueError("it does not say where its pixels end")
    else:
        last = max(_end_of(one, math.prod(page.chunked)) for one in level)
    if last > file_size:
        raise ValueError("its pixels run past the end of the file")


def _end_of(page: Any, segments: int) -> int:
    if page is None or min(len(page.dataoffsets), len(page.databytecounts)) < segments:
        raise ValueError("it holds fewer strips or tiles than its size needs")
    return int(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))))


def fill(level: Any, pixels: Array, nodata: float | None) -> Array | None:
    """Give them the file's nodata value. Returns where they are, if no value marks them."""
    key = level.keyframe
    is_lerc = key.compression == COMPRESSION.LERC
    if level.dataoffset is not None or not (is_lerc or any(0 in page.databytecounts for page in level)):
        return None
    hidden = np.stack([of_page(page, key, is_lerc=is_lerc) for page in level]).reshape(pixels.shape)
    if pixels.dtype.kind == "f" and (nodata is not None or is_lerc):
        with np.errstate(over="ignore"):
            pixels[hidden & ~np.isnan(pixels)] = np.nan if nodata is None else nodata
    elif nodata is not None and np.iinfo(pixels.dtype).min <= nodata <= np.iinfo(pixels.dtype).max:
        pixels[hidden] = nodata
    elif is_lerc and hidden.any() and not any(0 in page.databytecounts for page in level):
        raise InputError("its LERC mask would be lost, as it has no nodata value; give it one")
    return hidden if hidden.any() else None


def of_page(page: Any, key: Any, *, is_lerc: bool) -> Array:
    """Find the pixels that one page lacks. `key` is the page that gives its layout."""
    separate, depth, height, width, _ = key.shaped
    sizes = (key.tiledepth, key.tilelength, key.tilewidth) if key.is_tiled else (1, key.rowsperstrip or height, width)
    counts = [-(-length // size) for length, size in zip((depth, height, width), sizes, strict=True)]
    hidden, file = np.zeros(key.shaped, bool), key.parent.filehandle
    for (sample, *place), start, size in zip(
        np.ndindex(separate, *counts), page.dataoffsets, page.databytecounts, strict=False
    ):
        part = hidden[(sample, *(slice(k * side, (k + 1) * side) for k, side in zip(place, sizes, strict=True)))]
        if not size:
            part[...] = True
        elif is_lerc:
            file.seek(start)
            if (valid := imagecodecs.lerc_decode(file.read(size), masks=True)[1]) is not None:
                part[...] = ~any_channel(valid.reshape(-1, *valid.shape[-2:]))[: part.shape[1], : part.shape[2], None]
    return hidden
