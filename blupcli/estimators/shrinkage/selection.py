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
from blupcli.arrays import Array, sample_tiles, thinned
from blupcli.data import Curve
from blupcli.estimators.basis import Transform, default_transform
from blupcli.estimators.shrinkage import gcv, rules
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.wavelets.transform import Band, decompose, octaves

SYMMLETS = range(4, 11)
SEARCH_SAMPLES = 1 << 20  # The (j, v) search of a larger array runs on tiles.
CORRELATED_DEPTH = 3
THREADED_FROM = 1 << 17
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
        return self.options.select or "gcv"

    @cached_property
    def grid(self) -> Array:
        n = math.prod(self.shape)
        if self.selector == "gcv":
            return gcv.candidates(n, self.members, self.noise.least, self.noise.most)
        grid = gcv.candidates(n, self.members)
        if self.selector == "sigma":  # Stretch it a little, so that it holds exactly that threshold.
            grid *= math.sqrt(self.members) / grid[abs(grid - math.sqrt(self.members)).argmin()]
        return grid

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
        core = band.core
        if len(self.shape) > 1 and (stride := core[0].size // BAND_SAMPLES) > 1:
            core = core[..., :: stride | 1, :]  # Whole rows are quicker to take than single coefficients.
        sizes = thinned(rules.sizes(core), BAND_SAMPLES)
        deviation = self.noise.deviation(band.step, band.key)
        sizes /= deviation
        return gcv.band_terms(
            sizes, grid * (self.unit(band) / deviation), self.options.rule or "blup", self.members
        ) * self.share(band.step)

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
            tops = [gcv.candidates(round(n * self.share(band.step)), self.members)[-1] for band in bands]
            return [int(abs(grid - top).argmin()) for top in tops]
        return [self.pick(band_terms, 0) for band_terms in terms]

    def _harmless(self, terms: Array, share: float, pick: int) -> int:
        """GCV's pick, unless it is clearly worse than doing nothing, as it can be where signal is dense."""
        if self.options.noise_model == "white" or self.noise.least > 1 or self.noise.sigma == 0:
            return pick
        risks = (terms[0] + 2 * terms[1]) / share - 1  # Stein's estimate, for one coefficient.
        margin = 3 / math.sqrt(share * math.prod(self.shape))
        return int(risks.argmin()) if risks[pick] > 1 + margin else pick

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
        return default, [_search_entry(default, scorer.shape, None)]
    if math.prod(scorer.shape) > SEARCH_SAMPLES:
        values = sample_tiles(values, ndim, *{1: (1 << 16, 8), 2: (256, 3)}.get(ndim, (64, 2)))
    fixed = options.primary_level is not None
    deepest, grid = default.depth if fixed else octaves(values.shape[-ndim:]), scorer.grid

    def score_depths(wavelet: str) -> list[tuple[float, Transform]]:
        bands = decompose(values, wavelet, default.boundary, deepest, ndim).bands
        total, found = np.zeros((2, len(grid))), []
        for depth in range(1, deepest + 1):
            total += sum(scorer.terms(band, grid) for band in bands if band.step == depth)
            score = gcv.scores(total, scorer.share(depth))[scorer.pick(total, depth)]
            found.append((float(score), Transform(wavelet, default.boundary, depth)))
        # Correlated noise is mostly at coarser levels, which a shallow transform would keep whole.
        return found[-1:] if fixed else found[min(CORRELATED_DEPTH, deepest) - 1 if scorer.noise.levels else 0 :]

    wavelets = [options.wavelet] if options.wavelet else [f"sym{v}" for v in SYMMLETS]
    scored = [pair for pairs in scorer.map(score_depths, wavelets) for pair in pairs]
    entries = [
        _search_entry(transform, scorer.shape, float(scorer.in_data_units(score))) for score, transform in scored
    ]
    return min(scored, key=lambda pair: pair[0])[1], entries


def _search_entry(transform: Transform, shape: tuple[int, ...], score: float | None) -> dict[str, Any]:
    described = transform.describe(shape)
    return {"j": described["j"], "v": described["v"], "gcv": score}
