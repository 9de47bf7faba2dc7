"""Palettes that only tint intensities, so that their indices can be denoised as they are."""

from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from blupcli.arrays import Array

LARGEST_STEP = 1 / 16  # Of the brightest entry, between neighbours in a ramp.
LEAST_GREY = 0.75  # Of the entries. Electron microscopes keep a few for the colours of annotations.


def is_smooth(colours: Array) -> bool:
    """Say whether a palette of shape (3, entries) is a ramp, as a microscope's lookup table is."""
    return bool(abs(np.diff(colours.astype(int))).max() <= LARGEST_STEP * colours.max())


def grey_substitutes(levels: list[Any]) -> Array | None:
    """Return the nearest entry of the ramp for each index, if the file's palette is a grey ramp where it is used.

    A result must not land on one of the other entries, which would give it a colour.
    """
    if any(not isinstance(bits := level.keyframe.bitspersample, int) or bits < 8 for level in levels):
        return None
    pages = [one.aspage() for level in levels if level.keyframe.photometric == PHOTOMETRIC.PALETTE for one in level]
    colours = pages[0].colormap
    ramp = _grey_ramp(colours)
    if len(ramp) < LEAST_GREY * colours.shape[1]:
        return None
    for page in pages:
        if not np.array_equal(page.colormap, colours) or not np.isin(page.asarray(maxworkers=1), ramp).all():
            return None
    return np.asarray(ramp[np.searchsorted((ramp[1:] + ramp[:-1]) / 2, np.arange(colours.shape[1]))])


def _grey_ramp(colours: Array) -> Array:
    """Return the indices of the grey entries that lie on one straight ramp. An annotation may be white or black."""
    greys = np.flatnonzero(np.ptp(colours, axis=0) == 0)
    if len(greys) < 2:
        return greys
    shades = colours[0, greys].astype(float)
    offsets = shades - np.median(np.diff(shades) / np.diff(greys)) * greys
    return np.asarray(greys[abs(offsets - np.median(offsets)) <= LARGEST_STEP * colours.max()])
