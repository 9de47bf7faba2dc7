"""Spikes that the signal's own past and future do not predict, as on a quick tone, which no polynomial follows.

The signal's steps are taken as autoregressive, as when clicks are removed from audio. A spike leaves a known pattern
in the errors of that prediction, and once it is taken out they are as small as everywhere else.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, median
from blupcli.artefacts.signal_spikes import block_deviations, without_edges

ORDER = 8  # Earlier steps, from which each is predicted.
SHORTEST = 16 * ORDER  # Samples. Fewer do not settle the predictor.
FITTED = 1 << 13  # Predictions, at the most.
WILD = 3.0  # Deviations. A larger error is an event's, and is left out of the fit.
ROUNDS = 3  # Of that fit, and of the search: each round's predictor is less misled by the spikes.
BLOCK = 64  # Samples over which the errors' deviation is measured.
HEIGHT = 6.0  # In standard errors.
MISFIT = 1.4  # In deviations: the most that the errors around a spike may be without it.
SHOULDER = 2.2  # In standard errors. A neighbour that is higher belongs to a real peak.
LEEWAY = 0.02  # Both limits rise by min(0.02 × height, 1): a tall spike needs less proof.


def remove(values: Array, least_deviation: float) -> Array:
    """Take the spikes out of a signal in place, and return where they were.

    The noise's deviation is taken to be at least `least_deviation`, such as that of rounding.
    """
    found = np.zeros(len(values), bool)
    if len(values) < SHORTEST or not least_deviation:
        return found
    for _ in range(ROUNDS):
        heights = _heights((values.astype(float) - values[0]) / least_deviation)
        if not heights.any():
            break
        values -= heights * least_deviation
        found |= heights != 0
    return found


def _heights(values: Array) -> Array:
    """Return by how much each sample is a spike, which is 0 for all but those that stand alone."""
    pattern = _error_filter(values)
    size = np.linalg.norm(pattern)
    own, before, after = (np.pad(pattern, pads) / size for pads in ((1, 1), (0, 2), (2, 0)))
    errors = np.convolve(values, pattern, "valid")
    deviations = block_deviations(abs(errors), BLOCK).clip(1).repeat(BLOCK)[: len(errors)]
    deviations = np.pad(deviations, (len(pattern) - 1, 0), "edge")
    scores = np.pad(np.correlate(errors, own), len(pattern)) / deviations
    places = np.flatnonzero(abs(scores) > HEIGHT)
    nearby = sliding_window_view(abs(scores), 2 * len(pattern) + 1)[places - len(pattern)]
    places = places[abs(scores[places]) == nearby.max(axis=1)]  # The others are echoes of the highest.
    # The errors that each of those samples enters, and one more on each side, as they are without it.
    around = sliding_window_view(errors, len(own))[places - len(pattern)] / deviations[places, None]
    around -= np.outer(scores[places], own)
    misfits = np.sqrt(np.mean(around**2, axis=1))
    shoulders = np.sign(scores[places]) * (around @ (before + after)) / np.linalg.norm(before + after)
    leeway = np.minimum(LEEWAY * abs(scores[places]), 1)
    is_spike = np.zeros(len(values), bool)
    is_spike[places] = (misfits < MISFIT + leeway) & (shoulders < SHOULDER + leeway)
    return np.asarray(without_edges(is_spike, values, deviations) * scores * deviations / size)


def _error_filter(values: Array) -> Array:
    """Return the filter that turns a signal into its errors of prediction, by trimmed least squares."""
    rows = sliding_window_view(np.diff(values), ORDER + 1)[:, ::-1]
    rows = rows[:: len(rows) // FITTED + 1]
    is_usual = np.ones(len(rows), bool)
    for _ in range(ROUNDS):
        weights = np.linalg.lstsq(rows[is_usual, 1:], rows[is_usual, 0])[0]
        errors = abs(rows[:, 0] - rows[:, 1:] @ weights)
        is_usual = errors <= WILD * max(median(errors) / MEDIAN_OF_NORMAL, 1)
    return np.convolve([1, -1], np.append(1, -weights))
