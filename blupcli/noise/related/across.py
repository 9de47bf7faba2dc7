"""Measure the noise across related signals or planes, in what their shared components leave unexplained.

That needs no assumption about texture. The noise is taken to be independent from each to the next.
"""

import math

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, moving_mean, sample_tiles, thinned
from blupcli.noise import unevenness, white
from blupcli.noise.description import Noise
from blupcli.noise.laws import Law, PhotonLaw
from blupcli.noise.network.prediction import Readings
from blupcli.noise.related import bulk, completion

FEWEST = 8  # Members. With fewer, there is no bulk to speak of.
MOST_SAMPLES = 1 << 21  # That are measured.
NO_BULK = 1.5  # The bulk's σ over the finest scale's. With more, it is signal, or noise that is far from white.
MAX_RATIO = 1.25  # The most by which a member's noise may exceed that of its finest scale.
FIRST_RANKS = (2, 4, 8)
GROUPS = 96  # Of samples of like intensity, to which a law is fitted.
LAW_GAIN = 0.005  # The log likelihood a sample that a law must gain over members of unequal noise: 0.04 dB.
ZERO_SHARE, DIM_SHARE = 0.02, 0.2  # Of the samples at the least value: as with four counts, and with under two.
LIKE_COUNTS = 1.5  # The factor within which the variance must be that of counts.
ALONE = 0.9  # The leverage of a member that is a component by itself.
STANDS_APART = 3.0  # Times the spread below, from which one member has a noise of its own.
UNEQUAL = 0.03  # The spread of the members' log deviations, beyond that of chance, from which they differ.


def measure(members: Array, unknown: Array | None, model: str) -> list[Noise] | None:
    """Return each member's noise in data units, all with one variance function.

    `members` has the shape (members, ...), with its `unknown` samples filled in. They are taken to share a few
    components, under white noise that is independent between them. Returns None if their singular values show no bulk
    of such noise.
    """
    if unknown is not None and not (is_seen := ~unknown.all(axis=0)).all():
        members, unknown = members[:, is_seen], unknown[:, is_seen]
    if len(members) < FEWEST or min(members.shape[1:]) < 4:
        return None
    tiles, zero, unit = scaled_tiles(members)
    sigmas = finest_deviations(tiles)
    if not sigmas.all():
        return None
    matrix = tiles.reshape(len(tiles), -1)
    if unknown is not None and unknown.any():
        gaps = tiles_of(unknown).reshape(matrix.shape) > 0
        sigmas = sigmas / (1 - gaps.mean(axis=1)).clip(0.25)  # Roughly what the filling has taken from that scale.
        matrix /= sigmas[:, None]
        completion.complete(matrix, gaps, gap_noise=1.0)
        matrix *= sigmas[:, None]
    law: Law | None = None
    if model != "white" and (law := _law_of_few_counts(tiles.reshape(matrix.shape))):
        tiles = law.stabilise(tiles)
        if (profile := dim_profile(law, tiles)) is not None:
            tiles = (tiles - tiles.mean(axis=0)) / profile
        matrix, sigmas = tiles.reshape(matrix.shape), finest_deviations(tiles)
    elif model != "white" and (law := _first_law(matrix, sigmas, is_asked=model in ("poisson", "speckle"))):
        # The first fit has followed the loudest samples, and so has understated their noise.
        fitted, residual, _ = _explained(law.stabilise(matrix), np.ones(len(matrix)))
        fitted = law.restore(fitted)
        law = _law(fitted, residual * law.deviation(fitted), is_asked=True) or law
        matrix = law.stabilise(matrix)
        sigmas = finest_deviations(matrix.reshape(tiles.shape))
    found = _residual_sizes(matrix, _weights(matrix, sigmas), sigmas)
    excess = float(np.median(found / sigmas))
    if excess > NO_BULK or not found.all():
        return None
    # Signal can only raise the finest scale's noise.
    found = np.minimum(pooled(found, matrix.shape[1]), MAX_RATIO * max(excess, 1) * sigmas)
    if law:
        return [Noise(sigma, law=law.rescaled(unit, zero)) for sigma in found.tolist()]
    return [Noise(sigma * unit) for sigma in found.tolist()]


def dim_profile(law: Law | None, stabilised: Array) -> Array | None:
    """Return the deviation that the stabilised noise of few counts still has at each position, or None for others.

    No transform evens out a count in twenty pixels, and each loud position would pass for a component.
    """
    if not isinstance(law, PhotonLaw):
        return None
    if np.mean(np.isclose(thinned(stabilised, 1 << 14), law.stabilise(np.array(law.offset)))) < DIM_SHARE:
        return None
    # A position's few counts are a poor measure of its rate, and too little noise is the worse fault.
    means = stabilised.mean(axis=0)
    means = np.maximum(means, moving_mean(means, 3, tuple(range(means.ndim))))
    return law.stabilised_deviation(means).astype(means.dtype)


def _law_of_few_counts(matrix: Array) -> PhotonLaw | None:
    """Return the exact law of counts that reach zero: the least value is no light, and the least step is one count.

    The variance must bear that out at the typical position, and be no less at the brightest.
    """
    dark = float(matrix.min())
    if np.mean(matrix == dark) < ZERO_SHARE:
        return None
    gain, means = float(matrix[matrix > dark].min()) - dark, matrix.mean(axis=0)
    expected = gain * (means[1:] + means[:-1] - 2 * dark)
    is_lit = expected > 0
    ratios = np.mean(np.diff(matrix - means) ** 2, axis=0)[is_lit] / expected[is_lit]
    brightest = ratios[expected[is_lit] >= np.quantile(expected[is_lit], 0.98)]
    is_borne_out = np.median(ratios) < LIKE_COUNTS and min(np.median(ratios), np.median(brightest)) > 1 / LIKE_COUNTS
    return PhotonLaw(gain, dark) if is_borne_out else None


def _first_law(matrix: Array, sigmas: Array, *, is_asked: bool) -> Law | None:
    """Fit a variance function, with each position scaled by all that varies there, so that none passes for signal."""
    weights = _weights(matrix, sigmas)
    spreads = np.std(matrix / weights[:, None], axis=0).clip(1)
    fitted, residual, _ = _explained(matrix / spreads, weights)
    return _law(fitted * spreads, residual * spreads, is_asked=is_asked)


def tiles_of(members: Array) -> Array:
    """Take the same few tiles of every member. They are indexed by member, tile and position."""
    ndim = members.ndim - 1
    if members.size <= MOST_SAMPLES:
        return members[:, None].astype(float)
    across = 4 if ndim < 3 else 2
    side = max(round((MOST_SAMPLES / len(members)) ** (1 / ndim) / across), 16)
    return sample_tiles(members, ndim, side, across).astype(float)


def scaled_tiles(members: Array) -> tuple[Array, float, float]:
    """Return `tiles_of` the members in units whose squares are safe, with the zero and the unit of those."""
    tiles = tiles_of(members)
    zero = float(np.clip(0, tiles.min(), tiles.max()))  # Filter taps cancel an offset only to 12 digits.
    unit = float(abs(tiles - zero).max()) or 1.0
    return (tiles - zero) / unit, zero, unit


def finest_deviations(tiles: Array) -> Array:
    """Return the root mean square of each member's finest scale, with its sharpest features held down."""
    squares = np.square(white.finest_band(tiles.reshape(-1, *tiles.shape[2:]))).reshape(len(tiles), -1)
    for _ in range(2):
        squares = np.minimum(squares, 16 * squares.mean(axis=1, keepdims=True))
    return np.sqrt(squares.mean(axis=1))


def pooled(sigmas: Array, samples: float) -> Array:
    """Give members one deviation, but for those that differ by more than estimates from so many samples would."""
    typical, spread = np.median(sigmas), UNEQUAL + 1 / math.sqrt(samples)
    distances = abs(np.log(sigmas / typical))
    if np.median(distances) / MEDIAN_OF_NORMAL < spread:
        return np.where(distances < STANDS_APART * spread, typical, sigmas)
    return sigmas


def _weights(matrix: Array, finest: Array) -> Array:
    """Return each member's noise, roughly. Its `finest` scale may hold signal, which a few components take out.

    With all components at once, a member that was given too little noise would become one of them.
    """
    sigmas = pooled(finest, matrix.shape[1] / 4)
    for most in FIRST_RANKS if np.ptp(sigmas) else ():
        found = _residual_sizes(matrix, sigmas, finest, most)
        sigmas = pooled(found.clip(1e-9 * finest, finest), matrix.shape[1] / 4)
    return sigmas


def _residual_sizes(matrix: Array, sigmas: Array, finest: Array, most: int = MOST_SAMPLES) -> Array:
    """Return the size of each member's residual. One that is a component by itself has none, and goes by its finest."""
    _, residual, leverages = _explained(matrix, sigmas, most)
    sizes = np.sqrt(np.mean(residual**2, axis=1))
    return np.where(leverages > ALONE, finest * np.median(sizes / finest), sizes)


def _explained(matrix: Array, sigmas: Array, most: int = MOST_SAMPLES) -> tuple[Array, Array, Array]:
    """Fit the components over the edge. Returns the fit, the residual at the noise's full size, and each leverage."""
    means = matrix.mean(axis=1, keepdims=True)
    standard = (matrix - means) / sigmas[:, None]
    values, vectors = bulk.singular(standard)
    limit = bulk.deviation(values, matrix.shape) * bulk.edge(*matrix.shape)
    rank = min(int(np.count_nonzero(values > limit)), min(matrix.shape) // 2, most)
    loadings = bulk.loadings(standard, values, vectors, rank)
    components = loadings.T @ standard
    # A fit takes its leverage out of each residual.
    by_member = 1 - np.sum(loadings**2, axis=1, keepdims=True)
    by_sample = 1 - np.sum((components / values[:rank, None]) ** 2, axis=0) - 1 / matrix.shape[1]
    fitted = means + sigmas[:, None] * (loadings @ components)
    return fitted, (matrix - fitted) / np.sqrt(by_member.clip(0.05) * by_sample.clip(0.05)), 1 - by_member[:, 0]


def _law(fitted: Array, residual: Array, *, is_asked: bool) -> Law | None:
    """Fit the variance to the intensity. It is kept if it explains more than each member's own size would."""
    # The steps between neighbours leave out what the residual still holds of smooth, local signal.
    fitted, variances = (fitted[:, 1:] + fitted[:, :-1]) / 2, np.square(np.diff(residual)) / 2
    order = np.argsort(fitted, axis=None)
    # The brightest samples are few and tell the most, so the groups get smaller towards them.
    starts = np.unique((len(order) * (1 - np.linspace(1, 0.03, GROUPS) ** 2)).astype(np.intp))
    counts = np.diff(starts, append=len(order))
    variance, intensity, squared = (
        np.add.reduceat(one.ravel()[order], starts) / counts for one in (variances, fitted, fitted**2)
    )
    if not variance.all():
        variance = np.maximum(variance, 1e-6 * variance.max())
    errors = np.sqrt(2 / counts)
    law = unevenness.fit_law(Readings(variance, errors, 0 * errors, intensity, squared, intensity[:, None]))
    if law is None or is_asked:
        return law

    def cost(expected: Array | float) -> float:
        sizes = np.mean(variances / expected, axis=1) + 1e-300
        return float(np.mean(np.log(expected)) + np.mean(np.log(sizes))) / 2

    return law if cost(law.deviation(fitted) ** 2) + LAW_GAIN < cost(1.0) else None
