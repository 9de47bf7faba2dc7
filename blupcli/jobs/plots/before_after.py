"""The figures of `denoise` and `baseline`: the input, the result, what was removed, and the choices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.data import Curve, Result, Signal
from blupcli.formats.document import Document, Runs
from blupcli.jobs.plots import panels, style
from blupcli.pipeline.core import pieces
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.denoise import Denoised
from blupcli.report.entries import Entry, facts_of

MOST_MEMBERS = 256  # From which the components are drawn.
MOST_PIXELS = 1024  # A side. A larger image shows its centre, since shrinking it would hide the noise.


@dataclass(frozen=True)
class View:
    """One signal or plane. Arrays have a last axis of channels."""

    before: Array
    after: Array
    clean: Array | None
    entry: Entry
    curve: Curve | None
    axis: tuple[str, Array] | None


def draw(title: str, document: Document, before: list[Array], done: Denoised, cleans: list[Array] | None) -> bytes:
    """Draw the first few signals, or some planes from across a stack, before and after denoising, as a PNG."""
    found: list[tuple[Piece, Entry, Curve | None, tuple[str, Array] | None]] = []
    first = 0
    for index, signal in enumerate(done.signals):
        is_volume = len(done.entries[first]["shape"]) == 3
        noisy = Signal(before[index], channel_axis=signal.channel_axis, is_mosaic=signal.is_mosaic)
        for piece in pieces.split(noisy, done.values[index], cleans[index] if cleans else None, volume=is_volume):
            found.append((piece, done.entries[first], done.curves[first], document.axis_of(index)))
            first += len(piece.names)
    shared = _components([piece for piece, *_ in found], done.entries)
    if len(found) > 1 and all(len(piece.shape) > 1 for piece, *_ in found):
        numbers = np.unique(np.linspace(0, len(found) - 1, style.MOST_SIGNALS).round().astype(int))
        return _stack_figure(
            f"{title} ({len(numbers)} of {len(found)} planes)", [_view(*found[k]) for k in numbers], shared
        )
    return _figure(title, [_view(*one) for one in found[: style.MOST_SIGNALS]], len(found), "Input", shared)


def _components(parts: list[Piece], entries: list[Entry]) -> Callable[[Any], None] | None:
    """Return what draws the components of `--best --joint`, if there are any."""
    if not entries or "components" not in entries[0]:
        return None
    members = [member for part in parts[:MOST_MEMBERS] for member in np.moveaxis(_shown(part.target), -1, 0)]
    sigmas = [(entry["noise"] or {}).get("rms", 0) for entry in entries[: len(members)]]
    return partial(panels.draw_components, facts=entries[0]["components"], members=members, sigmas=sigmas)


def draw_baseline(
    title: str, runs: Runs, means: list[Array], results: list[Result], cleans: list[Array] | None
) -> bytes:
    """Draw the mean of the runs beside their baseline, as a PNG."""
    views = []
    for index, (stack, result) in enumerate(zip(runs.stacks, results, strict=True)):
        mean = Signal(means[index], channel_axis=stack.channel_axis)
        piece = pieces.split(mean, result.values, cleans[index] if cleans else None, volume=True)[0]
        views.append(_view(piece, result.signals[0], None, runs.axis))
    return _figure(title, views, len(views), f"Mean of {len(runs.stacks[0].values)} runs")


def _view(piece: Piece, entry: Entry, curve: Curve | None, axis: tuple[str, Array] | None) -> View:
    """Take what is shown of a piece."""
    before = _shown(piece.source)
    before[~np.isfinite(before)] = np.nan
    after = np.where(np.isnan(before), np.nan, _shown(piece.target))
    clean = None if piece.clean is None else _shown(piece.clean)
    if axis and facts_of(entry, "sorted"):
        order = np.argsort(axis[1], kind="stable")
        before, after, axis = before[order], after[order], (axis[0], axis[1][order])
        clean = None if clean is None else clean[order]
    return View(before, after, clean, entry, curve, axis)


def _shown(channels: Array) -> Array:
    """Cut out a whole signal, or the centre of an image or of a volume's middle plane. The channels come last."""
    if channels.ndim == 4:
        channels = channels[:, channels.shape[1] // 2]
    if channels.ndim == 3:
        channels = centre(channels, (MOST_PIXELS, MOST_PIXELS))
    return np.moveaxis(channels, 0, -1).astype(float)


def _figure(
    title: str, views: list[View], count: int, input_label: str, shared: Callable[[Any], None] | None = None
) -> bytes:
    """Give each view three rows: the data, its noise, and what was chosen. `shared` draws a choice that all have."""
    figure, sections = style.sections(title, count, 10)
    for section, view in zip(sections, views, strict=False):
        section.suptitle(panels.summary(view.entry), fontsize=11)
        top, middle, bottom = section.subfigures(3, 1, height_ratios=(5, 2.2, 2.8))
        if view.before.ndim == 2:
            _signal_panels(top, view, input_label)
        else:
            _image_panels(top.subplots(1, 3), view, input_label)
        style.draw_row(middle, panels.of_noise(view.entry, view.before, view.after))
        if shared and view is views[0]:
            shared(bottom)
        else:
            panels.draw_choices(bottom, view.entry, view.curve)
    return style.as_png(figure)


def _stack_figure(title: str, views: list[View], shared: Callable[[Any], None] | None) -> bytes:
    """Give each plane a column, with the first one's noise and choices under them. It fits a screen."""
    figure, (section,) = style.sections(title, 1, 9.5)
    section.suptitle(panels.summary(views[0].entry), fontsize=11)
    top, middle, bottom = section.subfigures(3, 1, height_ratios=(5.7, 1.8, 2))
    for column, view in zip(top.subplots(3, len(views), squeeze=False).T, views, strict=True):
        _image_panels(column, view, style.plain(view.entry["name"]))
    style.draw_row(middle, panels.of_noise(views[0].entry, views[0].before, views[0].after))
    if shared:
        shared(bottom)
    else:
        panels.draw_choices(bottom, views[0].entry, views[0].curve)
    return style.as_png(figure)


def _signal_panels(section: Any, view: View, input_label: str) -> None:
    """Draw a signal, its result and what was removed, one above the other."""
    name, positions = view.axis or ("sample", np.arange(len(view.before)))
    charts = section.subplots(3, 1, sharex=True, height_ratios=(2, 2, 1.2))
    charts[1].sharey(charts[0])
    if view.clean is not None:
        charts[1].plot(
            *style.envelope(positions, view.clean[:, 0]), color=style.TRUTH, linewidth=0.8, label="reference"
        )
        charts[1].legend(fontsize=8, loc="upper right")
    rows = (
        (input_label, view.before, style.INPUT),
        ("Result", view.after, style.RESULT),
        ("Removed", view.before - view.after, style.INPUT),
    )
    for axes, (label, values, colour) in zip(charts, rows, strict=True):
        axes.plot(*style.envelope(positions, values[:, 0]), color=colour, linewidth=1.0 if label == "Result" else 0.6)
        axes.margins(x=0)
        style.tidy(axes, label, name if axes is charts[-1] else "", view.entry["name"])
    behind = style.envelope(positions, view.before[:, 0])
    charts[1].plot(*behind, color=style.INPUT, linewidth=0.6, alpha=0.45, zorder=1)
    if len(spikes := _spikes(view.entry)):
        charts[0].plot(positions[spikes[:, 0]], view.before[spikes[:, 0], 0], "x", color=style.CHOICE)


def _spikes(entry: Entry) -> Array:
    """Return the spikes of one signal or plane. A baseline's lie in its runs."""
    facts = facts_of(entry, "spikes")
    return np.array(facts["places"] if facts and "runs" not in entry else [], int)


def _image_panels(charts: Any, view: View, input_label: str) -> None:
    """Draw an image, its result and what was removed, on three axes."""
    known = view.before[np.isfinite(view.before)]
    low, high = np.quantile(known, (0.001, 0.999)) if len(known) else (0, 1)
    removed = view.before - view.after
    reach = 3 * float(np.sqrt(np.nansum(removed**2) / max(len(known), 1)))
    rows = (
        (input_label, view.before, low, high),
        ("Result", view.after, low, high),
        (f"Removed (±{reach:.3g})", removed, -reach, reach),
    )
    cropped = max(view.entry["shape"][-2:]) > MOST_PIXELS
    for axes, (label, values, black, white) in zip(charts, rows, strict=True):
        shades = np.clip((values - black) / (white - black), 0, 1) if white > black else np.full(values.shape, 0.5)
        axes.imshow(
            shades[..., 0] if shades.shape[-1] == 1 else np.nan_to_num(shades),
            cmap="gray",
            vmin=0,
            vmax=1,
            interpolation="nearest",
        )
        axes.set_title(label + " (centre)" * cropped, loc="left", fontsize=10)
        axes.set_axis_off()
        if values is view.before and not cropped and (spikes := _spikes(view.entry)).shape[1:] == (2,):
            axes.plot(spikes[:, 1], spikes[:, 0], "o", color=style.CHOICE, markerfacecolor="none", markersize=5)
