"""Panels that show the noise that was measured: one for each of its traits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.entries import Entry
from blupcli.jobs.plots.style import RESULT, tidy
from blupcli.noise.envelopes import Envelope
from blupcli.noise.laws import Law
from blupcli.noise.model import Noise

LEVELS_SHOWN = 5


def panels(entry: Entry, values: Array) -> list[Callable[[Any], None]]:
    """Return a function that draws each trait of an entry's noise."""
    if not entry["noise"]:
        return []
    noise, ndim = Noise.from_description(entry["noise"]), min(len(entry["shape"]), 2)
    found: list[Callable[[Any], None]] = [partial(_spectrum, noise=noise, ndim=ndim)]
    if noise.law:
        found.append(partial(_law, law=noise.law, values=values[np.isfinite(values)]))
    if noise.envelope:
        found.append(partial(_envelope, envelope=noise.envelope, ndim=ndim))
    return found


def _spectrum(axes: Any, noise: Noise, ndim: int) -> None:
    """Draw the noise's deviation at each scale."""
    steps = range(1, LEVELS_SHOWN + 1)
    for key in ("ad", "da", "dd") if ndim > 1 and noise.levels else ("d",):
        sizes = [noise.deviation(step, key) for step in steps]
        axes.plot([2**step for step in steps], sizes, "o-", label=key, color=RESULT if key == "d" else None)
    if ndim > 1 and noise.levels:
        axes.legend(fontsize=8, title="orientation", title_fontsize=8)
    axes.set_xscale("log", base=2)
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
    tidy(axes, "Noise by scale", "scale in samples", "stabilised deviation" if noise.law else "deviation")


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
