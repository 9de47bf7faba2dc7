"""Turn the model's prediction for noise of one size into the `Noise` that the estimators take."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from blupcli.arrays import Array
from blupcli.noise import colour, white
from blupcli.noise.description import Noise
from blupcli.noise.network.features import ORIENTATIONS, TINY
from blupcli.noise.network.prediction import Prediction

# Between these ratios of the upper quartile to the lower, the deviation in use falls to the lower. By number of axes.
UNSURE = {1: (1.4, 2.5), 2: (2.0, 4.0)}
SMALL_IMAGE = 96 * 96  # Pixels. So few may be all texture, and are judged as warily as a signal.
MARGIN = {1: 1.2, 2: 1.1}  # On correlated noise, by number of axes. Within 0.05 dB of the best in `training.margins`.
# An image's noise also counts as white if no band's lower quartile is so many times another's upper one. So slight
# a colour is often that of texture, and costs little if it is not.
NEARLY_WHITE = 1.2
ONE_TEXTURE = 20.0  # Over the root of the number of pixels, is added. A small image may show a single surface.
AGREES = 1.15  # The papers' σ is kept if it lies within this factor of the model's quartiles.
SLACK_TIMES_ROOT_N = (
    4.0  # Over the root of the number of samples, 2.4 standard errors. The model is shy of short signals.
)
SHORT = 256  # Samples, or eight of the model's cells.
# Bounds on δ in deviations, by number of axes. GCV's score is flat or misleading where its assumptions fail.
CORRELATED_BOUNDS = {1: (1.0, math.inf), 2: (1.3, 3.5)}
MOST_UNDER_SIGNAL = {1: (4.0, 1.3), 2: (4.0, 2.5)}  # As the finest scale's median goes over `HIDDEN` times the noise.
MOST_IN_DOUBT = (2.0, 1.0)  # Over `UNSURE`. GCV's choice is chance where signal and noise look alike.
HIDDEN = (1.2, 2.0)
LEAST_BESIDE_FLATS = {1: 1.8, 2: 1.4}
DOUBTFUL = 4.0  # The upper quartile over the deviation that is used, from which the user is told.
VISIBLE = 0.1  # Of the data's deviation. Less noise than this is not worth a warning.

CORRELATED = "the noise is correlated, so each band's threshold is bounded by its own noise"
UNDER_SIGNAL = "the signal reaches the finest scale and hides the noise, so the threshold is bounded"
BESIDE_FLATS = "flat, clipped or missing parts have no noise and mislead GCV, so the threshold is bounded"
CANNOT_TELL = (
    "the data cannot tell its noise from its signal, so little was removed; "
    "--smooth WIDTH or --noise-sample says what the noise is, and blupwave preview shows the choices"
)


def noises_of(prediction: Prediction, median_sigmas: list[float], *, is_told_coloured: bool) -> list[Noise]:
    """Return each channel's noise. `median_sigmas` are the papers' estimates, from the finest scale."""
    if is_told_coloured:
        return [replace(correlated(one), margin=MARGIN[prediction.sample.ndim]) for one in prediction.upper]
    noises = [_of_channel(prediction, channel, sigma) for channel, sigma in enumerate(median_sigmas)]
    most = total(prediction.upper[0])
    if most > DOUBTFUL * noises[0].sigma and most > VISIBLE * prediction.sample.tiles.std():
        # Grain that is kept in an image is plain to see, and does no harm.
        noises[0] = replace(
            noises[0], is_uncertain=True, hint=CANNOT_TELL, doubt=CANNOT_TELL if prediction.sample.ndim == 1 else ""
        )
    return noises


def correlated(deviations: Array) -> Noise:
    """Describe noise with these deviations, which are indexed by scale and orientation."""
    keys, ndim = (("d",), 1) if deviations.shape[1] == 1 else (ORIENTATIONS, 2)
    sigma = total(deviations)
    if not sigma:
        return Noise(0.0)
    # The estimators divide by each band's deviation.
    levels = tuple(dict(zip(keys, scale, strict=True)) for scale in np.maximum(deviations, 1e-6 * sigma).tolist())
    least, most = CORRELATED_BOUNDS[ndim]
    return Noise(sigma, levels, least=least, most=most, is_uneven=ndim == 2, note=CORRELATED)


def total(deviations: Array) -> float:
    """Return the deviation of a sample. The coarsest scale that is given stands for all coarser ones."""
    return math.sqrt(np.vdot(_shares_of_bands(*deviations.shape), deviations * deviations))


@cache
def _shares_of_bands(scales: int, orientations: int) -> Array:
    shares = (orientations + 1.0) ** -np.arange(1, scales + 1)
    shares[-1] += 1 / orientations - shares.sum()
    return np.repeat(shares[:, None], orientations, axis=1)


def agrees(prediction: Prediction, channel: int, sigma: float) -> bool:
    """Say whether an estimate of white noise fits the model's for the finest scale."""
    reach = max(AGREES, 1 + SLACK_TIMES_ROOT_N / math.sqrt(prediction.sample.tiles[0].size))
    return bool(prediction.lower[channel, 0, -1] / AGREES <= sigma <= prediction.upper[channel, 0, -1] * reach)


def _of_channel(prediction: Prediction, channel: int, median_sigma: float) -> Noise:
    """Choose one channel's deviations. Where the model is unsure, to leave noise in is the lesser fault.

    Where it is sure, it is the other way round for an image's correlated noise, of which any rest shows as blotches.
    """
    ndim = prediction.sample.ndim
    lower, median, upper = prediction.lower[channel], prediction.median[channel], prediction.upper[channel]
    doubt = np.interp(
        upper / (lower + TINY), UNSURE[ndim if prediction.sample.tiles[0].size > SMALL_IMAGE else 1], (0, 1)
    )
    reach = NEARLY_WHITE + ONE_TEXTURE / math.sqrt(prediction.sample.tiles[0].size)
    if prediction.is_white or (ndim == 2 and lower.max() < reach * upper.min()):
        return _white(prediction, median + doubt * (lower - median), channel, median_sigma)
    usual = upper if ndim == 2 else median
    noise = replace(correlated(usual + doubt * (lower - usual)), margin=MARGIN[ndim])
    if ndim == 1 and (unsureness := total(upper) / (total(lower) + TINY)) > UNSURE[1][0]:
        most = float(np.interp(unsureness, UNSURE[1], MOST_IN_DOUBT))
        return replace(noise, most=most, could_be=total(upper) / (noise.sigma or math.inf))
    return noise


def _white(prediction: Prediction, deviations: Array, channel: int, median_sigma: float) -> Noise:
    """Return the papers' noise, unless signal, flat parts or clipping have misled their estimate."""
    sigma, ndim = float(deviations[0].sum()) / deviations.shape[1], prediction.sample.ndim
    if prediction.sample.tiles.size <= SHORT:  # The model's doubt is then mostly a lack of samples.
        sigma = max(sigma, min(median_sigma, float(prediction.upper[channel, 0, -1])))
    if agrees(prediction, channel, median_sigma):
        return Noise(median_sigma, refined=sigma)
    noise = white.papers_noise(colour.opponent(prediction.sample.tiles)[channel])
    if noise.note:
        return noise
    if agrees(prediction, channel, noise.sigma):
        return replace(noise, refined=sigma)
    if noise.sigma > sigma:
        most = np.interp(noise.sigma, sigma * np.array(HIDDEN), MOST_UNDER_SIGNAL[ndim])
        return Noise(sigma, most=float(most), note=UNDER_SIGNAL)
    return Noise(sigma, least=LEAST_BESIDE_FLATS[ndim], is_uneven=True, note=BESIDE_FLATS)
