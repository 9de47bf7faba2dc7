"""What all figures share. They are made without pyplot, so they need no display."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from blupcli.arrays import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
INPUT, RESULT, TRUTH, CHOICE = "#8c8c8c", "#0072b2", "#009e73", "#d55e00"
WIDTH = 12
MOST_SIGNALS = 4
MOST_POINTS = 20_000


def plain(text: str) -> str:
    """Escape a name, so that it is never read as TeX and holds no control characters."""
    return "".join(c if c.isprintable() else " " for c in text[:80]).replace("$", r"\$")


def sections(title: str, count: int, height: float) -> tuple[Figure, list[Any]]:
    """Make a figure with one section for each of the first few signals."""
    shown = min(count, MOST_SIGNALS)
    figure = Figure(figsize=(WIDTH, height * max(shown, 0.2)), layout="constrained")
    figure.suptitle(
        plain(title) + (f" (the first {shown} of {count} signals)" if count > shown else ""), fontweight="bold"
    )
    return figure, list(figure.subfigures(shown, 1, squeeze=False)[:, 0]) if shown else []


def draw_row(section: Any, panels: list[Callable[[Any], None]]) -> None:
    """Give each panel a pair of axes, side by side."""
    if panels:
        for axes, panel in zip(section.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            panel(axes)


def tidy(axes: Any, title: str = "", xlabel: str = "", ylabel: str = "") -> None:
    """Give a panel its title, its labels and the common style."""
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)


def envelope(positions: Array, values: Array) -> tuple[Array, Array]:
    """Thin a long signal to the least and greatest value of each stretch, which looks the same."""
    if len(values) <= MOST_POINTS:
        return positions, values
    starts = np.arange(0, len(values), 2 * len(values) // MOST_POINTS)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(positions[starts], 2), extremes.ravel()


def as_png(figure: Figure) -> bytes:
    """Render a figure."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # Such as a name in a script that the font lacks.
        figure.savefig(file, format="png", dpi=130)
    return file.getvalue()
