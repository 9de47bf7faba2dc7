"""Choose the thresholds of one transform: by a score, from the coefficients' sizes, or as they were given."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.data import Curve
from blupcli.estimators.shrinkage import gcv, selectors
from blupcli.estimators.shrinkage.gcv import Pick
from blupcli.estimators.shrinkage.scoring import Scorer
from blupcli.wavelets.transform import Band

LARGEST_THRESHOLD = 1e9  # In deviations. Its square is safe.


@dataclass(frozen=True)
class Thresholds:
    """Thresholds in data units."""

    common: float  # The level-independent δ.
    bands: list[float]  # δ for each band, fine to coarse.
    score: float | None  # GCV at `bands`.
    curve: Curve | None = None


@dataclass(frozen=True)
class Picks:
    """Indices into a scorer's grid, and GCV scores in noise variances."""

    common: Pick
    bands: list[Pick]
    score: Array  # At `bands`.
    curve: Array  # At every level-independent threshold.


def pick(bands: list[Band], scorer: Scorer) -> Picks:
    """Pick one threshold for all bands, and with `--ld` then one for each."""
    depth = bands[-1].step
    terms = _terms(bands, scorer)
    total = reduce(np.add, terms)
    common = scorer.pick(total, depth)
    each = scorer.pick_each(bands, terms, common) if scorer.options.ld else [common] * len(bands)
    applied = np.sum(list(map(gcv.at, terms, each)), axis=0)
    coarse = scorer.coarse_weight(depth)
    return Picks(common, each, gcv.scores(applied[..., None], coarse)[..., 0], gcv.scores(total, coarse))


def by_score(bands: list[Band], scorer: Scorer) -> Thresholds:
    """Choose thresholds by GCV, by Stein's risk (SURE), or by a formula whose threshold lies on the grid.

    GCV assumes only that the errors in each band are independent and of one size. The others also need σ to be right.
    The bands go from fine to coarse, and they and the result are in data units.
    """
    picks, grid = pick(bands, scorer), scorer.grid
    strength = scorer.options.strength or 1  # GCV does not depend on σ, so this scales what it picked.
    return Thresholds(
        common=strength * float(grid[picks.common]) * scorer.unit(),
        bands=[strength * float(grid[k]) * scorer.unit(band) for band, k in zip(bands, picks.bands, strict=True)],
        score=float(scorer.in_data_units(picks.score)),
        curve=_curve(picks.curve, scorer),
    )


def by_sizes(bands: list[Band], scorer: Scorer) -> Thresholds:
    """Choose by one of `selectors`: on all bands together, and with `--ld` on each."""
    options, noise, n = scorer.options, scorer.noise, math.prod(scorer.shape)
    select, strength = selectors.BY_NAME[str(options.select)], options.strength or 1
    sizes = list(map(scorer.sizes, bands))
    # A band that was thinned must not count for less than the others, so all are thinned alike.
    share = min(len(part) / band.core.size for part, band in zip(sizes, bands, strict=True))
    pooled = [thinned(part, max(1, round(share * band.core.size))) for part, band in zip(sizes, bands, strict=True)]
    common = strength * select(np.concatenate(pooled), n)
    each = [strength * select(part, n) for part in sizes] if options.ld else [common] * len(bands)
    given = [delta * noise.deviation(band.step, band.key) for delta, band in zip(each, bands, strict=True)]
    return scored(bands, scorer, common * noise.sigma, given)


def scored(bands: list[Band], scorer: Scorer, common: float, given: list[float]) -> Thresholds:
    """Return thresholds that were given, with their score and the curve that GCV would have used."""
    if scorer.noise.sigma == 0:
        return Thresholds(common, given, None)
    coarse = scorer.coarse_weight(bands[-1].step)
    applied = [
        scorer.terms(band, np.array([min(delta / scorer.unit(band), LARGEST_THRESHOLD)]))
        for delta, band in zip(given, bands, strict=True)
    ]
    score = gcv.scores(np.sum(applied, axis=0), coarse)[0]
    curve = gcv.scores(np.sum(_terms(bands, scorer), axis=0), coarse)
    return Thresholds(common, given, float(scorer.in_data_units(score)), _curve(curve, scorer))


def _terms(bands: list[Band], scorer: Scorer) -> list[Array]:
    grid = scorer.grid
    return list(scorer.map(lambda band: scorer.terms(band, grid), bands))


def _curve(scores: Array, scorer: Scorer) -> Curve:
    return Curve(scorer.grid * scorer.unit(), scorer.in_data_units(scores))
