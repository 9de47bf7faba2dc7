"""Panels that show the noise that was measured: one for each of its traits."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, median, norm
from blupcli.entries import Entry
from blupcli.filling import interpolate
from blupcli.jobs.plots.style import CHOICE, INPUT, RESULT, tidy
from blupcli.noise.envelopes import Envelope
from blupcli.noise.features import ORIENTATIONS, WAVELET
from blupcli.noise.laws import Law
from blupcli.noise.model import Noise
from blupcli.wavelets.transform import descend

LEVELS_SHOWN = 5


def panels(entry: Entry, values: Array, estimate: Array) -> list[Callable[[Any], None]]:
    """Return a function that draws each trait of an entry's noise. The arrays have a last axis of channels."""
    if not entry["noise"]:
        return []
    noise, ndim = Noise.from_description(entry["noise"]), min(len(entry["shape"]), 2)
    found: list[Callable[[Any], None]] = [partial(_spectrum, noise=noise, values=values, estimate=estimate)]
    if noise.law:
        found.append(partial(_law, law=noise.law, values=values[np.isfinite(values)]))
    if noise.envelope:
        found.append(partial(_envelope, envelope=noise.envelope, ndim=ndim))
    return found


def _spectrum(axes: Any, noise: Noise, values: Array, estimate: Array) -> None:
    """Draw the model's deviation at each scale, with what the input has there and what was removed."""
    ndim, steps = values.ndim - 1, range(1, LEVELS_SHOWN + 1)
    keys = ORIENTATIONS if ndim > 1 else ("d",)
    model = [math.sqrt(np.mean([noise.deviation(step, key) ** 2 for key in keys])) for step in steps]
    scales = [2**step for step in steps]
    axes.plot(scales, model, color=RESULT, label="model")
    given, result = (_evened(one, noise) for one in (values, estimate))
    if np.isfinite(given).all() and min(given.shape) > 1:
        axes.plot(scales, _by_scale(given, typical=True), "o", color=INPUT, label="input, median")
        axes.plot(scales, _by_scale(given - result, typical=False), "x", color=CHOICE, label="removed")
    axes.legend(fontsize=8)
    axes.set_xscale("log", base=2)
    axes.set_ylim(0, 2.5 * max(model) or 1)  # Where the input goes off the top, that is signal.
    tidy(axes, "Noise by scale", "scale in samples", "stabilised deviation" if noise.law else "deviation")


def _evened(values: Array, noise: Noise) -> Array:
    """Bring values to the units of the model: stabilised, as luma, and with their gaps filled."""
    channels = np.moveaxis(noise.law.stabilise(values) if noise.law else values, -1, 0)
    luma = channels.sum(axis=0) / math.sqrt(len(channels))
    interpolate(luma, ~np.isfinite(luma))
    return np.asarray(luma)


def _by_scale(values: Array, *, typical: bool) -> list[float]:
    """Return each scale's deviation: from its median, which ignores sparse signal, or its root mean square."""
    found = []
    for _, bands in descend(values, WAVELET[values.ndim], "symmetric", LEVELS_SHOWN, values.ndim):
        sizes = abs(np.array([band.core for band in bands]))
        found.append(median(sizes) / MEDIAN_OF_NORMAL if typical else norm(sizes) / math.sqrt(sizes.size))
    return found


def _law(axes: Any, law: Law, values: Array) -> None:
    levels = np.linspace(values.min(), values.max(), 200) if len(values) else values
    axes.plot(levels, law.deviation(levels), color=RESULT)
    axes.set_ylim(bottom=0)
    tidy(axes, "Noise by intensity", "intensity", "deviation")


def _envelope(axes: Any, envelope: Envelope, ndim: int) -> None:
    """Draw the noise's factor over the positions."""
    if ndim == 1:
        axes.plot(np.linspace(0, 100, 1000), envelope.over((1000,)), color=RESULT)
        axes.set_ylim(bottom=0)
        tidy(axes, "Noise by position", "% of the record", "factor")
    else:
        axes.figure.colorbar(axes.imshow(envelope.over((64, 64))), ax=axes, label="factor")
        axes.set_title("Noise by position", loc="left", fontsize=10)
        axes.set_axis_off()
