"""`--best` for one tile of an image: whiten its noise, and work at the sizes at which it has detail.

Cropping the cosine transform halves an image and keeps white noise white. Where the finest octave holds
only noise, patches would match that noise and draw scratches, so they are sought at half size.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import dctn, idctn

from blupcli.arrays import Array, moving_mean
from blupcli.noise.description import Noise
from blupcli.wavelets.responses import cascade
from blupcli.wavelets.transform import descend

SMALLEST_HALVED = 48  # Pixels a side.
# The second octave's signal over its noise, between which half size gives way to full size. Patches cope well
# with noise that is plainly white. Any other is known less exactly, and they would keep what is left of it.
# Under a variance function it lies between: a few dim fibres lose 1.7 dB at a quarter size.
SOFT_IN_WHITE, SOFT_UNDER_LAW, SOFT = (0.02, 0.12), (0.04, 0.25), (0.08, 0.42)
# Bands are taken to have at least this share of the noise at low frequencies: whitening a weaker one would only
# amplify its texture.
WEAKEST = 0.5
# Real noise grows a little with each octave down, and on a soft scene too much costs less than too little.
DRIFT = 1.12
CLEAR_DETAIL = 3.5  # The local energy, over the noise's, from which an empty octave keeps what it has.


def removed(
    noisy: Array, noises: list[Noise], strength: float, estimate: Callable[[Array], Array]
) -> tuple[Array, dict[int, float]]:
    """Return the noise in a tile, and the weight of each halving.

    `noisy` is indexed by channel, row and column. `estimate` denoises channels of white noise of deviation 1.
    """
    limits, drift = SOFT_IN_WHITE, 1.0
    if any(noise.levels or noise.envelope for noise in noises):
        limits, drift = SOFT, DRIFT
    elif any(noise.law for noise in noises):
        limits = SOFT_UNDER_LAW
    if not any(noise.levels for noise in noises):
        units = np.array([noise.sigma * noise.margin for noise in noises], noisy.dtype)[:, None, None]
        if _sharpness(noisy / units, limits) == 1:
            return noisy - estimate(noisy / (strength * units)) * (strength * units), {0: 1.0}
    spectra = np.stack([_deviations(noise, noisy.shape[1:]) for noise in noises])
    low = np.sqrt(np.mean(spectra[_lower_half(spectra)] ** 2, axis=(1, 2), keepdims=True))
    spectra = np.maximum(spectra, WEAKEST * low)
    whitened = dctn(noisy, axes=(1, 2), norm="ortho") / spectra
    cosines, weights = _removed_cosines(whitened, strength, estimate, limits, drift)
    return idctn(cosines * spectra, axes=(1, 2), norm="ortho"), weights


def _lower_half(cosines: Array) -> tuple[slice, ...]:
    return np.s_[:, : cosines.shape[1] // 2, : cosines.shape[2] // 2]


def _removed_cosines(
    cosines: Array, strength: float, estimate: Callable[[Array], Array], limits: tuple[float, float], drift: float
) -> tuple[Array, dict[int, float]]:
    """Return the noise among the cosine coefficients of a whitened tile, as a blend of full and half size."""
    white, half = idctn(cosines, axes=(1, 2), norm="ortho"), _lower_half(cosines)
    sharp = _sharpness(white, limits)
    found, weights = np.zeros_like(cosines), {0: sharp}
    if sharp > 0:
        found += sharp * dctn(white - strength * estimate(white / strength), axes=(1, 2), norm="ortho")
    if sharp < 1:
        soft = _without_clear_detail(cosines.copy(), half, strength)
        soft[half], deeper = _removed_cosines(cosines[half], strength * drift, estimate, limits, drift)
        found += (1 - sharp) * soft
        weights |= {halvings + 1: (1 - sharp) * weight for halvings, weight in deeper.items()}
    return found, weights


def _sharpness(white: Array, limits: tuple[float, float]) -> float:
    """Rate the signal in the finest octave from 0 to 1.

    The next octave has several times as much, and shows it better.
    """
    if min(white.shape[1:]) < SMALLEST_HALVED:
        return 1.0
    return max(_sharpness_of_channel(channel, limits) for channel in white)  # An edge may be one of colour alone.


def _sharpness_of_channel(white: Array, limits: tuple[float, float]) -> float:
    excess = []
    for _, bands in descend(white, "sym4", "symmetric", 2, 2):
        energies = moving_mean(np.mean([np.square(band.core) for band in bands], axis=0), 5, (0, 1))
        excess.append(float(np.mean((energies - 1.3).clip(0, 8))))
    # An excess that both have alike is noise that was underestimated, up to a point.
    return float(np.interp(excess[1] - min(excess[0], SOFT[1]) + max(excess[0] - SOFT[1], 0), limits, (0, 1)))


def _without_clear_detail(cosines: Array, half: tuple[slice, ...], strength: float) -> Array:
    """Return the finest octave, less the few places where it clearly holds more than noise."""
    cosines[half] = 0
    octave = idctn(cosines, axes=(1, 2), norm="ortho")
    limit = CLEAR_DETAIL * 0.75 * strength**2  # The octave has three quarters of the frequencies.
    octave *= limit / moving_mean(octave**2, 5, (1, 2)).clip(limit)
    return np.asarray(dctn(octave, axes=(1, 2), norm="ortho"))


def _deviations(noise: Noise, shape: tuple[int, ...]) -> Array:
    """Return the noise's deviation at each cosine frequency: the bands' logs, weighed by their shares of it."""
    if not noise.levels:
        return np.full(shape, noise.sigma * noise.margin, np.float32)
    down, across = (_shares_of_frequencies(len(noise.levels), length) for length in shape)
    logs = np.log([[[1, level["ad"]], [level["da"], level["dd"]]] for level in noise.levels])
    logs[-1, 0, 0] = logs[-1, 1, 1]  # The coarse part is taken to be like the last diagonal band.
    log_spectrum = down.reshape(-1, shape[0]).T @ (logs @ across).reshape(-1, shape[1])
    return np.exp(log_spectrum).astype(np.float32) * noise.margin


def _shares_of_frequencies(depth: int, length: int) -> Array:
    """Return how much of each cosine frequency lies in each scale's approximation and detail, along one axis."""
    responses = cascade("sym4", depth, 2 * length)
    return np.array([abs(np.array(pair)[:, :length]) ** 2 / 2**step for step, pair in enumerate(responses, 1)])
