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


def shrink(values: Array, noises: list[Noise], options: DenoiseOptions, recipe: Recipe | None) -> Choice:
    """Denoise the signals along the first axis in place. Each is whitened first, so thresholds count in its noise."""
    noisy = [index for index, noise in enumerate(noises) if noise.sigma > 0]
    if not noisy:
        return Choice({"method": "none"})
    whitened = np.stack([_recoloured(values[index], noises[index], -1) for index in noisy])
    estimate = whitened.copy()
    if options.best:
        choice = Choice(best.shrink_related(estimate, UNIT_NOISE, options))
    else:
        choice = blupwave.shrink(estimate, UNIT_NOISE if options.noise == "white" else BOUNDED_NOISE, options, recipe)
        choice.entry["method"] = "joint"
    choice.entry["members"] = len(noisy)
    for index, removed in zip(noisy, whitened - estimate, strict=True):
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
