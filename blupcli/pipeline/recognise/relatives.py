"""Hints for signals or planes that would do far better together. A small sample of them is enough to tell."""

import math

import numpy as np

from blupcli.arrays import Array, centre, thinned
from blupcli.noise import white
from blupcli.noise.related import bulk
from blupcli.pipeline.core.pieces import Piece

FEWEST, MOST = 8, 24  # Pieces: that are worth a hint, and that are looked at.
NEAR = {1: (512,), 2: (32, 32)}  # The middle that shows a piece's noise, by number of axes.
SAMPLES = 512  # From all over a piece.
PLAIN_BULK = (0.7, 1.15)  # What the components leave, over the pieces' own noise.
CLEAR = 2.0  # Times the noise's edge, which their first component must reach.
RELATED = "its signals are clearly related; --best --joint would remove far more"
LIKE_SPECTRA = "it was taken for an image, but its {lines} look like separate spectra; if so, add --channel-axis {axis}"
UNLIKE, ALIKE = 0.7, 0.3  # Neighbours' squared difference over that of distant lines or samples.


def hints(parts: list[Piece]) -> list[str]:
    first = parts[0]
    if len(parts) == 1 and first.signal.may_be_table and first.signal.values.ndim == len(first.shape) == 2:
        for axis, lines in enumerate(("rows", "columns")):
            if _holds_spectra(np.moveaxis(first.source[0], axis, 0)):
                return [LIKE_SPECTRA.format(lines=lines, axis=axis)]
    some = parts[:: math.ceil(len(parts) / MOST)]
    if len(some) < FEWEST or len(first.shape) > 2 or any(part.shape != first.shape for part in parts):
        return []
    return [RELATED] if _are_related([part.source[0] for part in some]) else []


def _are_related(members: list[Array]) -> bool:
    """Say whether a few components explain all but the noise."""
    if min(members[0].shape) < 16:
        return False
    middles = np.array([centre(member, NEAR[member.ndim]) for member in members], float)
    matrix = np.array([thinned(member, SAMPLES) for member in members], float)
    with np.errstate(all="ignore"):
        sigmas = white.median_deviations(np.nan_to_num(middles)[:, None])
        matrix = np.nan_to_num((matrix - matrix[:, :1]) / sigmas[:, None], posinf=np.nan).clip(-1e8, 1e8)
    if not (sigmas.all() and np.isfinite(matrix).all()):
        return False
    values = bulk.singular(matrix - matrix.mean(axis=1, keepdims=True))[0]
    sigma, limit = bulk.deviation(values, matrix.shape), bulk.edge(*matrix.shape)
    has_few = np.count_nonzero(values > PLAIN_BULK[1] * limit) <= len(members) / 4
    return bool(PLAIN_BULK[0] < sigma < PLAIN_BULK[1] and has_few and values[0] > CLEAR * limit)


def _holds_spectra(matrix: Array) -> bool:
    """Say whether the rows share a smooth curve, while a row is hardly more like its neighbour than like any other."""
    part = centre(matrix, (64, 2048)).astype(float)
    if min(part.shape) < FEWEST or part.shape[1] < 64 or not np.isfinite(part).all() or not np.ptp(part):
        return False
    part = (part - part.mean()) / np.ptp(part)
    along, across, distant = np.diff(part, axis=1), np.diff(part, axis=0), part - np.roll(part, len(part) // 2, axis=0)
    is_smooth = np.mean(along**2) < ALIKE * 2 * part.var(axis=1).mean()
    return bool(
        is_smooth and np.mean(across**2) > UNLIKE * np.mean(distant**2) and np.mean(across**2) > np.mean(along**2)
    )
