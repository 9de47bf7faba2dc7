"""BLUPWAVE: transform, shrink each detail coefficient, transform back (Huang and Lu, 2000).

Arrays have a first axis of members: one signal or image, or several that are shrunk as a vector. The noise is
additive and of one size within each band, and thresholds are in the units of the data.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Curve
from blupcli.estimators.basis import Transform, default_transform
from blupcli.estimators.shrinkage import rules, search, selection, selectors
from blupcli.estimators.shrinkage.scoring import Scorer
from blupcli.estimators.support.images import Support
from blupcli.noise.description import Noise
from blupcli.options import DenoiseOptions
from blupcli.parallel import threads
from blupcli.report.entries import BandEntry, Entry
from blupcli.wavelets import shifts
from blupcli.wavelets.transform import Band, Pyramid, decompose, octaves

ROUGH_TRANSFORM = Transform("sym4", "symmetric", 3)
ROUGH_THRESHOLD = 3  # In deviations. Hardly any noise passes it.


@dataclass(frozen=True)
class Recipe:
    """A basis and its thresholds."""

    transform: Transform
    common: float  # The level-independent δ.
    bands: list[float]  # δ for each band, fine to coarse.


@dataclass(frozen=True)
class Choice:
    """What an estimator chose for one channel."""

    entry: Entry
    curve: Curve | None = None
    recipe: Recipe | None = None


def shrink(
    values: Array, noise: Noise, options: DenoiseOptions, given: Recipe | None = None, support: Noise | None = None
) -> Choice:
    """Denoise by BLUPWAVE: equation 6 of Lu, Huang and Lin (2002), or their equation 14 with `--ld`.

    The noise is taken to be Gaussian, and independent and of one size within each band. Unlike in the paper, any
    length is taken, and the coefficients that the boundary adds are shrunk but not scored.

    Parameters
    ----------
    values
        Shape (members, ...), with one to three further axes, in any units. It is changed in place.
    noise
        In the same units.
    options
        The rule, the basis, and how thresholds are chosen.
    given
        A basis and thresholds to use, in place of choosing any.
    support
        If given, an image keeps only the coefficients whose surroundings stand out of this noise.

    Returns
    -------
    Choice
        The report's entry, GCV's curve, and the recipe that was applied.
    """
    shape, rule = values.shape[1:], options.rule or "blup"
    scorer = Scorer(shape, len(values), noise, options)
    searched = None
    if given:
        transform = given.transform
    elif options.jv:
        transform, searched = search.best_transform(values, scorer)
    elif len(shape) == 1 and options.may_pick_haar and noise.sigma:
        transform = search.haar_or_default(values, scorer)
    else:
        transform = default_transform(shape, options)
    pyramid = details_of(values, transform)
    thresholds = _thresholds(pyramid.bands, scorer, given)
    recipe = Recipe(transform, thresholds.common, thresholds.bands)
    if support:
        judge = Support(support, transform.wavelet, transform.boundary)
        kept = _replace_by_unsupported_part(pyramid, recipe.bands, rule, judge)
    else:
        kept = _replace_by_removed_part(pyramid, recipe.bands, rule)
    if (support or any(recipe.bands)) and (options.shifts or 1) == 1:
        pyramid.subtract_from(values)
    elif any(recipe.bands):
        values -= _with_shifts(pyramid.reconstruct(), values, recipe, options)
    entry: Entry = {"method": "blupwave", "rule": rule, "gcv": thresholds.score}
    if options.shifts:
        entry["shifts"] = options.shifts
    entry.update(describe(pyramid, recipe, kept))
    if searched:
        entry["search"] = searched
    return Choice(entry, thresholds.curve, recipe)


def describe(pyramid: Pyramid, recipe: Recipe, kept: list[float]) -> Entry:
    """Give the basis and the thresholds as the report does: coarse to fine, and with λ = δ²/n."""
    shape = pyramid.shapes[0]
    n, finest = math.prod(shape), octaves(shape)
    bands: list[BandEntry] = [
        {
            "level": finest - band.step,
            "orientation": band.key if len(shape) > 1 else None,
            "lambda": delta * delta / n,
            "threshold": delta,
            "kept": share,
        }
        for band, delta, share in zip(pyramid.bands, recipe.bands, kept, strict=True)
    ]
    bands.sort(key=lambda band: band["level"])
    delta = recipe.common
    return recipe.transform.describe(shape) | {"lambda": delta * delta / n, "threshold": delta, "bands": bands}


def removed_at(values: Array, noise: Noise, transform: Transform, rule: str, threshold: float) -> Array:
    """Return what one level-independent threshold takes out of `values`. It is scaled to each band's noise."""
    pyramid = details_of(values, transform)
    units = [noise.deviation(band.step, band.key) for band in pyramid.bands]
    _replace_by_removed_part(pyramid, [threshold * unit / noise.sigma for unit in units], rule)
    return pyramid.reconstruct()


def rough_residual(channel: Array, noise: Noise) -> Array:
    """Return what a quick and firm smoothing takes out of one channel, for steps that need a pilot."""
    threshold = ROUGH_THRESHOLD * noise.sigma
    return np.asarray(removed_at(channel[None], noise, ROUGH_TRANSFORM, "blup", threshold)[0])


def details_of(values: Array, transform: Transform) -> Pyramid:
    """Transform all axes but the first, and leave out the coarse part, which is never shrunk."""
    pyramid = decompose(values, transform.wavelet, transform.boundary, transform.depth, values.ndim - 1)
    return replace(pyramid, coarse=np.zeros_like(pyramid.coarse))


def _thresholds(bands: list[Band], scorer: Scorer, given: Recipe | None) -> selection.Thresholds:
    """Return the thresholds: fixed by a flag, saved in a report, or chosen from the data."""
    options = scorer.options
    if options.threshold is not None:
        return selection.scored(bands, scorer, options.threshold, [options.threshold] * len(bands))
    if given:
        return selection.scored(bands, scorer, given.common, given.bands)
    if scorer.noise.sigma == 0:
        return selection.Thresholds(0.0, [0.0] * len(bands), None)
    if options.select in selectors.BY_NAME:
        return selection.by_sizes(bands, scorer)
    return selection.by_score(bands, scorer)


def _with_shifts(removed: Array, values: Array, recipe: Recipe, options: DenoiseOptions) -> Array:
    """Average what is `removed` in this basis with what goes in the shifted ones, all with the same thresholds."""
    count = options.shifts or 1

    def removed_from(moved: Array) -> Array:
        pyramid = details_of(moved, recipe.transform)
        _replace_by_removed_part(pyramid, recipe.bands, options.rule or "blup")
        return pyramid.reconstruct()

    others = shifts.offsets(count, values.ndim - 1)[1:]
    if values.ndim == 2 and options.is_guarded:
        others = shifts.spread_out(count, recipe.transform.depth)[1:]
    mean = shifts.mean_over(values, others, removed_from, wraps=recipe.transform.boundary == "periodic")
    return np.asarray(mean + (removed - mean) / count)


def _replace_by_removed_part(pyramid: Pyramid, thresholds: list[float], rule: str) -> list[float]:
    """Leave in each band what the rule removes, and return the share of coefficients that survive.

    Subtracting that from the input, rather than rebuilding the rest, keeps rounding errors as
    small as the noise.
    """
    return [
        _removed_part_of_band(band.values, delta, rule) for band, delta in zip(pyramid.bands, thresholds, strict=True)
    ]


def _replace_by_unsupported_part(pyramid: Pyramid, thresholds: list[float], rule: str, support: Support) -> list[float]:
    """Do the same, and also remove the survivors that lack support. In the estimator's own basis that is quick."""
    kept = [0.0] * len(thresholds)
    for step in range(len(pyramid.shapes), 0, -1):
        scale = {index: band for index, band in enumerate(pyramid.bands) if band.step == step}
        share = support.share(list(scale.values()))
        survivors = [replace(band, values=band.values.copy()) for band in scale.values() if step > 1]
        for index, band in scale.items():
            kept[index] = _removed_part_of_band(band.values, thresholds[index], rule, share)
        if survivors:
            for own, band in zip(survivors, scale.values(), strict=True):
                own.values[...] -= band.values
            support.remember(survivors)
    return kept


def _removed_part_of_band(coefficients: Array, threshold: float, rule: str, supported: Array | None = None) -> float:
    """Leave in one band what the rule removes, and return the share of its coefficients that pass the threshold.

    Of those, only the `supported` share at each place is kept.
    """
    if not threshold and supported is None:
        coefficients[...] = 0
        return 1.0
    limits = np.finfo(coefficients.dtype)
    delta = min(max(threshold, float(limits.tiny)), float(limits.max))
    around = None
    if rule == "block" and threshold:  # Neighbours need the whole band, and squares need safe units.
        around, delta = rules.sizes(coefficients / delta, rule), 1.0

    def remove_in_rows(rows: slice) -> int:
        sizes = rules.sizes(coefficients[:, rows], "blup") if around is None else around[rows]
        fraction = rules.REMOVED_FRACTION[rule](sizes, delta)
        coefficients[:, rows] *= fraction if supported is None else 1 - supported[rows] * (1 - fraction)
        return int(np.count_nonzero(sizes > delta))

    return sum(threads.over_rows(remove_in_rows, coefficients.shape[1], coefficients[0].size)) / coefficients[0].size
