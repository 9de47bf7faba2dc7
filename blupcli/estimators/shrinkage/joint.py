"""`--joint`: related signals borrow strength from each other (VERTISHRINK, equation 18)."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.best import dispatch as best
from blupcli.estimators.shrinkage import blupwave
from blupcli.estimators.shrinkage.blupwave import Choice, Recipe
from blupcli.filling import REFILLS, WORTH_REFILLING
from blupcli.noise.description import Noise
from blupcli.noise.related import across, completion
from blupcli.options import DenoiseOptions
from blupcli.wavelets.transform import decompose

UNIT_NOISE = Noise(1.0)
BOUNDED_NOISE = Noise(1.0, least=1.0)  # Flat stretches, and noise that the signals share, lead GCV to δ = 0.


def shrink(values: Array, noises: list[Noise], options: DenoiseOptions, recipe: Recipe | None) -> Choice:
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
        The rule, and what is fixed of the basis and the thresholds.
    recipe
        A basis and thresholds to use, in place of choosing any.
    """
    noisy, whitened = _whitened(values, noises)
    if not noisy:
        return Choice({"method": "none"})
    estimate = whitened.copy()
    choice = blupwave.shrink(estimate, BOUNDED_NOISE if options.is_guarded else UNIT_NOISE, options, recipe)
    choice.entry["method"] = "joint"
    choice.entry["members"] = len(noisy)
    _subtract(values, noises, noisy, np.subtract(whitened, estimate, out=whitened))
    return choice


def shrink_components(values: Array, noises: list[Noise], options: DenoiseOptions, unknown: Array | None) -> Choice:
    """Denoise related signals in place, through the principal components that noise alone could not make.

    `unknown` marks their gaps and masks. Noise that differs from place to place is evened out.
    """
    # An offset that all have adds nothing to their rank, and would cost them digits.
    noisy, whitened = _whitened(values - np.clip(0, values.min(), values.max()), noises)
    if not noisy:
        return Choice({"method": "none"})
    sizes: Array | float = 1.0  # Of the whitened noise.
    if unknown is not None:
        completion.complete(whitened, unknown[noisy], gap_noise=0.0)
        shares = 1 - unknown[noisy].mean(axis=0)  # Of the members that know a position. Fewer leave more noise.
        sizes /= math.sqrt(np.median(shares[shares > 0])) if shares.any() else 1
    if (profile := across.dim_profile(noises[noisy[0]].law, values)) is not None:
        whitened -= whitened.mean(axis=0)  # So many members know it well, and the profile would roughen it.
        sizes = sizes * profile
    whitened /= sizes
    weights = np.array([1 / noises[index].sigma for index in noisy])
    weights /= weights.max()
    if unknown is not None and whitened.ndim == 2:
        _refill(whitened, unknown[noisy] & ~unknown[noisy].all(axis=0), weights, options)
    estimate, entry = best.shrink_components(whitened, weights, options)
    whitened -= estimate
    _subtract(values, noises, noisy, np.multiply(whitened, sizes, out=whitened))
    return Choice(entry | {"members": len(noisy)})


def _refill(signals: Array, gaps: Array, weights: Array, options: DenoiseOptions) -> None:
    """Fill the signals' gaps in place from ever better estimates, as is done for one alone."""
    for _ in range(REFILLS if gaps.mean() > WORTH_REFILLING else 0):
        estimate, _ = best.shrink_components(signals, weights, replace(options, effort=1))
        signals[gaps] = estimate[gaps]


def _whitened(values: Array, noises: list[Noise]) -> tuple[list[int], Array]:
    """Return the indices of the signals that have any noise, and those signals with white noise of deviation 1."""
    noisy = [index for index, noise in enumerate(noises) if noise.sigma > 0]
    return noisy, np.array([_recoloured(values[index], noises[index], -1) for index in noisy])


def _subtract(values: Array, noises: list[Noise], noisy: list[int], removed: Array) -> None:
    for index, whitened in zip(noisy, removed, strict=True):
        values[index] -= _recoloured(whitened, noises[index], 1)


def _recoloured(values: Array, noise: Noise, power: int) -> Array:
    """Multiply every band by this power of its noise's deviation."""
    if not noise.levels:
        return values * noise.sigma**power
    pyramid = decompose(values, "sym8", "symmetric", len(noise.levels))
    for band in pyramid.bands:
        band.values[...] *= noise.deviation(band.step, band.key) ** power
    pyramid.coarse *= max(noise.levels[-1].values()) ** power
    return pyramid.reconstruct()
