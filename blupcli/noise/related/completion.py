"""Fill the gaps and masks of related signals or planes from the components that they share.

Arrays are indexed by member and then by position, and their noise is white with a deviation of about 1.
"""

import numpy as np

from blupcli.arrays import Array
from blupcli.filling import interpolate
from blupcli.noise.related import bulk

RANKS = (1, 2, 4, 8, 16, 32, 64)  # With all components at once, a poor first filling would become one.
FEWEST = 10  # Members. Of fewer, a gap's neighbours know more about it than the others do.
NEGLIGIBLE = 0.002  # Of the samples. So few can keep their rough filling.
SETTLED, MOST_ROUNDS = 0.1, 12  # The first is the root mean square by which a round moves the filling.


def complete(members: Array, unknown: Array, gap_noise: float) -> None:
    """Fill the `unknown` samples in place. They must hold a rough filling already.

    A gap in some members gets seeded noise of the deviation `gap_noise`. A position that none has is filled from its
    neighbours, and gets noise like theirs, since an estimator counts on that.
    """
    generator = np.random.default_rng(0)
    is_unseen = np.asarray(unknown.all(axis=0))
    if is_unseen.all() or unknown.mean() < NEGLIGIBLE:
        return
    matrix, gaps = members[:, ~is_unseen], unknown[:, ~is_unseen]
    can_fill = gaps.any() and len(members) >= FEWEST
    fitted = _settled(matrix, gaps) if can_fill else _low_rank(matrix, RANKS[-1])[0]
    matrix[gaps] += gap_noise * generator.standard_normal(np.count_nonzero(gaps))
    members[:, ~is_unseen] = matrix
    for member, row in zip(members, fitted, strict=True) if is_unseen.any() else ():
        filled = np.zeros_like(member)
        filled[~is_unseen] = row
        interpolate(filled, is_unseen)
        member[is_unseen] = filled[is_unseen] + generator.standard_normal(np.count_nonzero(is_unseen))


def _settled(matrix: Array, gaps: Array) -> Array:
    """Fill the gaps from ever more components, until no more pass the edge. Returns the last fit."""
    for most in RANKS:
        for _ in range(MOST_ROUNDS):
            fitted, rank = _low_rank(matrix, most)
            change = np.sqrt(np.mean(np.square(matrix[gaps] - fitted[gaps])))
            matrix[gaps] = fitted[gaps]
            if change < SETTLED:
                break
        if rank < most:
            break
    return fitted


def _low_rank(matrix: Array, most: int) -> tuple[Array, int]:
    """Return the mean plus the components over the edge, each shrunk as it nears the edge, and their number."""
    mean = matrix.mean(axis=0)
    rest = matrix - mean
    values, vectors = bulk.singular(rest)
    edge = bulk.edge(*rest.shape)
    rank = min(int(np.count_nonzero(values > edge)), most)
    loadings = bulk.loadings(rest, values, vectors, rank)
    factors = (1 - (edge / values[:rank]) ** 2).astype(rest.dtype)
    return mean + (loadings * factors) @ (loadings.T @ rest), rank
