"""Small pictures of an input, its output and their difference, that lie inside a page."""

import os
from dataclasses import dataclass, fields

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.errors import BlupwaveError
from blupcli.formats import packing, reader
from blupcli.formats.document import Document
from blupcli.jobs import drawing
from blupcli.options import ReadOptions
from blupcli.report import storage
from blupcli.report.collect import Input

LARGEST_FILE = 1 << 27  # Bytes.
SIDE = 200  # Pixels of an image's centre. Shrinking it would hide the noise.


@dataclass(frozen=True)
class Drawn:
    """A signal's chart, or the data addresses of an image's input, output and residual."""

    name: str
    chart: dict[str, object] | None
    images: list[str]


def draw(one: Input, wanted: str) -> Drawn | None:
    """Draw the signal of this name, or else the first. Returns None unless both files are still as they were."""
    if one.command != "denoise" or one.output is None:
        return None
    options = {field.name: one.options[field.name] for field in fields(ReadOptions) if field.name in one.options}
    try:
        reading = ReadOptions(**options)
        source = _read(os.path.join(one.folder, one.path), one.sha256, reading)
        output = _read(os.path.join(one.folder, one.output), one.output_sha256, reading)
    except (BlupwaveError, OSError, TypeError, ValueError):
        return None
    before, after = ({signal.name: signal for signal in file.signals} for file in (source, output))
    names = [name for name in (wanted, *before) if name in before and name in after]
    if not names or before[names[0]].values.shape != after[names[0]].values.shape:
        return None
    old, new = (_centre(drawing.shown(signals[names[0]])) for signals in (before, after))
    known = old[np.isfinite(old)]
    if not known.size or not np.ptp(known):
        return None
    if old.ndim == 1:
        index = [signal.name for signal in source.signals].index(names[0])
        return Drawn(names[0], drawing.chart(old, new, *source.labels_along(index, drawing.ticks(len(old)))), [])
    removed = old - new
    reach = float(np.nanmax(abs(removed), initial=0)) or 1.0
    ranges = [(known.min(), known.max())] * 2 + [(-reach, reach)]
    shades = [(values - low) / (high - low) for values, (low, high) in zip((old, new, removed), ranges, strict=True)]
    return Drawn(names[0], None, list(map(drawing.address, shades)))


def _read(path: str, sha256: str | None, reading: ReadOptions) -> Document:
    """Read a file with its layout. Raises `ValueError` if it is too large, or no longer as it was."""
    if not os.path.isfile(path) or os.path.getsize(path) > LARGEST_FILE or storage.file_digest(path) != sha256:
        raise ValueError(path)
    with open(path, "rb") as file:
        document = reader.read(packing.unpacked(file.read(), reading), reading)
    document.find_layout()
    return document


def _centre(values: Array) -> Array:
    return drawing.with_gaps(values if values.ndim == 1 else centre(values, (SIDE, SIDE)))
