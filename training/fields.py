"""The random surfaces and colours that scenes are made of."""

import math

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from blupcli.arrays import Array
from training.draws import between, filtered, standardised

Shape = tuple[int, int]


def blur(image: Array, sigma: float) -> Array:
    return np.asarray(ndimage.gaussian_filter(image, sigma, axes=(-2, -1), truncate=3.5))


def white_field(rng: Generator, shape: Shape) -> Array:
    return rng.standard_normal(shape, "f4")


def random_colour(rng: Generator, saturation: float, brightness: tuple[float, float]) -> Array:
    return np.asarray(rng.uniform(*brightness) * np.exp(saturation * rng.standard_normal((3, 1, 1))), "f4")


def smooth_field(rng: Generator, shape: Shape, knots: int) -> Array:
    """Interpolate a few random values along each axis."""
    coarse = Image.fromarray(white_field(rng, (knots, knots)))
    return np.asarray(coarse.resize(shape[::-1], Image.Resampling.BICUBIC))


def rough_field(rng: Generator, shape: Shape) -> Array:
    """Draw a fractal field. Like real texture and unlike noise, it has a grain and its contrast comes and goes."""
    slope, angle, stretch = rng.uniform(0.8, 1.9), rng.uniform(0, math.pi), between(rng, 1, 4)

    def gain(down: Array, across: Array) -> Array:
        along = down * math.cos(angle) + across * math.sin(angle)
        return np.asarray((down**2 + across**2 + (stretch**2 - 1) * along**2 + 1e-4) ** (-slope / 2))

    contrast = rng.uniform(0.2, 0.7) * smooth_field(rng, shape, 2 + int(max(shape) / between(rng, 3, 40)))
    return standardised(filtered(white_field(rng, shape) * np.exp(contrast), gain, 2))


def waves(rng: Generator, shape: Shape, warp: float) -> Array:
    down, across = between(rng, 0.3, 3) * rng.uniform(-1, 1, 2)
    phases = np.add.outer(down * np.arange(shape[0]), across * np.arange(shape[1])).astype("f4")
    return np.asarray(np.sin(phases + warp * smooth_field(rng, shape, 5)))


def regions(rng: Generator, shape: Shape, softness: float) -> Array:
    """Draw weights that are 0 in some parts of an image and 1 in the others."""
    field = smooth_field(rng, shape, rng.integers(2, 7)) + rng.normal(0, 0.4)
    return np.asarray((0.5 + field / softness).clip(0, 1))


def shading(rng: Generator, shape: Shape) -> Array:
    """Draw a smooth surface such as a wall or the sky."""
    field = smooth_field(rng, shape, rng.integers(2, 6))
    return np.asarray(
        random_colour(rng, 0.2, (0.08, 0.8)) * np.exp(between(rng, 0.01, 0.4) * field * random_colour(rng, 0.2, (1, 1)))
    )
