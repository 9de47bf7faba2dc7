"""Decide which noise a signal, an image or a colour image has."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, any_channel, sample_tiles
from blupcli.noise import blocks, colour, correlated_images, correlated_signals, photon, white
from blupcli.noise.model import Noise, PhotonLaw

PHOTON_BOUNDS = {1: (1.5, math.inf), 2: (1.5, 3.0)}


def identify(channels: Array, gaps: Array | None, model: str) -> list[Noise]:
    """The noise of one channel, or of the luma and chroma of three.

    `channels` has its gaps filled in. A colour image is stabilised before its change of basis,
    so the k-th `law` belongs to the k-th channel as given.
    """
    tiles, gaps = _sample(channels, gaps)
    # Squares of the values must stay within floating point, whatever the units.
    unit = 2.0 ** math.frexp(float(abs(tiles).max()))[1] / 2
    tiles = tiles / unit
    noises = _identify(tiles, gaps, model)
    return [
        replace(noise, law=PhotonLaw(noise.law.gain * unit, noise.law.offset * unit))
        if noise.law
        else noise.scaled(unit)
        for noise in noises
    ]


def _sample(channels: Array, gaps: Array | None) -> tuple[Array, Array | None]:
    """Up to about a million samples a channel, indexed by channel, tile and position."""
    if channels.ndim == 2 and gaps is not None:
        # Interpolated samples would colour the noise; closing the gaps does not.
        channels, gaps = channels[:, ~gaps.any(axis=0)], None
    ndim = min(channels.ndim - 1, 2)

    def tiled(values: Array) -> Array:
        if values.ndim == 4:
            return np.concatenate([tiled(values[:, plane]) for plane in _some_planes(values)], axis=1)
        if values[0].size <= 1 << (20 if ndim == 2 else 16):
            return values[:, None]
        return sample_tiles(values, ndim, *((192, 5) if ndim == 2 else (8192, 8)))

    return tiled(channels), None if gaps is None else any_channel(tiled(gaps))


def _some_planes(volumes: Array) -> range:
    stride = min(volumes.shape[1], max(1, volumes[0].size >> 20))
    return range(stride // 2, volumes.shape[1], stride)


def _identify(tiles: Array, gaps: Array | None, model: str) -> list[Noise]:
    if model == "white" and gaps is None:
        return [white.papers_noise(channel) for channel in _opponent(tiles)]
    # A camera's noise depends on the level too, but by no straight line.
    if model == "colored" or len(tiles) == 3:
        noises = _additive(tiles, gaps, model)
        if model in ("white", "colored") or noises[0].levels:
            return noises
    measured = [blocks.measure(channel, gaps) for channel in tiles]
    if model != "white" and (laws := _photon_laws(measured, tiles, forced=model == "poisson")):
        stabilised = np.stack([law.stabilise(channel) for law, channel in zip(laws, tiles, strict=True)])
        return _under_laws(stabilised, gaps, laws)
    return noises if len(tiles) == 3 else _additive(tiles, gaps, model, measured)


def _opponent(tiles: Array) -> Array:
    return colour.mix(tiles.copy(), colour.BASIS) if len(tiles) == 3 else tiles


def _photon_laws(measured: list[blocks.Blocks], tiles: Array, *, forced: bool) -> list[PhotonLaw] | None:
    """A law for every channel, if most of those that hold anything follow one."""
    lit = sum(bool(np.ptp(channel)) for channel in tiles)
    found = list(map(photon.find_law, measured, tiles))
    if not lit or not (forced or 2 * sum(map(bool, found)) > lit):
        return None
    return [law or photon.assumed_law(*pair) for law, *pair in zip(found, measured, tiles, strict=True)]  # type: ignore[arg-type]


def _under_laws(stabilised: Array, gaps: Array | None, laws: list[PhotonLaw]) -> list[Noise]:
    least, most = PHOTON_BOUNDS[stabilised.ndim - 2]
    note = "the darkest values have less noise than the rest, so the threshold is bounded"
    # One lit channel, or three equal ones, do not spread their noise evenly over luma and chroma.
    moves = np.diff(stabilised).reshape(len(stabilised), -1)
    moves /= np.sqrt(np.mean(moves**2, axis=1, keepdims=True)) + 1e-30
    sigmas = np.sqrt(np.mean(_opponent(moves) ** 2, axis=1))
    if len(laws) == 3 and sigmas.min() > 0.3 and all(np.ptp(channel) for channel in stabilised):
        sigmas = np.ones(3)
    noises = [Noise(float(sigma), least=least, most=most, note=note) for sigma in sigmas]
    if len(laws) == 1 and (correlated := _additive(stabilised, gaps, "auto"))[0].levels:
        noises = correlated
    return [replace(noise, law=law) for noise, law in zip(noises, laws, strict=True)]


def _additive(tiles: Array, gaps: Array | None, model: str, measured: list[blocks.Blocks] | None = None) -> list[Noise]:
    """White or correlated noise."""
    if tiles.ndim == 3:
        return [_in_signal(tiles[0], model)]
    channels = _opponent(tiles)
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
    if luma and (model == "colored" or correlated_images.is_noise(luma)):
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
    sigma = math.sqrt(quiet.fast.mean())
    if sigma > 1.1 * noise.sigma and quiet.slow.mean() < 1.5 * quiet.fast.mean():
        note = "flat, clipped or missing areas have no noise and mislead GCV, so the threshold is bounded"
        return Noise(sigma, least=1.4, note=note)
    if noise.sigma > 1.2 * sigma:
        note = "the finest level holds texture, so only the noise of the quietest regions is removed"
        return Noise(sigma, most=2.5, note=note)
    return noise if sigma > 1.1 * noise.sigma else Noise(sigma)
