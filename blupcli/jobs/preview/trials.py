"""Try one choice on a file: denoise the parts that the page shows, as `denoise` would."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from blupcli.arrays import Array, channels_first, moving_mean
from blupcli.data import Signal
from blupcli.errors import NO_SIGNAL_COLUMN, InputError
from blupcli.formats.document import Document
from blupcli.jobs import drawing
from blupcli.jobs.commands import companions, denoise
from blupcli.jobs.task import Job
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.denoise import Denoised, denoise_signals
from blupcli.pipeline.excerpts import Excerpts
from blupcli.report.entries import Finding

MOST_SHOWN = 16  # Signals. `--columns` picks others.
WHOLE, MOST_PIECES = 1 << 19, 32  # Samples, and signals or planes. Of a larger file, only what is shown is denoised.

SIDE = 256  # Pixels. They are shown at full size, since shrinking them would hide the noise.
STRIDE, CELL = 2, 4  # Every second pixel is judged, in means of so many a side, which have little noise.
CLOSE_UP = 400  # Samples.

Part = tuple[slice, ...]


@dataclass(frozen=True)
class View:
    """One part of a signal or an image, before and after."""

    name: str  # Of the signal.
    caption: str
    given: Array
    result: Array
    axis: tuple[str, list[str]] = field(
        default_factory=lambda: ("", [])
    )  # Of a signal: its name, and its labels at the chart's ticks.


@dataclass(frozen=True)
class Trial:
    """What some flags do."""

    flags: list[str]
    views: list[View]
    hints: list[str]
    findings: list[Finding]

    @cached_property
    def removed(self) -> float:
        """The mean size of what was removed, over that of the input, so that every signal counts alike."""
        sizes = [(np.nanstd(view.given - view.result), np.nanstd(view.given)) for view in self.views]
        return float(np.mean([removed / whole if whole > 0 else 0 for removed, whole in sizes]))


class Trials:
    """Tries choices on one file, which it reads and measures no more often than it must."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.left_out = 0  # Signals that are not shown.
        self._files: dict[object, tuple[Document, list[Signal]]] = {}  # By how they were read.
        self._excerpts: dict[object, Excerpts] = {}  # Of large images.
        self._parts: dict[object, dict[str, Part]] = {}

    def run(self, flags: list[str], job: Job) -> Trial:
        """Denoise with a job, which these flags spell. Raises `InputError` if they do not suit the file."""
        document, signals = self._read(job)
        plan = denoise.plan_of(job, document)
        shown = signals[:MOST_SHOWN]
        self.left_out = len(signals) - len(shown)
        are_related = plan.options.joint or plan.options.volume or signals[0].is_complex
        is_large = sum(signal.values.size for signal in signals) > WHOLE or sum(map(_pieces, signals)) > MOST_PIECES
        if is_large and not are_related:
            signals = shown = list(map(_middle_plane, shown))
        blanks = companions.noise_samples(job, signals) if plan.options.noise_sample else None
        is_steered = plan.options.strength_of or plan.options.smooth_of
        if not (are_related or is_steered) and len(signals) == 1 and _is_large_image(signals[0]):
            return self._run_in_parts(flags, job, signals[0], plan, blanks)
        done = denoise_signals(signals, plan, blanks=blanks)
        views = [view for index in range(len(shown)) for view in self._views(job, done, index)]
        return Trial(flags, views, done.hints, done.findings)

    def _read(self, job: Job) -> tuple[Document, list[Signal]]:
        key = job.reading, getattr(job.method, "despike", False)
        if key not in self._files:
            document, _ = denoise.opened([self.data], job)
            if not document.signals:
                raise InputError(NO_SIGNAL_COLUMN)
            self._files[key] = document, denoise.with_rates(document)
        return self._files[key]

    def _parts_of(self, key: object, given: Array) -> dict[str, Part]:
        if (key, given.shape) not in self._parts:
            self._parts[key, given.shape] = parts_of(given)
        return self._parts[key, given.shape]

    def _views(self, job: Job, done: Denoised, index: int) -> list[View]:
        signal = done.signals[index]
        given, result = drawing.shown(signal), drawing.shown(replace(signal, values=done.values[index]))
        if signal.order is not None:  # It was taken in the order of its axis.
            result = result[signal.order]
        views = []
        for caption, part in self._parts_of((job.reading, index), given).items():
            views.append(View(signal.name, caption, drawing.with_gaps(given[part]), drawing.with_gaps(result[part])))
            if given.ndim == 1:
                samples = (np.arange(len(given)) if signal.order is None else signal.order)[part]
                axis = self._read(job)[0].labels_along(index, samples[drawing.ticks(len(samples))].tolist())
                views[-1] = replace(views[-1], axis=axis)
        return views

    def _run_in_parts(
        self, flags: list[str], job: Job, image: Signal, plan: Plan, blanks: list[Signal] | None
    ) -> Trial:
        excerpts = self._excerpts.setdefault(job.reading, Excerpts(image, blanks))
        given, views = drawing.shown(image), []
        for caption, part in self._parts_of((job.reading, 0), given).items():
            result = drawing.shown(excerpts.denoised(plan, part[-2:]))
            views.append(View(image.name, caption, drawing.with_gaps(given[part]), drawing.with_gaps(result)))
        return Trial(flags, views, *excerpts.remarks(plan))


def _pieces(signal: Signal) -> int:
    return math.prod(channels_first(signal.values, signal.channel_axis).shape[1:-2])


def _middle_plane(signal: Signal) -> Signal:
    """Return a stack's middle plane, with its channels first. Signals stay as they are."""

    def plane_of(values: Array) -> Array:
        values = channels_first(values, signal.channel_axis)
        return values[(slice(None), *(length // 2 for length in values.shape[1:-2]))]

    if channels_first(signal.values, signal.channel_axis).ndim < 4:
        return signal
    missing = None if signal.missing is None else plane_of(signal.missing)
    return replace(signal, values=plane_of(signal.values), missing=missing, channel_axis=0, plane_axes=())


def _is_large_image(signal: Signal) -> bool:
    shape = channels_first(signal.values, signal.channel_axis).shape[1:]
    is_image = len(shape) == 2 and not signal.may_be_table and min(shape) >= 2 * SIDE
    return is_image and shape[0] * shape[1] > WHOLE


def parts_of(given: Array) -> dict[str, Part]:
    """Return the parts of a signal, or of an image whose colours come first, by their captions."""
    if given.ndim == 1:
        return {"All of it": (slice(None),)} | (_close_up(given) if len(given) > 2 * CLOSE_UP else {})
    if max(given.shape[1:]) < 2 * SIDE:  # It has no room for two parts.
        return {"All of it": np.s_[:, :, :]}
    return _flat_and_detailed(given)


def _close_up(given: Array) -> dict[str, Part]:
    """Take the stretch around the steepest change, which smoothing harms first."""
    changes = abs(moving_mean(np.nan_to_num(np.diff(drawing.with_gaps(given))), 8, (0,)))
    start = int(np.clip(changes.argmax() - CLOSE_UP // 2, 0, len(given) - CLOSE_UP))
    return {"Its steepest change": (slice(start, start + CLOSE_UP),)}


def _flat_and_detailed(given: Array) -> dict[str, Part]:
    """Take the squares of a grid with the least and the most contrast. A mask or a saturated part shows nothing."""
    rows, columns = (range(0, max(length - SIDE, 0) + 1, SIDE) for length in given.shape[1:])
    squares = [np.s_[:, top : top + SIDE, left : left + SIDE] for top in rows for left in columns]
    samples = [
        np.nan_to_num(drawing.with_gaps(given[square][len(given) // 2, ::STRIDE, ::STRIDE])) for square in squares
    ]
    contrasts = np.array(list(map(_contrast, samples)))
    are_blank = np.array([np.mean(sample == sample.flat[sample.size // 2]) > 0.5 for sample in samples])
    flat = np.lexsort((contrasts, are_blank))[0]
    contrasts[flat] = -1
    detailed = contrasts.argmax()
    return {"A flat part": squares[flat], "A detailed part": squares[detailed]}


def _contrast(sample: Array) -> float:
    means = moving_mean(sample, min(CELL, *sample.shape), (0, 1))[::CELL, ::CELL]
    return float(sum(abs(np.diff(means, axis=axis)).sum() for axis in (0, 1)))
