"""Panels that show what was chosen for one signal."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blupcli.data import Curve, Entry
from blupcli.jobs.plots.style import CHOICE, INPUT, RESULT, TRUTH, plain, tidy
from blupcli.remarks import artefacts


def summary(entry: Entry) -> str:
    noise = entry["noise"]
    facts = [f"{noise['model']} noise, σ = {noise['sigma']:.3g}" if noise else "left as it is"]
    if entry["wavelet"]:
        facts.append(f"{entry['wavelet']}, j = {entry['j']}, λ = {entry['lambda']:.3g}")
    facts += artefacts(entry)
    errors = entry.get("reference") or {}
    if errors.get("mse_after") is not None:
        facts.append(f"error {errors['mse_before']:.3g} → {errors['mse_after']:.3g}")
    return f"{plain(entry['name'])}:  " + ";  ".join(facts)


def draw(section: Any, entry: Entry, curve: Curve | None) -> None:
    panels: list[Callable[..., None]] = []
    if curve is not None and np.isfinite(curve.scores).any():
        panels.append(partial(_gcv, curve=curve))
    if entry["bands"]:
        panels.append(_thresholds)
    if any(item["gcv"] is not None for item in entry.get("search", [])):
        panels.append(_search)
    if entry.get("combined"):
        panels.append(_combined)
    for axes, panel in zip(section.subplots(1, len(panels), squeeze=False)[0] if panels else [], panels, strict=True):
        panel(axes, entry)


def _gcv(axes: Any, entry: Entry, curve: Curve) -> None:
    lines = axes.plot(curve.thresholds, curve.scores, color=RESULT, label="GCV")
    lines.append(
        axes.axvline(entry["threshold"], color=CHOICE, linestyle="--", label=f"chosen δ = {entry['threshold']:.3g}")
    )
    # The score is wild near δ = 0, so the view is set by the basin.
    basin = curve.scores[
        np.isfinite(curve.scores) & (curve.thresholds >= min(0.6 * entry["threshold"], curve.thresholds[-9]))
    ]
    if len(basin) and (reach := np.quantile(basin, 0.98) - basin.min()) > 0:
        axes.set_ylim(basin.min() - 0.15 * reach, basin.min() + 1.6 * reach)
    title = "One threshold for all levels"
    if curve.errors is not None:
        twin = axes.twinx()
        lines += twin.plot(curve.error_thresholds, curve.errors, color=TRUTH, label="true error")
        # On the same scale, so that the two basins can be compared by eye.
        extent = np.ptp(axes.get_ylim())
        twin.set_ylim(curve.errors.min() - 0.086 * extent, curve.errors.min() + 0.914 * extent)
        twin.set_ylabel("mean squared error", color=TRUTH)
        twin.spines["top"].set_visible(False)
        title += f": efficiency {entry['reference']['efficiency']:.2f}"
    axes.legend(handles=lines, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3, frameon=False)
    tidy(axes, title, "threshold δ", "GCV score")


def _thresholds(axes: Any, entry: Entry) -> None:
    for orientation in dict.fromkeys(band["orientation"] for band in entry["bands"]):
        bands = [band for band in entry["bands"] if band["orientation"] == orientation]
        colour = None if orientation else RESULT
        axes.plot(
            [band["level"] for band in bands],
            [band["threshold"] for band in bands],
            "o-",
            color=colour,
            label=orientation,
        )
    if entry["bands"][0]["orientation"]:
        axes.legend(fontsize=8, title="orientation", title_fontsize=8)
    axes.set_ylim(0, 1.1 * max(band["threshold"] for band in entry["bands"]) or 1)
    axes.locator_params(axis="x", integer=True)
    tidy(axes, "Thresholds applied", "level (coarse to fine)", "δ")


def _search(axes: Any, entry: Entry) -> None:
    levels, moments = (sorted({item[key] for item in entry["search"]}) for key in "jv")
    scores = np.full((len(moments), len(levels)), np.nan)
    for item in entry["search"]:
        scores[moments.index(item["v"]), levels.index(item["j"])] = item["gcv"]
    top = np.quantile(scores[np.isfinite(scores)], 0.75, method="higher") if np.isfinite(scores).any() else None
    image = axes.imshow(scores, origin="lower", aspect="auto", cmap="viridis_r", vmax=top)
    axes.plot(
        levels.index(entry["j"]), moments.index(entry["v"]), "*", color=CHOICE, markersize=14, markeredgecolor="white"
    )
    axes.set_xticks(range(len(levels)), levels)
    axes.set_yticks(range(len(moments)), moments)
    axes.figure.colorbar(image, ax=axes, label="GCV score", extend="max")
    tidy(axes, f"Search: j = {entry['j']}, v = {entry['v']}", "primary level j", "vanishing moments v")
    axes.grid(False)


def _combined(axes: Any, entry: Entry) -> None:
    axes.bar(
        [part["name"] for part in entry["combined"]],
        [part["weight"] for part in entry["combined"]],
        color=INPUT,
        width=0.6,
    )
    tidy(axes, "Estimates combined", "", "weight")
