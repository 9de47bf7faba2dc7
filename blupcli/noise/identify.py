"""Decide which noise a signal, an image or a colour image has."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, any_channel, distinct, sample_tiles, thinned
from blupcli.noise import additive, blocks, colour, photon, white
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
        return [white.papers_noise(channel) for channel in colour.opponent(tiles)]
    if model == "auto" and tiles.ndim == 4 and _has_two_values(tiles):
        return [
            Noise(0.0, doubt="it has only two values, as a mask or a dithered picture does, and was left alone")
        ] * len(tiles)
    # A camera's noise depends on the level too, but by no straight line.
    if model == "colored" or len(tiles) == 3:
        noises = additive.find(tiles, gaps, model)
        if model in ("white", "colored") or noises[0].levels:
            return noises
    measured = [blocks.measure(channel, gaps) for channel in tiles]
    if model != "white" and (laws := _photon_laws(measured, tiles, forced=model == "poisson")):
        stabilised = np.stack([law.stabilise(channel) for law, channel in zip(laws, tiles, strict=True)])
        return _under_laws(stabilised, gaps, laws)
    return noises if len(tiles) == 3 else additive.find(tiles, gaps, model, measured)


def _has_two_values(tiles: Array) -> bool:
    return len(distinct(thinned(tiles, 256))) <= 2 and len(distinct(tiles)) == 2


def _photon_laws(measured: list[blocks.Blocks], tiles: Array, *, forced: bool) -> list[PhotonLaw] | None:
    """A law for every channel, if most of those that hold anything follow one."""
    lit = sum(bool(np.ptp(channel)) for channel in tiles)
    found = list(map(photon.find_law, measured, tiles))
    if not lit or not (forced or 2 * sum(map(bool, found)) > lit):
        return None
    return [law or photon.assumed_law(one, channel) for law, one, channel in zip(found, measured, tiles, strict=True)]


def _under_laws(stabilised: Array, gaps: Array | None, laws: list[PhotonLaw]) -> list[Noise]:
    least, most = PHOTON_BOUNDS[stabilised.ndim - 2]
    note = "the darkest values have less noise than the rest, so the threshold is bounded"
    # One lit channel, or three equal ones, do not spread their noise evenly over luma and chroma.
    moves = np.diff(stabilised).reshape(len(stabilised), -1)
    moves /= np.sqrt(np.mean(moves**2, axis=1, keepdims=True)) + 1e-30
    sigmas = np.sqrt(np.mean(colour.opponent(moves) ** 2, axis=1))
    if len(laws) == 3 and sigmas.min() > 0.3 and all(np.ptp(channel) for channel in stabilised):
        sigmas = np.ones(3)
    noises = [Noise(float(sigma), least=least, most=most, note=note) for sigma in sigmas]
    if len(laws) == 1 and (correlated := additive.find(stabilised, gaps, "auto"))[0].levels:
        noises = correlated
    return [replace(noise, law=law) for noise, law in zip(noises, laws, strict=True)]
