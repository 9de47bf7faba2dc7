"""Score an array's wavelet bands at every candidate threshold, and pick among those.

A band's "terms" have the shape (2, candidates): its part of the mean squared residual, and of the degrees of
freedom a sample, in units of the noise. Separate signals add an axis between those two, and their picks are arrays.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blupcli.arrays import Array, centre, thinned
from blupcli.estimators.shrinkage import gcv, rules, selectors
from blupcli.estimators.shrinkage.gcv import Pick
from blupcli.noise.description import Noise
from blupcli.options import DenoiseOptions
from blupcli.parallel import threads
from blupcli.wavelets.transform import Band

THREADED_FROM = 1 << 19  # Samples.
SMALL_BAND = 1 << 13  # Coefficients.
BAND_SAMPLES = 1 << 18  # A larger band is scored on so many of its coefficients.
IMAGE_BAND_SAMPLES = 1 << 15  # The same for an image, but for the papers' estimator. It is enough for a threshold.
SEARCH_BAND_SAMPLES = 1 << 16  # With `--jv`, whose transforms differ by less than the error of a smaller sample.
DEEPEST = 40  # Scales. No array has so many.
Z_LIMIT = 3  # Standard errors by which a risk may exceed that of doing nothing.


@dataclass(frozen=True)
class Scorer:
    """The candidate thresholds for one shape and one noise, and the criterion that the options name."""

    shape: tuple[int, ...]
    members: int  # Signals that are shrunk as a vector.
    noise: Noise
    options: DenoiseOptions
    are_separate: bool = False  # Whether a band's first axis holds separate signals, and not members.

    @property
    def selector(self) -> str:
        """The criterion. Those that need no score leave the search of `--jv` to GCV."""
        select = self.options.select
        return "gcv" if select is None or select in selectors.BY_NAME else select

    @property
    def rule(self) -> str:
        return self.options.rule or "blup"

    @cached_property
    def grid(self) -> Array:
        """The candidate thresholds, in multiples of `unit`."""
        n = math.prod(self.shape)
        if self.selector == "gcv":
            return self._candidates(n, self.noise.least, self.noise.most)
        grid = self._candidates(n)
        if self.selector == "sigma":  # Stretch it a little, so that it holds exactly that threshold.
            sigma = math.sqrt(self.members)
            grid *= sigma / grid[abs(grid - sigma).argmin()]
        return grid

    @property
    def map(self) -> Callable[..., Iterator[Any]]:
        """The `map` to use over bands. Threads pay only for large arrays."""
        return threads.each if math.prod(self.shape) > THREADED_FROM else map

    @property
    def band_samples(self) -> int:
        if len(self.shape) != 2 or self.options.takes_noise_as_white:
            return BAND_SAMPLES
        return SEARCH_BAND_SAMPLES if self.options.jv else IMAGE_BAND_SAMPLES

    def unit(self, band: Band | None = None) -> float:
        """Return what `grid` counts in, for one band or for the whole array."""
        return self.noise.deviation(band.step, band.key) if band else self.noise.sigma

    def share(self, step: int) -> float:
        """Return the share of all samples that lies in one band of this scale, or in its coarse part."""
        return 0.5 ** (step * len(self.shape))

    def weight(self, band: Band) -> float:
        """Return the share of the noise's variance that lies in a band. For white noise it is that of the samples.

        A score is then the error in the data's units, and a band with next to no noise cannot sway it.
        """
        return self._weights[band.step, band.key] if self.noise.levels else self.share(band.step)

    def coarse_weight(self, depth: int) -> float:
        """Return the same share for the coarse part of a transform."""
        if not self.noise.levels:
            return self.share(depth)
        return sum(weight for (step, _), weight in self._weights.items() if step > depth)

    def in_data_units(self, score: Any) -> Any:
        """Turn a score in noise variances into one in squared data units."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.float64(self.noise.sigma) ** 2 * score

    def terms(self, band: Band, grid: Array) -> Array:
        """Return a band's terms at these thresholds.

        The coefficients that the boundary adds are left out, so that scores of different filters
        and depths compare.
        """
        deviation = self.noise.deviation(band.step, band.key)
        thresholds = grid * (self.unit(band) / deviation)
        if self.rule == "block":
            around = self._neighbourhood_sizes(band.values / deviation, band.extent)
            count = rules.NEIGHBOURS ** len(self.shape)
            terms = gcv.block_terms(around, self.sizes(band), thresholds, count, self.members)
        else:
            terms = gcv.band_terms(self.sizes(band), thresholds, self.rule, self.members)
        terms *= self.weight(band)
        return terms

    def scale_terms(self, bands: list[Band]) -> Array:
        """Add up the terms of one scale's bands. Small ones with the same noise are quicker to score as one."""
        if len(bands) == 1 or self.noise.levels or self.rule == "block" or bands[0].values.size > SMALL_BAND:
            return np.asarray(sum(self.terms(band, self.grid) for band in bands))
        together = np.stack([band.core for band in bands], axis=1)
        sizes = rules.sizes(together, self.rule).ravel() / self.noise.sigma
        return gcv.band_terms(sizes, self.grid, self.rule, self.members) * (len(bands) * self.share(bands[0].step))

    def sizes(self, band: Band) -> Array:
        """Return the sizes of a band's single coefficients, in deviations of their noise."""
        if self.are_separate:
            sizes = abs(band.core)
        else:
            sizes = thinned(rules.sizes(self._some_rows(band.core), "blup"), self.band_samples)
        sizes /= self.noise.deviation(band.step, band.key)
        return sizes

    def pick(self, terms: Array, depth: int) -> Pick:
        """Return the index in `grid` of the one threshold for these terms, which reach down to `depth`."""
        if self.selector == "sure":
            return int((terms[0] + 2 * terms[1]).argmin())
        if self.selector == "universal":
            return gcv.CANDIDATES - 1
        if self.selector == "sigma":
            return int(abs(self.grid - math.sqrt(self.members)).argmin())
        coarse = self.coarse_weight(depth)
        return self._checked(terms, 1 - coarse, 1 - self.share(depth), gcv.minimum(gcv.scores(terms, coarse)))

    def pick_each(self, bands: list[Band], terms: list[Array], start: Pick) -> list[Pick]:
        """Return an index in `grid` for each band, as `--ld` asks. GCV starts from the common one."""
        shares = [self.share(band.step) for band in bands]
        if self.selector == "gcv":
            picks = gcv.descend_bands(terms, self.coarse_weight(bands[-1].step), start)
            return list(map(self._checked, terms, map(self.weight, bands), shares, picks))
        if self.selector == "universal":
            tops = [self._candidates(round(math.prod(self.shape) * share))[-1] for share in shares]
            return [int(abs(self.grid - top).argmin()) for top in tops]
        return [self.pick(band_terms, 0) for band_terms in terms]

    @cached_property
    def _weights(self) -> dict[tuple[int, str], float]:
        """The weights of correlated noise, by step and key."""
        _, *keys = map("".join, itertools.product("ad", repeat=len(self.shape)))
        variances = {
            (step, key): self.share(step) * (self.noise.deviation(step, key) / self.noise.sigma) ** 2
            for step, key in itertools.product(range(1, DEEPEST), keys)
        }
        total = sum(variances.values())
        return {band: variance / total for band, variance in variances.items()}

    def _candidates(self, n: int, least: float = 0.0, most: float = math.inf) -> Array:
        if self.rule == "block":
            return gcv.block_candidates(n, len(self.shape), self.members, least, most)
        return gcv.candidates(n, self.members, least, most)

    def _neighbourhood_sizes(self, coefficients: Array, extent: tuple[int, ...]) -> Array:
        if self.are_separate:
            return centre(rules.separate_sizes(coefficients, "block"), extent)
        core = centre(rules.sizes(coefficients, "block"), extent)
        return thinned(self._some_rows(core[None])[0], self.band_samples)

    def _some_rows(self, core: Array) -> Array:
        """Thin a large image's band by whole rows, which are quicker to take than single coefficients."""
        stride = core[0].size // self.band_samples
        return core[..., :: stride | 1, :] if stride > 1 and len(self.shape) > 1 else core

    def _checked(self, terms: Array, weight: float, share: float, pick: Pick) -> Pick:
        """Check GCV's pick by Stein's risk, which knows the measured noise. The papers' estimator is not checked.

        `weight` and `share` are the terms' part of the noise's variance, and of the samples.

        Where signal is dense, the pick can be clearly worse than doing nothing. In an image whose noise is not
        quite even, GCV follows the quietest parts down or dense texture up, so there the risk alone decides.
        """
        if self.options.takes_noise_as_white or not self.noise.sigma > 0:
            return pick
        if self.noise.is_uneven:
            return gcv.smoothed_minimum(terms[0] + 2 * self.noise.margin * terms[1]) if len(self.shape) > 1 else pick
        risks = terms[0] + 2 * terms[1]  # But for a constant. Doing nothing has twice the weight.
        limit = weight * (2 + Z_LIMIT / math.sqrt(share * math.prod(self.shape)))
        if self.are_separate:
            return np.where(gcv.at(risks, pick) > limit, risks.argmin(axis=-1), pick)
        return int(risks.argmin()) if risks[pick] > limit else pick
