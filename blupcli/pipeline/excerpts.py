"""Denoise small parts of a large image as the whole would be: with the noise and the thresholds of all of it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.arrays import Array, channels_first
from blupcli.data import Signal
from blupcli.noise import envelopes
from blupcli.options import DenoiseOptions
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.denoise import Denoised, denoise_signals
from blupcli.report.entries import Entry, Finding

CONTEXT = 128  # The most pixels around a part. Parts start at multiples of it, so they have the whole image's basis.
WIDTHS_AROUND = 16  # Enough context for `--smooth`, which looks no further than that for a place's noise.
PROFILE_BINS = 32  # Along each axis of a part.

Window = tuple[slice, ...]  # Rows and columns.


class Excerpts:
    """One image. It is measured once for all the plans that differ only in their strength or their estimator."""

    def __init__(self, image: Signal, blanks: list[Signal] | None) -> None:
        self.image, self.blanks = image, blanks
        self._measured: dict[DenoiseOptions, Denoised] = {}

    def denoised(self, plan: Plan, part: Window) -> Signal:
        """Return the result within a part, with its channels first."""
        shape = channels_first(self.image.values, self.image.channel_axis).shape[1:]
        context = min(CONTEXT, WIDTHS_AROUND * 2 ** math.ceil(math.log2(plan.width_for(self.image) or CONTEXT)))
        around = tuple(
            slice(max(one.start - context, 0), min(one.stop + context, length))
            for one, length in zip(part, shape, strict=True)
        )
        excerpt = _cut(self.image, around)
        if plan.options.smooth is None:
            whole = self._whole(plan)
            if any(entry["method"] == "none" for entry in whole.entries):
                return _cut(self.image, part)
            places = [
                np.linspace(one.start, one.stop, 2 * PROFILE_BINS + 1)[1::2] / length
                for one, length in zip(around, shape, strict=True)
            ]
            entries = [_for_part(entry, plan.options, places) for entry in whole.entries]
            report = {"signals": entries, "options": {"noise": plan.options.noise_model}}
            plan = Plan.of(DenoiseOptions(params=report, dtype=plan.options.dtype))
        (values,) = denoise_signals([excerpt], plan).values
        inner = tuple(slice(one.start - out.start, one.stop - out.start) for one, out in zip(part, around, strict=True))
        return _cut(replace(excerpt, values=values), inner)

    def remarks(self, plan: Plan) -> tuple[list[str], list[Finding]]:
        """Return the whole image's hints and findings. `--smooth` needs no pass over it, and so has none."""
        if plan.options.smooth is not None:
            return [], []
        return self._whole(plan).hints, self._whole(plan).findings

    def _whole(self, plan: Plan) -> Denoised:
        """Take the whole image through the quickest estimator that makes the plan's choices."""
        options = replace(plan.options, strength=None, best=False, effort=None, shifts=None)
        if options not in self._measured:
            quick = replace(plan, options=options, strength=None)
            self._measured[options] = replace(denoise_signals([self.image], quick, blanks=self.blanks), values=[])
        return self._measured[options]


def _cut(image: Signal, window: Window) -> Signal:
    def cut(values: Array) -> Array:
        return channels_first(values, image.channel_axis)[(slice(None), *window)]

    missing = None if image.missing is None else cut(image.missing)
    return replace(image, values=cut(image.values), missing=missing, channel_axis=0)


def _for_part(entry: Entry, options: DenoiseOptions, places: list[Array]) -> dict[str, Any]:
    """Rewrite the whole image's entry for these options, and for a part whose bins lie at these places."""
    noise, strength = dict(entry["noise"] or {}), options.strength or 1
    if "envelope" in noise:
        factors = envelopes.from_description(noise["envelope"]).at(*places)
        noise["envelope"] = {"grid": factors.tolist()}
    own = {"noise": noise, "strength": options.strength, "shifts": options.shifts, "effort": options.effort}
    if options.best:
        return {**entry, **own, "method": "best", "rule": None}
    bands = [band | {"threshold": strength * band["threshold"]} for band in entry["bands"] or []]
    return {**entry, **own, "bands": bands}
