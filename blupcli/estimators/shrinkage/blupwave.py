"""BLUPWAVE: transform, shrink each detail coefficient, transform back (Huang and Lu, 2000)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array, row_spans
from blupcli.data import Curve, Entry
from blupcli.estimators.basis import Transform, default_transform
from blupcli.estimators.shrinkage import rules, selection, selectors
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.wavelets import shifts
from blupcli.wavelets.transform import Pyramid, decompose, octaves


@dataclass(frozen=True)
class Recipe:
    """Choices that are given, not searched for."""

    transform: Transform
    common: float
    bands: list[float]  # Fine to coarse.


def shrink(
    values: Array, noise: Noise, options: DenoiseOptions, recipe: Recipe | None = None
) -> tuple[Entry, Curve | None]:
    """Denoise in place. The first axis holds one signal, or several that are shrunk as a vector."""
    shape, rule = values.shape[1:], options.rule or "blup"
    scorer = selection.Scorer(shape, len(values), noise, options)
    transform, search = recipe.transform if recipe else default_transform(shape, options), None
    if options.jv:
        transform, search = selection.search_transforms(values, scorer)
    pyramid = _decompose(values, transform)
    if options.threshold is not None:
        recipe = Recipe(transform, options.threshold, [options.threshold] * len(pyramid.bands))
    if recipe:
        thresholds = selection.score_thresholds(pyramid.bands, scorer, recipe.common, recipe.bands)
    elif options.select in selectors.BY_NAME:
        thresholds = selection.select_thresholds(pyramid.bands, scorer)
    else:
        thresholds = selection.choose_thresholds(pyramid.bands, scorer)
    kept = _keep_what_goes(pyramid, thresholds.bands, rule)
    if any(thresholds.bands):
        values -= _with_shifts(pyramid.reconstruct(), values, transform, thresholds.bands, options)
    entry = {"method": "blupwave", "rule": rule, "gcv": thresholds.score}
    entry |= {"shifts": options.shifts} if options.shifts else {}
    entry |= describe(pyramid, Recipe(transform, thresholds.common, thresholds.bands), kept)
    return entry | ({"search": search} if search else {}), thresholds.curve


def describe(pyramid: Pyramid, recipe: Recipe, kept: list[float]) -> Entry:
    """The basis and the thresholds as the report gives them, coarse to fine."""
    shape = pyramid.shapes[0]
    n = math.prod(shape)
    bands: list[Entry] = [
        {"level": octaves(shape) - band.step, "orientation": band.key if len(shape) > 1 else None}
        | _strength(delta, n)
        | {"kept": share}
        for band, delta, share in zip(pyramid.bands, recipe.bands, kept, strict=True)
    ]
    bands.sort(key=lambda band: band["level"])
    return recipe.transform.describe(shape) | _strength(recipe.common, n) | {"bands": bands}


def removed_at(values: Array, noise: Noise, transform: Transform, rule: str, threshold: float) -> Array:
    """What one level-independent threshold takes out of `values`."""
    pyramid = _decompose(values, transform)
    deltas = [
        threshold * noise.threshold_unit((band.step, band.key)) / noise.threshold_unit() for band in pyramid.bands
    ]
    _keep_what_goes(pyramid, deltas, rule)
    return pyramid.reconstruct()


def _with_shifts(
    removed: Array, values: Array, transform: Transform, thresholds: list[float], options: DenoiseOptions
) -> Array:
    """The mean of what goes in this basis and in the shifted ones, all with the same thresholds."""
    if (count := options.shifts or 1) == 1:
        return removed

    def removed_from(moved: Array) -> Array:
        pyramid = _decompose(moved, transform)
        _keep_what_goes(pyramid, thresholds, options.rule or "blup")
        return pyramid.reconstruct()

    others = shifts.offsets(count, values.ndim - 1)[1:]
    mean = shifts.mean_over(values, others, removed_from, wraps=transform.boundary == "periodic")
    return np.asarray(mean + (removed - mean) / count)


def _decompose(values: Array, transform: Transform) -> Pyramid:
    pyramid = decompose(values, transform.wavelet, transform.boundary, transform.depth, values.ndim - 1)
    return replace(pyramid, coarse=np.zeros_like(pyramid.coarse))


def _keep_what_goes(pyramid: Pyramid, thresholds: list[float], rule: str) -> list[float]:
    """Leave in each band what the rule removes, and return the share of coefficients that survive.

    Subtracting that from the input, rather than rebuilding the rest, keeps rounding errors as
    small as the noise.
    """
    shares = []
    for band, threshold in zip(pyramid.bands, thresholds, strict=True):
        limits = np.finfo(band.values.dtype)
        delta, survivors = min(max(threshold, float(limits.tiny)), float(limits.max)), 0
        if rule == "block":  # Neighbours need the whole band, and squares need safe units.
            unit = delta if threshold else 1.0
            sizes = rules.sizes(band.values / unit, rule)
            shares.append(np.count_nonzero(sizes > 1) / sizes.size if threshold else 1.0)
            band.values[...] *= rules.blup(sizes, 1.0) * bool(threshold)
            continue
        for rows in row_spans(band.values[0], 1 << 16):
            sizes = rules.sizes(band.values[:, rows], rule)
            survivors += int(np.count_nonzero(sizes > delta))
            band.values[:, rows] *= rules.REMOVED_SHARE[rule](sizes, delta)
        shares.append(survivors / band.values[0].size if threshold else 1.0)
    return shares


def _strength(threshold: float, n: int) -> Entry:
    return {"lambda": threshold * threshold / n, "threshold": threshold}
