"""`--joint`: related signals borrow strength from each other (VERTISHRINK, equation 18)."""

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.best import dispatch as best
from blupcli.estimators.shrinkage import blupwave
from blupcli.estimators.shrinkage.blupwave import Choice, Recipe
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.wavelets.transform import decompose

UNIT_NOISE = Noise(1.0)
BOUNDED_NOISE = Noise(1.0, least=1.0)  # Flat stretches, and noise that the signals share, lead GCV to δ = 0.


def shrink(
    values: Array, noises: list[Noise], options: DenoiseOptions, recipe: Recipe | None, *, cuts_at_edge: bool
) -> Choice:
    """Denoise related signals together, by equation 18 of Chang and Vidakovic (2002).

    The vector d of their M coefficients at one position keeps (1 − δ²/dᵀd)₊. The paper fixes δ² = Mσ², and here GCV
    chooses it. The signals' noises are taken to be independent of each other.

    Parameters
    ----------
    values
        Shape (signals, ...), each in its own units. It is changed in place.
    noises
        One for each signal. Each is whitened first, so thresholds count in deviations of its noise.
    options
        With `best`, the signals go through their principal components instead.
    recipe
        A basis and thresholds to use, in place of choosing any.
    cuts_at_edge
        Whether `best` drops the components that noise alone could make.
    """
    noisy = [index for index, noise in enumerate(noises) if noise.sigma > 0]
    if not noisy:
        return Choice({"method": "none"})
    whitened = np.stack([_recoloured(values[index], noises[index], -1) for index in noisy])
    if cuts_at_edge:
        weights = np.array([1 / noises[index].sigma for index in noisy])
        estimate, entry = best.shrink_components(whitened, weights / weights.max(), options)
        choice = Choice(entry)
    elif options.best:
        estimate = whitened.copy()
        choice = Choice(best.shrink_related(estimate, UNIT_NOISE, options))
    else:
        estimate = whitened.copy()
        choice = blupwave.shrink(estimate, BOUNDED_NOISE if options.is_guarded else UNIT_NOISE, options, recipe)
        choice.entry["method"] = "joint"
    choice.entry["members"] = len(noisy)
    whitened -= estimate
    for index, removed in zip(noisy, whitened, strict=True):
        values[index] -= _recoloured(removed, noises[index], 1)
    return choice


def _recoloured(values: Array, noise: Noise, power: int) -> Array:
    """Multiply every band by this power of its noise's deviation."""
    if not noise.levels:
        return values * noise.sigma**power
    pyramid = decompose(values, "sym8", "symmetric", len(noise.levels))
    for band in pyramid.bands:
        band.values[...] *= noise.deviation(band.step, band.key) ** power
    pyramid.coarse *= max(noise.levels[-1].values()) ** power
    return pyramid.reconstruct()
