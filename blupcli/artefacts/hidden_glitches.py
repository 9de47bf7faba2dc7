"""Spikes in a signal that their height alone does not show: on a steep curve, beside another, faint, or in a run.

A window holds `REACH` samples, then the one that is judged, and then more. It is turned so that this one is high.
"""

from functools import cache

import numpy as np

from blupcli.arrays import Array

REACH = 9
FITS = ((8, 1), (5, 2), (4, 4), (3, 3), (2, 1))  # Polynomials, by the samples on each side and by degree.
DELETED_HEIGHT = 4.3  # In standard errors, of a sample over the polynomial through its neighbours...
FEW_NEIGHBOURS = 8.0  # ... plus this over the fit's degrees of freedom, since a few samples can fit by chance.
MISFIT, MISFIT_BY_HEIGHT = 1.5, 0.04  # The most that the neighbours may miss it: in deviations, plus of that height.
SHOULDER = 1.8  # Standard errors. A neighbour that is higher belongs to a real peak.
TIP = 0.5  # Of a peak, the most by which its tip stands over its neighbours.
RUNS = (3, 4, 5)  # In samples.
RUN_HEIGHT = 7.0  # Deviations, which each sample of a run must reach.
ABRUPT = (0.3, 0.75)  # Of a run's height: both of its ends reach the first, and one the second. A peak tapers.
RUN_SHOULDER = 0.05  # Of its lower end, on top of the misfit.


def are_off_the_curve(windows: Array, sigmas: Array) -> Array:
    """Say which samples miss a polynomial that all their neighbours follow. That is a studentised deleted residual."""
    found = np.zeros(len(windows), bool)
    for reach, degree in FITS:
        projector, freedom = _residual_projector(reach, degree), 2 * reach - degree - 1
        residuals = (windows[:, REACH - reach : REACH + reach + 1] - windows[:, [REACH]]) / sigmas[:, None] @ projector
        heights = residuals[:, reach] / np.sqrt(projector[reach, reach])
        others = residuals - np.outer(residuals[:, reach], projector[reach] / projector[reach, reach])
        leeway = np.minimum(MISFIT_BY_HEIGHT * heights, 1)  # With more, the tip of a tall cusp would pass.
        fits = np.sqrt(np.sum(others**2, axis=1) / freedom) < MISFIT + leeway
        shoulder = others[:, [reach - 1, reach + 1]].max(axis=1) / np.sqrt(projector[reach - 1, reach - 1])
        found |= (heights > DELETED_HEIGHT + FEW_NEIGHBOURS / freedom) & fits & (shoulder < SHOULDER + leeway)
    return found & ~_are_tips(windows)


def _are_tips(windows: Array) -> Array:
    """Say which samples are the tip of a pointed peak, which no polynomial follows either."""
    near = windows[:, REACH - 3 : REACH + 4]
    rises = np.diff(near) * [1, 1, 1, -1, -1, -1]
    return np.asarray((rises > 0).all(axis=1) & (rises[:, 2:4].mean(axis=1) < TIP * np.ptp(near, axis=1)))


def are_runs(windows: Array, width: int, sigmas: Array) -> Array:
    """Say where `width` samples leave the signal at once and come back at once, as when a tracker jumps."""
    places = np.arange(windows.shape[1])
    inner = places[REACH : REACH + width]
    beside = np.append(inner[0] - np.arange(1, 4), inner[-1] + np.arange(1, 4))
    basis = np.vander(places - inner.mean(), 2)
    excess = windows - windows[:, beside] @ (basis @ np.linalg.pinv(basis[beside])).T
    heights = excess[:, inner]
    ends = np.sort(excess[:, inner[[0, -1]]] - excess[:, [inner[0] - 1, inner[-1] + 1]].clip(0))
    top = heights.max(axis=1)
    # A real peak rises and then falls, and has no dip.
    dips = np.minimum(np.maximum.accumulate(heights, 1), np.maximum.accumulate(heights[:, ::-1], 1)[:, ::-1]) - heights
    is_no_hump = (ends[:, 1] > ABRUPT[1] * top) | (dips.max(axis=1) > RUN_HEIGHT * sigmas)
    has_no_shoulders = (
        np.hypot.reduce(excess[:, beside], axis=1) / len(beside) ** 0.5 < MISFIT * sigmas + RUN_SHOULDER * ends[:, 0]
    )
    is_high = np.minimum(heights.min(axis=1), ends[:, 0]) > RUN_HEIGHT * sigmas
    return np.asarray(is_high & (ends[:, 0] > ABRUPT[0] * top) & is_no_hump & has_no_shoulders)


@cache
def _residual_projector(reach: int, degree: int) -> Array:
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, 2 * reach + 1), degree + 1))[0]
    return np.asarray(np.eye(2 * reach + 1) - basis @ basis.T)
