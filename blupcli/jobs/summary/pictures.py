"""Small pictures of an input, its output and their difference, that lie inside a page."""

import os
from dataclasses import dataclass, fields

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.data import Signal
from blupcli.errors import BlupwaveError
from blupcli.formats import packing, reader
from blupcli.jobs import drawing
from blupcli.options import ReadOptions
from blupcli.report import storage
from blupcli.report.collect import Input

LARGEST_FILE = 1 << 27  # Bytes.
SIDE = 200  # Pixels of an image's centre. Shrinking it would hide the noise.


@dataclass(frozen=True)
class Drawn:
    """Curves are the points of SVG polylines, and images are data addresses. Both come as input, output, residual."""

    name: str
    curves: list[str]
    images: list[str]


def draw(one: Input, wanted: str) -> Drawn | None:
    """Draw the signal of this name, or else the first. Returns None unless both files are still as they were."""
    if one.command != "denoise" or one.output is None:
        return None
    options = {field.name: one.options[field.name] for field in fields(ReadOptions) if field.name in one.options}
    try:
        reading = ReadOptions(**options)
        before = _signals(os.path.join(one.folder, one.path), one.sha256, reading)
        after = _signals(os.path.join(one.folder, one.output), one.output_sha256, reading)
    except (BlupwaveError, OSError, TypeError, ValueError):
        return None
    names = [name for name in (wanted, *before) if name in before and name in after]
    if not names or before[names[0]].values.shape != after[names[0]].values.shape:
        return None
    old, new = (_centre(drawing.shown(signals[names[0]])) for signals in (before, after))
    known = old[np.isfinite(old)]
    if not known.size or not np.ptp(known):
        return None
    removed = old - new
    reach = float(np.nanmax(abs(removed), initial=0)) or 1.0
    ranges = [(known.min(), known.max())] * 2 + [(-reach, reach)]
    shades = [(values - low) / (high - low) for values, (low, high) in zip((old, new, removed), ranges, strict=True)]
    if old.ndim == 1:
        return Drawn(names[0], list(map(drawing.points, shades)), [])
    return Drawn(names[0], [], list(map(drawing.address, shades)))


def _signals(path: str, sha256: str | None, reading: ReadOptions) -> dict[str, Signal]:
    if not os.path.isfile(path) or os.path.getsize(path) > LARGEST_FILE:
        return {}
    with open(path, "rb") as file:
        data = file.read()
    if storage.digest(data) != sha256:
        return {}
    return {signal.name: signal for signal in reader.read(packing.unpacked(data, reading), reading).signals}


def _centre(values: Array) -> Array:
    return drawing.with_gaps(values if values.ndim == 1 else centre(values, (SIDE, SIDE)))
