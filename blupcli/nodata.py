"""A value that marks missing samples, as GeoTIFF's nodata and FITS's BLANK do."""

import numpy as np

from blupcli.arrays import Array


def marked(pixels: Array, nodata: float) -> Array:
    """Say which pixels hold the value that marks missing data."""
    marker = np.float64(nodata)
    if pixels.dtype.kind != "f":
        return np.asarray(pixels == marker)
    # The tag is decimal text, often with fewer digits than the pixels.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((pixels == marker.astype(pixels.dtype)) | (abs(pixels - marker) <= 1e-6 * abs(marker)))


def step_aside(pixels: Array, nodata: float, missing: Array | None) -> None:
    """Give valid pixels that have become nodata the nearest value that is not."""
    became = marked(pixels, nodata) if missing is None else marked(pixels, nodata) & ~missing
    found = pixels[became]
    if found.dtype.kind == "f":
        limits = np.finfo(found.dtype)
        pixels[became] = np.where(found == 0, limits.tiny, found * (1 - max(2e-5, limits.eps)))
    else:
        pixels[became] = np.where(found == np.iinfo(found.dtype).max, found - 1, found + 1)
