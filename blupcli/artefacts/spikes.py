"""Samples that stand alone, or in a short run. A real peak or star has shoulders, and a line goes on."""

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, distinct, thinned
from blupcli.artefacts import clicks, hot_pixels, signal_spikes
from blupcli.report.entries import Facts

HEIGHT = {1: signal_spikes.HEIGHT, 2: hot_pixels.HEIGHT}  # In deviations of the local noise, by number of axes.
BLOCK = {1: 48, 2: 16}  # The side over which the local noise is measured.
ROUNDS = 4  # Spikes shield each other, so dense ones come out a layer at a time.
MOST_PLACES = 100  # In the report.
FEWEST_ALIKE, ALIKE_SHARE = 5, 0.1  # So many of the spikes must have one exact value, for it to be a fault's.
APART = 3.0  # Deviations from its neighbours' median, from which a sample with that value is a spike too.
ONE_COLOUR = 2  # A spike in one colour stands out so many times as far as the others do there.
WIDEST_AMONG_MANY = 5  # Samples, or pixels a side, of a spike that only one of some related signals has.
SHARED_SHARE = 0.5  # Of a peak that the signals share, by which one's own may differ.


def remove(values: Array) -> Array:
    """Replace the spikes in place, and return where they were. A signal's hidden ones go too."""
    given = values.copy()
    found = remove_high(values)
    if values.ndim == 1:  # This also mends a spike that was badly bridged.
        found |= clicks.remove(values, _least_deviation(values))
        is_true = signal_spikes.steep_ends(given, found)
    else:
        is_true = found & hot_pixels.are_photons(given, values, found)
    values[is_true] = given[is_true]
    return found & ~is_true


def remove_high(values: Array, *, boldness: float = 1.0, least_height: float = 0.0) -> Array:
    """Replace those that stand out of their neighbours. `boldness` multiplies the height that is asked."""
    if values.ndim > 2:
        return np.stack([remove_high(plane, boldness=boldness, least_height=least_height) for plane in values])
    found = np.zeros(values.shape, bool)
    if min(values.shape) < 5:
        return found
    kind = signal_spikes if values.ndim == 1 else hot_pixels
    given = values.copy()
    for _ in range(ROUNDS):
        sigmas = np.maximum(_local_deviations(values) * boldness, least_height / HEIGHT[values.ndim])
        known = np.count_nonzero(found)
        found |= kind.find(values, sigmas, BLOCK[values.ndim])
        if values.ndim == 1:
            found |= signal_spikes.find_hidden(values, sigmas, BLOCK[1])
            found = signal_spikes.without_edges(found, given, _by_sample(sigmas, found.shape))
            values[...] = given
        kind.fill(values, found)
        if np.count_nonzero(found) <= 1.02 * known:
            break
    if values.ndim == 1 and not least_height:
        found = signal_spikes.find_fainter(values, found, given, _least_deviation(given))
        values[...] = given
        kind.fill(values, found)
    if len(faults := _values_of_faults(given, found)):
        from scipy.ndimage import median_filter

        excess = abs(given - median_filter(values, 5 if values.ndim == 1 else 3))
        found |= np.isin(given, faults) & (excess > APART * _by_sample(sigmas, found.shape))
        kind.fill(values, found)
    return found


def remove_from_channels(channels: Array) -> Array:
    """Replace each channel's spikes in place. A colour image's get the detail that its other colours show there."""
    found = np.stack([remove(channel) for channel in channels])
    if channels.ndim == 3 and len(channels) == 3:
        found |= _remove_from_one_colour(channels)
    if channels.ndim == 3 and len(channels) > 1:
        rows, columns = np.nonzero(found.any(axis=0))
        is_sound = ~found[:, rows, columns]
        details = channels[:, rows, columns] - [hot_pixels.interpolated(plane, rows, columns) for plane in channels]
        shared = np.sum(details * is_sound, axis=0) / (is_sound.sum(axis=0) + 0.5)  # Some of it is their noise.
        channels[:, rows, columns] += ~is_sound * shared
    return found


def _remove_from_one_colour(channels: Array) -> Array:
    """Replace in place the spikes that texture hides in their own colour. It cancels against the other two."""
    found = np.zeros(channels.shape, bool)
    for own, channel in enumerate(channels):
        rows, columns = np.nonzero(remove_high(channel - (channels.sum(axis=0) - channel) / 2))
        details = abs(channels[:, rows, columns] - [hot_pixels.interpolated(one, rows, columns) for one in channels])
        found[own, rows, columns] = details[own] > ONE_COLOUR * np.delete(details, own, axis=0).max(axis=0)
        hot_pixels.fill(channel, found[own])
    return found


def remove_against(values: Array, typical: Array) -> Array:
    """Replace in place the wider spikes that a signal or a plane has and the `typical` one lacks. Returns where."""
    if min(values.shape) < 2 * WIDEST_AMONG_MANY or values.ndim > 2:
        return np.zeros(values.shape, bool)
    own, shared = _detail(values), _detail(typical)
    sigmas = _by_sample(_local_deviations(values), values.shape)
    scale = _share_of(shared, own)
    excess = _detail(values - scale * typical)
    limit = HEIGHT[values.ndim] * sigmas + SHARED_SHARE * abs(scale) * _nearby_most(abs(shared))
    found = (abs(excess) > limit) & (abs(own) > limit)
    found |= _nearby_most(found) & (abs(excess) > limit / 2)  # Its flanks.
    values[found] -= excess[found]
    return np.asarray(found)


def peaks_of(typical: Array) -> Array:
    """Say where the typical signal has a narrow peak. What most signals share is no spike, however narrow."""
    if min(typical.shape) < 2 * WIDEST_AMONG_MANY or typical.ndim > 2:
        return np.zeros(typical.shape, bool)
    sigmas = _by_sample(_local_deviations(typical), typical.shape)
    return _nearby_most(abs(_detail(typical)) > HEIGHT[typical.ndim] * sigmas)


def describe(found: Array) -> Facts:
    """Count the spikes, and list the first few, for the report."""
    return {"count": int(np.count_nonzero(found)), "places": np.argwhere(found)[:MOST_PLACES].tolist()}


def _share_of(shared: Array, own: Array) -> float:
    """Return the factor by which `own` holds `shared`. It is a weighted median, which spikes do not move."""
    has_detail = shared != 0
    if not has_detail.any():
        return 0.0
    ratios = own[has_detail] / shared[has_detail]
    order = np.argsort(ratios)
    weights = np.cumsum(shared[has_detail][order] ** 2)
    return float(ratios[order][np.searchsorted(weights, weights[-1] / 2)])


def _detail(values: Array) -> Array:
    from scipy.ndimage import median_filter

    width = 2 * WIDEST_AMONG_MANY + 1 if values.ndim == 1 else WIDEST_AMONG_MANY
    return np.asarray(values - median_filter(values, width))


def _nearby_most(values: Array) -> Array:
    from scipy.ndimage import maximum_filter

    return np.asarray(maximum_filter(values, 3))


def _values_of_faults(given: Array, found: Array) -> Array:
    """Return the extreme values that many spikes have exactly, as dropouts and salt and pepper do."""
    extremes = np.array([given.min(), given.max()])
    counts = np.count_nonzero(given[found] == extremes[:, None], axis=1)
    return np.asarray(extremes[counts >= max(FEWEST_ALIKE, ALIKE_SHARE * np.count_nonzero(found))])


def _by_sample(by_block: Array, shape: tuple[int, ...]) -> Array:
    return by_block[np.ix_(*(np.arange(length) // BLOCK[len(shape)] for length in shape))]


def _local_deviations(values: Array) -> Array:
    """Estimate the noise's deviation in each block, from the median of the second differences.

    Where most values repeat, that median is 0, and the least step between values stands in for it.
    """
    side = BLOCK[values.ndim]
    if values.ndim == 1:
        sigmas = signal_spikes.block_deviations(np.pad(abs(np.diff(values, 2)), (0, 2), "symmetric") / 6**0.5, side)
    else:
        rows, columns = (-(-length // side) for length in values.shape)
        rough = abs(np.diff(np.diff(values), axis=0)) / 2
        rough = np.pad(rough, [(0, rows * side - len(rough)), (0, columns * side - rough.shape[1])], "symmetric")
        blocks = rough.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
        sigmas = np.partition(blocks, side**2 // 2)[..., side**2 // 2] / MEDIAN_OF_NORMAL
    return np.asarray(np.maximum(sigmas, _least_deviation(values)))


def _least_deviation(values: Array) -> float:
    """Return what stands in for the noise of data that is rounded, or has none."""
    return max(0.6 * _least_step(values), 1e-6 * float(np.ptp(values)))


def _least_step(values: Array) -> float:
    """Return the step to which values are rounded, or 0. The steps of a clean signal are its features."""
    some = values[:4096] if values.ndim == 1 else values[:: len(values) // 64 + 1]
    moves = abs(thinned(np.diff(some), 1 << 14))
    steps = distinct(moves[moves > 0])
    has_multiples = len(steps) > 1 and steps[1] < 2.5 * steps[0]
    return float(steps[0]) if has_multiples else 0.0
