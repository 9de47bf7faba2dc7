"""Pixels that a TIFF file does not hold: sparse strips and tiles, and what a LERC mask leaves out."""

from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION

from blupcli.arrays import Array, any_channel
from blupcli.errors import InputError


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
