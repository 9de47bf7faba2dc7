"""Denoise related signals, planes or volumes through the components that they share.

The members are the rows of a matrix. Its components under the noise's edge are dropped, and the others are denoised
as a signal or an image is. Arrays are indexed by member and then by position, with white noise of deviation 1.
"""

import math
from collections.abc import Callable

import numpy as np

from blupcli.arrays import Array, block_means, centre
from blupcli.estimators.components import patches, rare
from blupcli.noise.related import across, bulk
from blupcli.parallel import threads
from blupcli.report.entries import Components
from blupcli.wavelets.transform import descend

FAR_APART = 1e3  # Deviations between the members' means, from which those would cost the components their digits.
MOST_LISTED = 64  # Singular values in the report.
CENTRE_SHAPE = {
    1: (4096,),
    2: (128, 128),
    3: (16, 32, 32),
}  # The part that shows which basis is sparser, by number of axes.
CLEARLY = 0.01  # By this share. With less, as in pure noise, components remove more.
MAX_MEMBERS = 32  # Members.
COARSER = {1: 4, 2: 2, 3: 2}  # Samples along each axis that are added up, in the search for fainter components.
LOCAL_SIGNAL = 0.002  # Of the noise's variance. If patches find more in what the whole leaves, they are used.

Denoiser = Callable[[Array], Array]  # For one signal, plane or volume.


def estimate(members: Array, weights: Array, denoise: Denoiser) -> tuple[Array, Components]:
    """Keep the components whose singular values pass σ(√M + √N), where those of noise end, and denoise each.

    Parameters
    ----------
    members
        Shape (M, ...), with N samples each, under white noise of deviation 1 that is independent between them.
    weights
        Shape (M,): the members' loadings on a signal that all have alike.
    denoise
        The estimator for one component, whose noise is again white and of deviation 1.

    Returns
    -------
    estimate, facts
        An array like `members`, and how it was made.
    """
    count, shape = len(members), members.shape[1:]
    matrix = members.reshape(count, -1)
    offsets = matrix.mean(axis=1, keepdims=True, dtype=float)
    offsets = offsets.astype(matrix.dtype) * (np.ptp(offsets) > FAR_APART)
    matrix = matrix - offsets

    # Their mean is always kept, and the other components are those of what is left.
    common = (weights / np.linalg.norm(weights)).astype(matrix.dtype)[:, None]
    rest = matrix - common @ (common.T @ matrix)
    values, vectors = bulk.singular(rest)
    limit = bulk.edge(max(count - 1, 1), matrix.shape[1])
    rank = min(int(np.count_nonzero(values > limit)), count - 1)
    loadings = np.hstack([common, bulk.loadings(rest, values, vectors, rank)])
    components = (loadings.T @ matrix).reshape(-1, *shape)
    rest = np.subtract(matrix, loadings @ components.reshape(rank + 1, -1), out=rest).reshape(members.shape)
    facts: Components = {
        "way": "whole",
        "rank": rank + 1,
        "edge": limit,
        "singular_values": values[:MOST_LISTED].tolist(),
    }

    if _are_sparser_apart(members, components, rest):
        return np.array(list(threads.each(denoise, members, track=True))), facts | {"way": "apart"}
    if len(shape) > 1 and patches.local_signal(rest) > LOCAL_SIGNAL:
        del rest
        result, mean_rank = patches.estimate(matrix.reshape(members.shape))
        result += np.multiply.outer(common[:, 0], denoise(components[0]) - components[0])
        rare.mend_events(result, matrix.reshape(members.shape))  # An event of one frame gets its full height.
        facts |= {"way": "patches", "patch_rank": mean_rank}
    else:
        more, more_shares = _smooth_loadings(rest, count - rank - 1)
        del rest
        loadings = np.hstack([loadings, more])
        shares = np.concatenate([[1], _reliabilities(values[:rank], matrix.shape), more_shares]).astype(matrix.dtype)
        components = (loadings.T @ matrix).reshape(-1, *shape)
        denoised = np.array(list(threads.each(denoise, components, track=True)))
        result = (loadings * shares @ denoised.reshape(len(denoised), -1)).reshape(members.shape)
        facts["rank"] = len(components)
        is_single = np.sum(loadings**2, axis=1) > across.ALONE
        if len(components) <= count / 2:  # Such a member has nothing to gain from being mixed.
            for member in np.flatnonzero(is_single):
                result[member] = denoise(matrix[member].reshape(shape))
    result += offsets.reshape(-1, *[1] * len(shape))
    facts["rare"] = rare.give_back(result, members)
    return result, facts


def _smooth_loadings(rest: Array, most: int) -> tuple[Array, Array]:
    """Find the components that pass the edge only at a coarser scale, where they have less noise beside them."""
    ndim = rest.ndim - 1
    side = COARSER[ndim]
    matrix = block_means(rest, [side] * ndim).reshape(len(rest), -1) * side ** (ndim / 2)
    values, vectors = bulk.singular(matrix)
    rank = min(int(np.count_nonzero(values > bulk.edge(*matrix.shape))), most)
    return bulk.loadings(matrix, values, vectors, rank), _reliabilities(values[:rank], matrix.shape)


def _reliabilities(values: Array, shape: tuple[int, ...]) -> Array:
    """Return the BLUP factor of each component's loadings, which hold noise too.

    It is the squared cosine between the true and the found singular vector (Benaych-Georges and Nadakuditi, 2012).
    """
    rows, columns = shape
    excess = values**2 - rows - columns
    energies = (excess + np.sqrt((excess**2 - 4 * rows * columns).clip(0))) / 2  # The squared true singular values.
    return np.sqrt((energies**2 - rows * columns).clip(0) / (energies**2 + rows * energies))


def _are_sparser_apart(members: Array, components: Array, rest: Array) -> bool:
    """Say whether the members have fewer large wavelet coefficients than their components, as unrelated ones do."""
    # Members and components are two orthogonal bases of one space. The dropped components are like the rest.
    count, dropped = len(members), len(members) - len(components)
    some = slice(None, None, math.ceil(count / MAX_MEMBERS))
    together = len(components) * _spread(components)
    if dropped:
        together += dropped * _spread(rest[some] * math.sqrt(count / dropped))
    return count * _spread(members[some]) < (1 - CLEARLY) * together


def _spread(members: Array) -> float:
    """Add up a typical member's wavelet energies, each cut at what an estimator would have to pay for keeping it."""
    ndim = members.ndim - 1
    part = centre(members, CENTRE_SHAPE[ndim])
    depth = max(int(math.log2(min(part.shape[1:]))) - 2, 1)
    scales = descend(part, "sym4", "symmetric", depth, ndim)
    return sum(
        float(np.minimum(np.square(band.core), 9).sum(dtype=float)) for _, bands in scales for band in bands
    ) / len(part)
