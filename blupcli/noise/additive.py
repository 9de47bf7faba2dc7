"""Noise that does not depend on the level: tell white from correlated, and both from texture."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.noise import blocks, colour, correlated_images, correlated_signals, white
from blupcli.noise.model import Noise


def find(tiles: Array, gaps: Array | None, model: str, measured: list[blocks.Blocks] | None = None) -> list[Noise]:
    """For the tiles of one channel, or the luma and chroma of three. `measured` saves measuring again."""
    if tiles.ndim == 3:
        return [_in_signal(tiles[0], model)]
    channels = colour.opponent(tiles)
    measured = measured or [blocks.measure(channel, gaps) for channel in channels]
    noises = list(map(_white_in_image, channels, measured))
    quiet = measured[0].quietest(0.2) if len(measured[0]) else measured[0]
    plainly_white = not len(quiet) or quiet.slow.mean() < 1.2 * quiet.fast.mean()
    if model == "white" or (model != "colored" and plainly_white):
        return noises
    unusable = np.all((tiles == tiles.min()) | (tiles == tiles.max()), axis=0) | _in_flat_runs(channels[0])
    unusable = unusable if gaps is None else unusable | gaps
    luma, *others = (correlated_images.measure_floors(channel, unusable) for channel in channels)
    chroma = [floors for floors in others if floors and floors.deviations[1] > 1e-3 * noises[0].sigma]
    chroma = chroma if len(chroma) == 2 else []
    if luma and (model == "colored" or correlated_images.is_noise(luma, chroma)):
        return correlated_images.describe(luma, chroma) + noises[1 + len(chroma) :]
    if model == "colored":
        noises[0] = replace(noises[0], doubt="too small or too flat to measure correlated noise; taken as white")
    elif luma and correlated_images.might_be_noise(luma):
        doubt = "its fine grain was kept as texture; if it is noise, use --noise colored"
        noises[0] = replace(noises[0], doubt=doubt)
    return noises


def _in_flat_runs(tiles: Array) -> Array:
    same = np.diff(tiles, append=np.inf) == 0
    return same & np.roll(same, 1, -1) & np.roll(same, 2, -1)


def _in_signal(tiles: Array, model: str) -> Noise:
    noise = white.papers_noise(tiles)
    if noise.note and model != "colored":
        return noise
    moving = white.without_flat_stretches(tiles)
    if model == "colored":
        return correlated_signals.assume(moving)
    if np.mean(np.diff(moving) == 0) > 0.6:
        return Noise(0.0)  # It holds each value without flicker, as logic levels and set points do.
    found = correlated_signals.detect(moving)
    if found and (found.levels or moving is tiles):
        return found
    if moving is not tiles:
        note = "flat stretches have no noise and mislead GCV, so the threshold is bounded"
        noise = Noise(white.finest_deviation(moving), least=1.8, note=note)
    return noise


def _white_in_image(tiles: Array, measured: blocks.Blocks) -> Noise:
    """The papers' noise, unless texture, flat areas or gaps have misled their estimate."""
    noise = white.papers_noise(tiles)
    rough = measured[~measured.flat]
    if len(rough) < 0.02 * len(measured) and not noise.note:
        return Noise(0.0)  # A drawing.
    if noise.note or len(rough) < max(32, 0.05 * len(measured)):
        return noise
    quiet = blocks.unclipped(rough, tiles).quietest(max(0.1, min(1, 200 / len(rough))))
    quiet = quiet[quiet.fast <= 4 * median(quiet.fast)]  # The rest lie across an edge.
    sigma = math.sqrt(quiet.fast.mean())
    is_like_noise = 0.5 * sigma**2 < quiet.slow.mean() < 1.5 * sigma**2 and quantile(quiet.fast, 0.1) > 0.3 * sigma**2
    if sigma > 1.1 * noise.sigma and is_like_noise:
        note = "flat, clipped or missing areas have no noise and mislead GCV, so the threshold is bounded"
        return Noise(sigma, least=1.4, note=note)
    if noise.sigma > 1.2 * sigma:
        note = "the finest level holds texture, so only the noise of the quietest regions is removed"
        return Noise(sigma, most=2.5, note=note)
    return noise if sigma > 1.1 * noise.sigma else replace(noise, refined=sigma)
