"""`--jv`: find the primary level j and the vanishing moments v with the least level-independent GCV score."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, sample_tiles
from blupcli.estimators.basis import Transform, default_transform
from blupcli.estimators.shrinkage import gcv
from blupcli.estimators.shrinkage.scoring import Scorer
from blupcli.report.entries import SearchEntry
from blupcli.wavelets.transform import decompose, octaves

SYMMLETS = range(4, 11)  # Their vanishing moments, as in Lu, Huang and Lin (2002).
MOST_SAMPLES = 1 << 20  # A larger array is searched on tiles...
TILES = {1: (1 << 16, 8), 2: (160, 3), 3: (64, 2)}  # ... of this side, and so many along each axis.
HAAR_MARGIN = 10.0  # In noise variances over the whole signal. By chance Haar wins by less, and leaves corners.
MAX_HAAR_SCORE = 2.0  # Noise variances. Above it more than the noise is unexplained, so the signal is no flat steps.
CORRELATED_DEPTH = 3  # Correlated noise is mostly at coarser scales, which a shallow transform would keep whole.


def best_transform(values: Array, scorer: Scorer) -> tuple[Transform, list[SearchEntry]]:
    """Choose j and v by the least level-independent GCV score (Lu, Huang and Lin, 2002, section 3.4).

    `values` has the shape (members, ...), in the units of the scorer's noise. Unlike in the paper, a large array is
    searched on tiles. Returns the best transform, and every score in squared data units.
    """
    if scorer.noise.sigma == 0:
        default = default_transform(scorer.shape, scorer.options)
        return default, [describe(default, scorer.shape, None)]
    if math.prod(scorer.shape) > MOST_SAMPLES:
        values = sample_tiles(values, len(scorer.shape), *TILES[len(scorer.shape)])
    found = scores(values, scorer)
    entries = [describe(one, scorer.shape, float(scorer.in_data_units(score))) for one, score in found.items()]
    return min(found, key=lambda transform: float(found[transform])), entries


def haar_or_default(values: Array, scorer: Scorer) -> Transform:
    """Choose Haar's wavelet for a signal if its GCV score is clearly the lower one, as it is for flat steps."""
    default = default_transform(scorer.shape, scorer.options)
    if math.prod(scorer.shape) > MOST_SAMPLES >> 4:
        values = sample_tiles(values, 1, MOST_SAMPLES >> 6, 4)
    haar, depth = replace(default, wavelet="haar"), min(default.depth, octaves(values.shape[-1:]) - 1)
    own, haars = (_score_depths(values, scorer, one, range(depth, depth + 1)) for one in (default, haar))
    margin = HAAR_MARGIN / scorer.shape[0]
    return haar if min(haars.values()) < min(min(own.values()) - margin, MAX_HAAR_SCORE) else default


def scores(values: Array, scorer: Scorer) -> dict[Transform, Array]:
    """Score every transform that the options leave open, in noise variances.

    One transform for each v serves every j: a deeper one only adds bands.
    """
    options, ndim = scorer.options, len(scorer.shape)
    default = default_transform(scorer.shape, options)
    depths = _depths(scorer, octaves(values.shape[-ndim:]))
    wavelets = [options.wavelet] if options.wavelet else [f"sym{v}" for v in SYMMLETS]
    by_wavelet = scorer.map(
        lambda name: _score_depths(values, scorer, replace(default, wavelet=name), depths), wavelets
    )
    return {transform: score for found in by_wavelet for transform, score in found.items()}


def _score_depths(values: Array, scorer: Scorer, basis: Transform, depths: range) -> dict[Transform, Array]:
    bands = decompose(values, basis.wavelet, basis.boundary, depths[-1], len(scorer.shape)).bands
    total, found = np.zeros(()), {}
    for depth in range(1, depths[-1] + 1):
        total = total + scorer.scale_terms([band for band in bands if band.step == depth])
        if depth in depths:
            curve = gcv.scores(total, scorer.coarse_weight(depth))
            found[replace(basis, depth=depth)] = gcv.at(curve, scorer.pick(total, depth))
    return found


def describe(transform: Transform, shape: tuple[int, ...], score: float | None) -> SearchEntry:
    """Give one searched transform in the report's terms."""
    return {"j": octaves(shape) - transform.depth, "v": transform.moments, "gcv": score}


def _depths(scorer: Scorer, deepest: int) -> range:
    if scorer.options.primary_level is not None:
        depth = default_transform(scorer.shape, scorer.options).depth
        return range(depth, depth + 1)
    shallowest = min(CORRELATED_DEPTH, deepest) if scorer.noise.levels else 1
    return range(shallowest, deepest + 1)
