"""Panels that show what was chosen for one signal."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blupcli.data import Curve
from blupcli.entries import Entry
from blupcli.jobs.plots.style import CHOICE, INPUT, RESULT, TRUTH, draw_row, plain, tidy
from blupcli.remarks import artefacts


def summary(entry: Entry) -> str:
    """Describe an entry in one line, for a title."""
    noise = entry["noise"]
    facts = [f"{noise['model']} noise, σ = {noise['sigma']:.3g}" if noise else "left as it is"]
    if entry["wavelet"]:
        facts.append(f"{entry['wavelet']}, j = {entry['j']}, λ = {entry['lambda']:.3g}")
    if shared := entry.get("components"):
        facts.append(f"rank {shared['rank']}, {shared['way']}")
    facts += artefacts(entry)
    errors = entry.get("reference") or {}
    if errors.get("mse_after") is not None:
        facts.append(f"error {errors['mse_before']:.3g} → {errors['mse_after']:.3g}")
    return f"{plain(entry['name'])}:  " + ";  ".join(facts)


def draw(section: Any, entry: Entry, curve: Curve | None) -> None:
    """Draw a panel for each choice that the entry holds."""
    panels: list[Callable[..., None]] = []
    if curve is not None and np.isfinite(curve.scores).any():
        panels.append(partial(_gcv, curve=curve))
    if entry["bands"]:
        panels.append(_thresholds)
    if any(item["gcv"] is not None for item in entry.get("search", [])):
        panels.append(_search)
    if entry.get("combined"):
        panels.append(_combined)
    draw_row(section, [partial(panel, entry=entry) for panel in panels])


def _gcv(axes: Any, entry: Entry, curve: Curve) -> None:
    """Draw GCV by threshold, with the true error beside it where that is known."""
    chosen = entry["threshold"] or 0.0
    lines = axes.plot(curve.thresholds, curve.scores, color=RESULT, label="GCV")
    lines.append(axes.axvline(chosen, color=CHOICE, linestyle="--", label=f"chosen δ = {chosen:.3g}"))
    # The score is wild near δ = 0, so the view is set by the basin.
    in_basin = curve.thresholds >= min(0.6 * chosen, curve.thresholds[-9])
    basin = curve.scores[np.isfinite(curve.scores) & in_basin]
    if len(basin) and (reach := np.quantile(basin, 0.98) - basin.min()) > 0:
        axes.set_ylim(basin.min() - 0.15 * reach, basin.min() + 1.6 * reach)
    title = "One threshold for all scales"
    if curve.errors is not None:
        twin = axes.twinx()
        lines += twin.plot(curve.error_thresholds, curve.errors, color=TRUTH, label="true error")
        # On the same scale, so that the two basins can be compared by eye.
        extent = np.ptp(axes.get_ylim())
        twin.set_ylim(curve.errors.min() - 0.086 * extent, curve.errors.min() + 0.914 * extent)
        twin.set_ylabel("mean squared error", color=TRUTH)
        twin.spines["top"].set_visible(False)
        title += f": efficiency {entry['reference']['efficiency']:.2f}"
    axes.legend(handles=lines, fontsize=8, loc="upper right")
    tidy(axes, title, "threshold δ", "GCV score")


def _thresholds(axes: Any, entry: Entry) -> None:
    """Draw the threshold by level, with a line for each orientation."""
    bands = entry["bands"] or []
    for orientation in dict.fromkeys(band["orientation"] for band in bands):
        points = [(band["level"], band["threshold"]) for band in bands if band["orientation"] == orientation]
        axes.plot(*zip(*points, strict=True), "o-", color=None if orientation else RESULT, label=orientation)
    if bands[0]["orientation"]:
        axes.legend(fontsize=8, title="orientation", title_fontsize=8)
    axes.set_ylim(0, 1.1 * max(band["threshold"] for band in bands) or 1)
    axes.locator_params(axis="x", integer=True)
    tidy(axes, "Thresholds applied", "level (coarse to fine)", "δ")


def _search(axes: Any, entry: Entry) -> None:
    """Draw the scores of `--jv` as a map."""
    levels = sorted({item["j"] for item in entry["search"]})
    moments = sorted({item["v"] for item in entry["search"]})
    scores = np.full((len(moments), len(levels)), np.nan)
    for item in entry["search"]:
        scores[moments.index(item["v"]), levels.index(item["j"])] = item["gcv"]
    top = np.quantile(scores[np.isfinite(scores)], 0.75, method="higher") if np.isfinite(scores).any() else None
    image = axes.imshow(scores, origin="lower", aspect="auto", cmap="viridis_r", vmax=top)
    chosen = levels.index(entry["j"] or 0), moments.index(entry["v"] or 0)
    axes.plot(*chosen, "*", color=CHOICE, markersize=14, markeredgecolor="white")
    axes.set_xticks(range(len(levels)), levels)
    axes.set_yticks(range(len(moments)), moments)
    axes.figure.colorbar(image, ax=axes, label="GCV score", extend="max")
    tidy(axes, f"Search: j = {entry['j']}, v = {entry['v']}", "primary level j", "vanishing moments v")
    axes.grid(False)


def _combined(axes: Any, entry: Entry) -> None:
    """Draw the weight of each estimate in `--best`."""
    parts = entry["combined"] or []
    axes.bar([part["name"] for part in parts], [part["weight"] for part in parts], color=INPUT, width=0.6)
    tidy(axes, "Estimates combined", "", "weight")
