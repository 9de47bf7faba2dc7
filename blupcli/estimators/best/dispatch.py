"""`--best` for an array of any number of axes."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, spans
from blupcli.noise.description import Noise
from blupcli.options import EFFORTS, DenoiseOptions
from blupcli.report.entries import Entry

SLAB = 16  # Planes of a volume that are taken together.


def effort_of(options: DenoiseOptions) -> int:
    return options.effort or max(EFFORTS)


def shrink(values: Array, noises: list[Noise], options: DenoiseOptions) -> Entry:
    """Denoise in place. The first axis holds one channel, or an image's luma and chroma."""
    weights: dict[str, float] = {}
    if any(noise.sigma for noise in noises):
        denoise = {1: _signal, 2: _image, 3: _volume}[values.ndim - 1]
        weights = denoise(values, noises, options)
    return {
        "method": "best",
        "effort": effort_of(options),
        "combined": [{"name": name, "weight": round(weight, 4)} for name, weight in weights.items()],
    }


def shrink_related(values: Array, noise: Noise, options: DenoiseOptions) -> Entry:
    """Denoise the signals or planes along the first axis in place. All have this noise.

    Their principal components gather what they share into a few, and leave the noise as it is.
    """
    rows = values.reshape(len(values), -1).astype(float) / noise.sigma
    axes = np.linalg.eigh(rows @ rows.T)[1]
    components = (axes.T @ rows).reshape(-1, 1, *values.shape[1:])
    entries = [shrink(component, [noise.scaled(1 / noise.sigma)], options) for component in components]
    values[...] = (axes @ components.reshape(len(values), -1)).reshape(values.shape) * noise.sigma
    return entries[-1]


def shrink_components(members: Array, weights: Array, options: DenoiseOptions) -> tuple[Array, Entry]:
    """Denoise related members, whose noise is white and of size 1, through the components that they share.

    The matrix of members is taken to be of low rank plus noise, whose singular values end at √rows + √columns
    (Marchenko and Pastur, 1967).
    """
    from blupcli.estimators.components import whole

    def denoise(component: Array) -> Array:
        values = component[None].copy()
        shrink(values, [Noise(1.0)], replace(options, strength=None))
        return np.asarray(values[0])

    strength = options.strength or 1
    estimate, facts = whole.estimate(members if strength == 1 else members / strength, weights, denoise)
    estimate *= strength
    return estimate, {"method": "best", "effort": effort_of(options), "combined": [], "components": facts}


def shrink_complex(parts: Array, noise: Noise, options: DenoiseOptions) -> Entry:
    """Denoise in place the real and the imaginary part of a signal or an image. Both have this noise."""
    if parts.ndim != 2:
        # An image's patches are matched on its first channel, so the phase is turned to put most of it there.
        turn = np.linalg.eigh(np.cov(parts.reshape(2, -1) / noise.sigma))[1][:, ::-1].astype(parts.dtype)
        turned = np.tensordot(turn.T, parts, 1)
        entry = shrink(turned, [noise, noise], options)
        parts[...] = np.tensordot(turn, turned, 1)
        return entry
    values = (parts[0] + 1j * parts[1])[None]
    entry = shrink(values, [noise.scaled(math.sqrt(2))], options)
    parts[...] = values[0].real, values[0].imag
    return entry


def _signal(values: Array, noises: list[Noise], options: DenoiseOptions) -> dict[str, float]:
    from blupcli.estimators.best import signals

    values[0], combined = signals.denoise(
        values[0], noises[0].scaled((options.strength or 1) * noises[0].margin), effort_of(options)
    )
    return combined


def _image(values: Array, noises: list[Noise], options: DenoiseOptions) -> dict[str, float]:
    from blupcli.estimators.best import images

    return images.denoise(values, noises, options.strength or 1, effort_of(options))


def _volume(values: Array, noises: list[Noise], options: DenoiseOptions) -> dict[str, float]:
    """Denoise each slab's planes as related images. Returns the weights of the last slab's strongest component."""
    depth = values.shape[1]
    slabs = spans(depth, math.ceil(depth / math.ceil(depth / SLAB)))
    for channel, noise in zip(values, noises, strict=True):
        if noise.sigma:
            entries = [shrink_related(channel[slab], noise, options) for slab in slabs]
    return {part["name"]: part["weight"] for part in entries[-1]["combined"] or []}
