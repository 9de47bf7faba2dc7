"""Panels that show what was chosen for one signal: its thresholds, its noise, and its shared components."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, median, norm
from blupcli.data import Curve
from blupcli.filling import interpolate
from blupcli.jobs.plots import style
from blupcli.jobs.plots.style import CHOICE, INPUT, RESULT, TRUTH, draw_row, plain, tidy
from blupcli.noise.description import Noise
from blupcli.noise.envelopes import Envelope
from blupcli.noise.laws import Law
from blupcli.noise.network.features import ORIENTATIONS, WAVELET
from blupcli.noise.related import bulk
from blupcli.report.entries import Components, Entry
from blupcli.report.remarks import artefacts
from blupcli.wavelets.transform import descend

MOST_SHOWN = 3

LEVELS_SHOWN = 5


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


def draw_choices(section: Any, entry: Entry, curve: Curve | None) -> None:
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


def draw_components(section: Any, facts: Components, members: list[Array], sigmas: list[float]) -> None:
    """Draw one row. `members` are the denoised signals or planes, and `sigmas` the size of their noise."""
    shown = min(facts["rank"], MOST_SHOWN)
    first, *others = section.subplots(1, 1 + shown)
    values = np.array(facts["singular_values"])
    values = values[values > facts["edge"] / 100]  # The mean has taken one of them.
    first.semilogy(np.arange(1, len(values) + 1), values, ".", color=style.RESULT)
    first.axhline(facts["edge"], color=style.CHOICE, linestyle="--", label="edge of the noise")
    first.legend(fontsize=8)
    style.tidy(first, "Singular values", "component, after the mean", "in noise deviations")
    for number, (axes, component) in enumerate(zip(others, _first_components(members, sigmas), strict=False)):
        title = f"Component {number}" if number else "Mean"
        if component.ndim == 1:
            axes.plot(*style.envelope(np.arange(len(component)), component), color=style.RESULT, linewidth=0.8)
            style.tidy(axes, title, "sample")
        else:
            axes.imshow(component, cmap="gray", interpolation="nearest")
            axes.set_title(title, loc="left", fontsize=10)
            axes.set_axis_off()


def _first_components(members: list[Array], sigmas: list[float]) -> Array:
    matrix = np.nan_to_num([member.ravel() / (sigma or 1) for member, sigma in zip(members, sigmas, strict=True)])
    mean = matrix.mean(axis=0)
    matrix -= mean
    values, vectors = bulk.singular(matrix)
    loadings = bulk.loadings(matrix, values + 1e-300, vectors, MOST_SHOWN - 1)
    return np.vstack([mean, loadings.T @ matrix]).reshape(-1, *members[0].shape)


def of_noise(entry: Entry, values: Array, estimate: Array) -> list[Callable[[Any], None]]:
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
