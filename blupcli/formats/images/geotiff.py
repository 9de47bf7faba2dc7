"""What a GeoTIFF says of its pixels' places and units. Runs that differ in those are no repeats."""

import re
from typing import Any

import numpy as np

from blupcli.arrays import Array

_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION, _GDAL_METADATA = 33550, 33922, 34264, 42112
_NEUTRAL = {"scale": 1.0, "offset": 0.0}


def affine_of(page: Any) -> Array | None:
    """Return the matrix from a pixel's column and row to its place on the map, or None if it has no place."""
    if _TRANSFORMATION in page.tags:
        return np.reshape(page.tags.valueof(_TRANSFORMATION), (4, 4))[np.ix_([0, 1, 3], [0, 1, 3])]
    if _PIXEL_SCALE not in page.tags or _TIE_POINT not in page.tags:
        return None
    (across, down, *_), (column, row, _, x, y, *_) = map(page.tags.valueof, (_PIXEL_SCALE, _TIE_POINT))
    return np.array([[across, 0, x - column * across], [0, -down, y + row * down], [0, 0, 1]])


def units_of(page: Any) -> str:
    """Spell the scale and the offset that GDAL applies to its bands. The answer is empty if they change nothing."""
    items = re.findall(r'role="(scale|offset)"[^>]*>([-+.\deE]+)<', str(page.tags.valueof(_GDAL_METADATA, "")))
    return ", ".join(sorted({f"{role} {float(value):g}" for role, value in items if float(value) != _NEUTRAL[role]}))
