"""Photon noise: a variance that grows in line with the level."""

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.noise.blocks import Blocks, unclipped
from blupcli.noise.model import PhotonLaw
from blupcli.noise.white import papers_noise

MOST_BINS = 12


def find_law(blocks: Blocks, tiles: Array) -> PhotonLaw | None:
    """The law, if the variance clearly follows one."""
    levels, variances, errors = _variance_by_level(blocks, tiles)
    if len(levels) < 3 or not (law := _fit(levels, variances, errors)):
        return None
    line = law.gain * (levels - law.offset)
    misfit = np.square(np.log(variances / line) / errors)
    spread = np.log(variances) - np.average(np.log(variances), weights=errors**-2)
    flat_misfit = np.square(spread / errors)
    fits = median(misfit) < 4 and flat_misfit.sum() > 25 + 3 * misfit.sum()
    # White noise that is clipped at black also grows at first, but then stops.
    middle = np.searchsorted(levels, (3 * levels[0] + levels[-1]) / 4).clip(max=len(levels) - 2)
    keeps_growing = variances[-2:].max() / variances[middle] > (line[-1] / line[middle]) ** 0.5
    grows = keeps_growing and line[-1] > 1.6 * line[0]
    if not (fits and grows and _explains(law, unclipped(blocks, tiles, below=False), tiles.ndim - 1)):
        return None
    # Short blocks take fast oscillations for noise; the spectrum does not.
    typical = law.gain * (median(blocks.level) - law.offset)
    return None if tiles.ndim == 2 and typical > 6 * papers_noise(tiles).sigma ** 2 > 0 else law


def _explains(law: PhotonLaw, blocks: Blocks, ndim: int) -> bool:
    """Texture can also grow with the level, but it leaves bright blocks that are far quieter than the law."""
    bright = blocks[
        (blocks.level >= quantile(blocks.level, 0.6)) & (blocks.level > law.offset + law.gain) & ~blocks.flat
    ]
    if len(bright) < 8:
        return True
    shares = bright.fast / (law.gain * (bright.level - law.offset))
    return quantile(shares, 0.1) > (0.3 if ndim == 1 else 0.5) and median(shares) < 1.25


def assumed_law(blocks: Blocks, tiles: Array) -> PhotonLaw:
    """The law when photon noise is known to be there, even if the level hardly varies."""
    law = find_law(blocks, tiles) or _fit(*_variance_by_level(blocks, tiles), least_rise=1.3)
    if law:
        return law
    offset = min(0.0, float(tiles.min()))
    level, variance = float(tiles.mean()) - offset, median(blocks.fast) or float(blocks.fast.mean())
    return PhotonLaw(variance / level if level > 0 and variance > 0 else 1.0, offset)


def _variance_by_level(blocks: Blocks, tiles: Array) -> tuple[Array, Array, Array]:
    """For bins of blocks: the mean level, the noise variance and that variance's relative error."""
    blocks = unclipped(blocks, tiles, below=False)
    blocks = blocks[blocks.fast > 0]
    if len(blocks) < 24:
        return np.empty(0), np.empty(0), np.empty(0)
    ratio = blocks.slow / blocks.fast
    blocks = blocks[ratio < (8 if tiles.ndim == 2 else 2.5) * quantile(ratio, 0.35)]
    # Bins are even in the root of the level, as the noise is; a dark majority then takes only one.
    roots = np.sqrt(blocks.level - blocks.level.min())
    top = quantile(roots, 1 - 8 / max(len(blocks), 16))
    count = int(np.clip(len(blocks) // 12, 3, MOST_BINS))
    bins = np.minimum(roots * (count / (top or 1)), count - 1).astype(int)
    independent = 4 if tiles.ndim == 2 else 10  # Squares in a block's `fast`, less the overlap.
    rows = []
    for members in (blocks[bins == index] for index in range(count)):
        if len(members) >= 4:
            if tiles.ndim == 3 and len(members) >= 32:
                members = members.quietest(0.5)
            members = members[members.fast < 10 * quantile(members.fast, 0.75)]
            error = np.hypot(0.06, np.sqrt(2 / (independent * len(members))))
            rows.append((members.level.mean(), members.fast.mean(), error))
    levels, variances, errors = np.array(rows, float).reshape(-1, 3).T
    return levels, variances, errors


def _fit(levels: Array, variances: Array, errors: Array, least_rise: float = 1.0) -> PhotonLaw | None:
    """A line through the bins, reweighted so that a few stray ones do not tilt it."""
    if len(levels) < 2:
        return None
    # The darkest bin has mostly read-out noise, and would otherwise outweigh all the others.
    scales = errors * np.maximum(variances, 0.1 * median(variances))
    weights = 1 / scales
    for _ in range(4):
        gain, darkest = np.polyfit(levels - levels[0], variances, 1, w=weights)
        misfit = (darkest + gain * (levels - levels[0]) - variances) / scales
        weights = 1 / scales / np.sqrt(1 + np.square(misfit / 2))
    darkest = max(darkest, variances[0] / 2)
    if darkest + gain * (levels[-1] - levels[0]) <= least_rise * darkest:
        return None
    return PhotonLaw(float(gain), float(levels[0] - darkest / gain))
