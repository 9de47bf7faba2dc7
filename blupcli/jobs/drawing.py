"""Curves and images that lie inside a page, which then needs no network. A shade runs from 0 to 1."""

import base64
import math
from importlib.resources import files

import imagecodecs
import jinja2
import numpy as np

from blupcli.arrays import Array, channels_first
from blupcli.data import Signal
from blupcli.noise import colour

WIDTH, HEIGHT = 600, 100  # Of a curve's drawing.
TICKS, LEVELS = 4, 5  # Labels along it, and at most so many up its side.


def page(package: str, **contents: object) -> str:
    """Fill in a package's `page.html`. Names and other text are escaped."""
    source = files(package).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("blupcli.jobs", ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(source).render(contents)


def shown(signal: Signal) -> Array:
    """Take a whole signal, or a stack's middle plane with a first axis of colours: three, or the first alone."""
    values = signal.physical_values()
    if values.ndim == 1:
        return values
    values = channels_first(values, signal.channel_axis)
    while values.ndim > 3:
        values = values[:, values.shape[1] // 2]
    if values.ndim == 2:  # Separate signals.
        return np.asarray(values[0])
    return values if len(values) == len(colour.NAMES) else values[:1]


def with_gaps(values: Array) -> Array:
    """Return floats, with NaN for every value that is not finite."""
    return np.where(np.isfinite(values), values, np.nan).astype(float)


def chart(given: Array, result: Array, axis: str, labels: list[str]) -> dict[str, object]:
    """Give what `chart.html` draws of a signal and its result. The `labels` are those of the samples at `ticks`."""
    known, removed = given[np.isfinite(given)], given - result
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    # What was removed fills its own drawing, since the reader must judge whether it looks like noise.
    reach, span = float(np.nanmax(abs(removed), initial=0)), high - low or 1
    decade = 10.0 ** math.floor(math.log10(span / LEVELS))
    step = next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= span / LEVELS)
    levels = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return {
        "curves": list(map(points, ((given - low) / span, (result - low) / span, 0.5 + removed / (2 * reach or 1)))),
        "levels": [(100 * (high - level) / span, f"{level:.10g}") for level in levels],
        "ticks": [(100 * sample / len(given), label) for sample, label in zip(ticks(len(given)), labels, strict=True)],
        "axis": axis,
        "reach": reach,
    }


def ticks(length: int) -> list[int]:
    """Return the samples at which a chart's axis is labelled."""
    return [number * length // TICKS for number in range(TICKS)]


def points(shades: Array) -> str:
    """Give an SVG polyline's points: the least and the greatest value in each column of the drawing."""
    starts = np.unique(np.arange(WIDTH) * len(shades) // WIDTH)
    heights = np.column_stack([np.fmin.reduceat(shades, starts), np.fmax.reduceat(shades, starts)]).ravel()
    places = np.column_stack([starts.repeat(2) * WIDTH / len(shades), HEIGHT * (1 - heights)])
    return " ".join(f"{across:.1f},{down:.1f}" for across, down in places[np.isfinite(heights)])


def address(shades: Array) -> str:
    """Give the data address of an image whose colours come first."""
    pixels = np.rint(255 * np.nan_to_num(np.moveaxis(shades, 0, -1)).clip(0, 1))
    room = 2 * pixels.size + 1024  # The encoder's own guess is too small for narrow noise.
    encoded = imagecodecs.png_encode(np.ascontiguousarray(pixels, np.uint8), level=1, out=room)
    return "data:image/png;base64," + base64.b64encode(encoded).decode()
