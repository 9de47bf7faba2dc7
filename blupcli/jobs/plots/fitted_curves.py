"""The figure of `fit`: the samples, the curve with its band, the residuals and the GCV search."""

from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.data import FitResult
from blupcli.formats.tables.fit_points import Axis
from blupcli.jobs.plots import panels, style
from blupcli.report.entries import Entry

DERIVATIVES = {1: "slope of {}", 2: "curvature of {}"}


def draw(
    title: str,
    targets: list[Axis],
    samples: list[tuple[Array, Array]],
    results: list[FitResult],
    cleans: list[Array] | None,
    confidence: float,
) -> bytes:
    """Draw each fitted curve with its band, its residuals and its search, as a PNG."""
    axis = targets[0]

    def shown(points: Array) -> Array:
        points = points + float(axis.origin)
        return (points * 1e3).astype("datetime64[ms]") if axis.is_dated else points

    figure, sections = style.sections(title, len(results), 7)
    for index, section in enumerate(sections):
        result, entry = results[index], results[index].signals[0]
        positions = targets[index].positions
        order = np.argsort(positions)[: np.isfinite(positions).sum()]
        order = np.sort(order) if len(result.signals) > 1 else order  # A sweep's two ways are drawn as they came.
        positions = positions[order]
        points, values = (array[:: len(array) // style.MOST_POINTS + 1] for array in samples[index])
        section.suptitle(panels.summary(entry), fontsize=11)
        charts = section.subplot_mosaic("ccc;rrg", height_ratios=(3, 2))
        dots = {"color": style.INPUT, "marker": ".", "linestyle": "", "markersize": 3}
        derivative = entry.get("derivative")
        charts["r" if derivative else "c"].plot(shown(points), values, label="samples", **dots)
        band = (shown(positions), result.lower[order], result.upper[order])
        charts["c"].fill_between(
            *band, color=style.RESULT, alpha=0.25, linewidth=0, label=f"{100 * confidence:g}% band", zorder=2
        )
        charts["c"].plot(shown(positions), result.values[order], color=style.RESULT, label="fit")
        if cleans:
            charts["c"].plot(
                shown(positions), cleans[index][order], color=style.TRUTH, linewidth=0.8, label="reference"
            )
        charts["c"].legend(fontsize=8)
        if derivative:
            style.tidy(charts["c"], "Derivative", axis.name, DERIVATIVES[derivative].format(entry["name"]))
            style.tidy(charts["r"], "Samples", axis.name, entry["name"])
        else:
            removed = values - np.interp(points, positions, result.values[order], np.nan, np.nan)
            charts["r"].plot(shown(points), removed, **dots)
            style.tidy(charts["c"], "Samples and fit", axis.name, entry["name"])
            style.tidy(charts["r"], "Removed", axis.name, entry["name"])
        _search(charts["g"], entry)
    return style.as_png(figure)


def _search(axes: Any, entry: Entry) -> None:
    """Draw the GCV score of each trial of the fit."""
    trials = entry.get("trials", [])
    for smoothness in sorted({trial["smoothness"] for trial in trials}):
        tried = sorted((trial["lambda"], trial["gcv"]) for trial in trials if trial["smoothness"] == smoothness)
        axes.semilogx(*np.transpose(tried), ".-", label=f"s = {smoothness:g}")
    score = entry["gcv"]
    if trials and score is not None and np.isfinite(score):
        axes.plot(entry["lambda"], score, "*", color=style.CHOICE, markersize=14, label="chosen")
        axes.set_ylim(0.98 * score, 1.3 * score)
        axes.legend(fontsize=8)
    style.tidy(axes, "Search", "λ", "GCV score")
