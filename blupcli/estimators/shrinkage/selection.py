"""Choose the thresholds, and with `--jv` the primary level and the vanishing moments.

Arrays have a first axis of members: one, or several signals that are shrunk as a vector.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from blupcli import threads
from blupcli.arrays import Array, centre, sample_tiles, thinned
from blupcli.data import Curve
from blupcli.estimators.basis import Transform, default_transform
from blupcli.estimators.shrinkage import gcv, rules, selectors
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.wavelets.transform import Band, decompose, octaves

SYMMLETS = range(4, 11)
SEARCH_SAMPLES = 1 << 20  # The (j, v) search of a larger array runs on tiles.
CORRELATED_DEPTH = 3
THREADED_FROM = 1 << 19
SMALL_BAND = 1 << 13
BAND_SAMPLES = 1 << 18  # A larger band is scored on so many of its coefficients.


@dataclass(frozen=True)
class Thresholds:
    common: float  # The level-independent δ.
    bands: list[float]  # δ for each band, fine to coarse.
    score: float | None  # GCV at `bands`.
    curve: Curve | None = None


@dataclass(frozen=True)
class Scorer:
    """Scores the bands of one array at every candidate threshold."""

    shape: tuple[int, ...]
    members: int
    noise: Noise
    options: DenoiseOptions

    @property
    def selector(self) -> str:
        """Those that need no score leave the search of `--jv` to GCV."""
        return "gcv" if self.options.select in (None, *selectors.BY_NAME) else str(self.options.select)

    @property
    def rule(self) -> str:
        return self.options.rule or "blup"

    @cached_property
    def grid(self) -> Array:
        n = math.prod(self.shape)
        if self.selector == "gcv":
            return self._candidates(n, self.noise.least, self.noise.most)
        grid = self._candidates(n)
        if self.selector == "sigma":  # Stretch it a little, so that it holds exactly that threshold.
            grid *= math.sqrt(self.members) / grid[abs(grid - math.sqrt(self.members)).argmin()]
        return grid

    def _candidates(self, n: int, least: float = 0.0, most: float = math.inf) -> Array:
        if self.rule == "block":
            return gcv.block_candidates(n, len(self.shape), self.members, least, most)
        return gcv.candidates(n, self.members, least, most)

    @property
    def map(self) -> Callable[..., Iterator[Any]]:
        """Threads pay only for large arrays."""
        return threads.each if math.prod(self.shape) > THREADED_FROM else map

    def unit(self, band: Band | None = None) -> float:
        """What `grid` counts in."""
        noise = self.noise if self.selector == "gcv" else replace(self.noise, yardstick=0.0)
        return noise.threshold_unit((band.step, band.key) if band else None)

    def terms(self, band: Band, grid: Array) -> Array:
        """The band's part of the score.

        The coefficients that the boundary adds are left out, so that scores of different filters
        and depths compare.
        """
        deviation = self.noise.deviation(band.step, band.key)
        thresholds, own = grid * (self.unit(band) / deviation), self.sizes(band)
        if self.rule != "block":
            return gcv.band_terms(own, thresholds, self.rule, self.members) * self.share(band.step)
        around = self._sample(centre(rules.sizes(band.values / deviation, "block"), band.extent)[None])[0]
        count = rules.NEIGHBOURS ** len(self.shape)
        terms = gcv.block_terms(thinned(around, BAND_SAMPLES), own, thresholds, count, self.members)
        return terms * self.share(band.step)

    def level_terms(self, bands: list[Band]) -> Array:
        """Of one level's bands together. Small ones with the same noise are quicker to score as one."""
        if len(bands) == 1 or self.noise.levels or self.rule == "block" or bands[0].values.size > SMALL_BAND:
            return np.asarray(sum(self.terms(band, self.grid) for band in bands))
        sizes = rules.sizes(np.stack([band.core for band in bands], axis=1), self.rule).ravel() / self.noise.sigma
        return gcv.band_terms(sizes, self.grid, self.rule, self.members) * (len(bands) * self.share(bands[0].step))

    def sizes(self, band: Band) -> Array:
        """Of single coefficients, in deviations of their noise."""
        sizes = thinned(rules.sizes(self._sample(band.core), "blup"), BAND_SAMPLES)
        sizes /= self.noise.deviation(band.step, band.key)
        return sizes

    def _sample(self, core: Array) -> Array:
        """Whole rows are quicker to take than single coefficients."""
        stride = core[0].size // BAND_SAMPLES if len(self.shape) > 1 else 1
        return core[..., :: stride | 1, :] if stride > 1 else core

    def share(self, step: int) -> float:
        """Of all samples, in one band or in the approximation of a level."""
        return 0.5 ** (step * len(self.shape))

    def pick(self, terms: Array, depth: int) -> int:
        """The index in `grid` of the one threshold for these terms."""
        if self.selector == "sure":
            return int((terms[0] + 2 * terms[1]).argmin())
        if self.selector == "universal":
            return gcv.CANDIDATES - 1
        if self.selector == "sigma":
            return int(abs(self.grid - math.sqrt(self.members)).argmin())
        return self._harmless(terms, 1 - self.share(depth), gcv.golden_section(gcv.scores(terms, self.share(depth))))

    def pick_each(self, bands: list[Band], terms: list[Array], start: int) -> list[int]:
        if self.selector == "gcv":
            picks = gcv.descend_bands(terms, self.share(bands[-1].step), start)
            return list(map(self._harmless, terms, [self.share(band.step) for band in bands], picks))
        if self.selector == "universal":
            grid, n = self.grid, math.prod(self.shape)
            tops = [self._candidates(round(n * self.share(band.step)))[-1] for band in bands]
            return [int(abs(grid - top).argmin()) for top in tops]
        return [self.pick(band_terms, 0) for band_terms in terms]

    def _harmless(self, terms: Array, share: float, pick: int) -> int:
        """GCV's pick, unless it is clearly worse than doing nothing, as it can be where signal is dense."""
        if not self.is_checked:
            return pick
        risks, limit = self.risks(terms, share)
        return int(risks.argmin()) if risks[pick] > limit else pick

    @property
    def is_checked(self) -> bool:
        return self.options.noise_model != "white" and self.noise.least <= 1 and self.noise.sigma > 0

    def risks(self, terms: Array, share: float) -> tuple[Array, float]:
        """Stein's estimate for one coefficient, and the most that doing nothing could have by chance."""
        return (terms[0] + 2 * terms[1]) / share - 1, 1 + 3 / math.sqrt(share * math.prod(self.shape))

    def in_data_units(self, score: Any) -> Any:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.float64(self.noise.sigma) ** 2 * score


def choose_thresholds(bands: list[Band], scorer: Scorer) -> Thresholds:
    noise, grid, depth = scorer.noise, scorer.grid, bands[-1].step
    if noise.sigma == 0:
        return Thresholds(0.0, [0.0] * len(bands), None)
    terms = list(scorer.map(lambda band: scorer.terms(band, grid), bands))
    total = np.sum(terms, axis=0)
    common = scorer.pick(total, depth)
    picks = scorer.pick_each(bands, terms, common) if scorer.options.ld else [common] * len(bands)
    strength = scorer.options.strength or 1  # GCV does not depend on σ, so this scales what it picked.
    applied = np.sum([band[:, [pick]] for band, pick in zip(terms, picks, strict=True)], axis=0)
    return Thresholds(
        common=strength * float(grid[common]) * scorer.unit(),
        bands=[strength * float(grid[pick]) * scorer.unit(band) for band, pick in zip(bands, picks, strict=True)],
        score=float(scorer.in_data_units(gcv.scores(applied, scorer.share(depth))[0])),
        curve=Curve(grid * scorer.unit(), scorer.in_data_units(gcv.scores(total, scorer.share(depth)))),
    )


def select_thresholds(bands: list[Band], scorer: Scorer) -> Thresholds:
    """By one of `selectors`: on all bands together, and with `--ld` on each."""
    options, noise, n = scorer.options, scorer.noise, math.prod(scorer.shape)
    if noise.sigma == 0:
        return choose_thresholds(bands, scorer)
    select, strength, sizes = (
        selectors.BY_NAME[str(options.select)],
        options.strength or 1,
        list(map(scorer.sizes, bands)),
    )
    # A band that was thinned must not count for less than the others.
    share = min(len(part) / band.core.size for part, band in zip(sizes, bands, strict=True))
    common = strength * select(
        np.concatenate(
            [thinned(part, max(1, round(share * band.core.size))) for part, band in zip(sizes, bands, strict=True)]
        ),
        n,
    )
    each = [strength * select(part, n) if options.ld else common for part in sizes]
    given = [delta * noise.deviation(band.step, band.key) for delta, band in zip(each, bands, strict=True)]
    return score_thresholds(bands, scorer, common * noise.sigma, given)


def score_thresholds(bands: list[Band], scorer: Scorer, common: float, given: list[float]) -> Thresholds:
    """Thresholds that were given, with their score and the curve that GCV would have used."""
    if scorer.noise.sigma == 0:
        return Thresholds(common, given, None)
    grids = [np.array([min(delta / scorer.unit(band), 1e9)]) for delta, band in zip(given, bands, strict=True)]
    applied = np.sum(list(map(scorer.terms, bands, grids)), axis=0)
    score = float(scorer.in_data_units(gcv.scores(applied, scorer.share(bands[-1].step))[0]))
    return replace(choose_thresholds(bands, scorer), common=common, bands=given, score=score)


def search_transforms(values: Array, scorer: Scorer) -> tuple[Transform, list[dict[str, Any]]]:
    """The (j, v) with the least level-independent score, and every score.

    One transform for each v serves every j: a deeper one only adds bands.
    """
    options, ndim = scorer.options, len(scorer.shape)
    default = default_transform(scorer.shape, options)
    if scorer.noise.sigma == 0:
        return default, [search_entry(default, scorer.shape, None)]
    if math.prod(scorer.shape) > SEARCH_SAMPLES:
        values = sample_tiles(values, ndim, *{1: (1 << 16, 8), 2: (256, 3)}.get(ndim, (64, 2)))
    depths, grid = searched_depths(scorer, octaves(values.shape[-ndim:])), scorer.grid
    deepest = depths[-1]

    def score_depths(wavelet: str) -> list[tuple[float, Transform]]:
        bands = decompose(values, wavelet, default.boundary, deepest, ndim).bands
        total, found = np.zeros((2, len(grid))), []
        for depth in range(1, deepest + 1):
            total += scorer.level_terms([band for band in bands if band.step == depth])
            score = gcv.scores(total, scorer.share(depth))[scorer.pick(total, depth)]
            found.append((float(score), Transform(wavelet, default.boundary, depth)))
        return found[depths[0] - 1 :]

    scored = [pair for pairs in scorer.map(score_depths, searched_wavelets(options)) for pair in pairs]
    entries = [search_entry(transform, scorer.shape, float(scorer.in_data_units(score))) for score, transform in scored]
    return min(scored, key=lambda pair: pair[0])[1], entries


def searched_wavelets(options: DenoiseOptions) -> list[str]:
    return [options.wavelet] if options.wavelet else [f"sym{v}" for v in SYMMLETS]


def searched_depths(scorer: Scorer, deepest: int) -> range:
    if scorer.options.primary_level is not None:
        depth = default_transform(scorer.shape, scorer.options).depth
        return range(depth, depth + 1)
    # Correlated noise is mostly at coarser levels, which a shallow transform would keep whole.
    return range(min(CORRELATED_DEPTH, deepest) if scorer.noise.levels else 1, deepest + 1)


def search_entry(transform: Transform, shape: tuple[int, ...], score: float | None) -> dict[str, Any]:
    described = transform.describe(shape)
    return {"j": described["j"], "v": described["v"], "gcv": score}
