"""Clean scenes of lines and hard edges, which are easily taken for noise. They are laid out as `scenes` has it."""

import math
import string

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from blupcli.arrays import Array
from training.draws import between, chance, one_of, stretched
from training.fields import Shape, blur, random_colour, regions, shading, smooth_field, white_field


def contours(rng: Generator, shape: Shape) -> Array:
    """Draw thin lines that crowd in places, as on a map, a contour plot or an engraving."""
    zoom = int(rng.integers(1, 4))
    fine = (zoom * shape[0], zoom * shape[1])
    heights = smooth_field(rng, fine, 2 + int(max(shape) / between(rng, 12, 100)))
    slopes = zoom * np.hypot(*np.gradient(heights)) + 1e-6
    step = between(rng, 2, 12) * slopes.mean()
    distances = abs(heights / step % 1 - 0.5) * step / slopes  # To the nearest line, in pixels.
    ink = (0.5 + zoom * (between(rng, 0.3, 0.9) - distances)).clip(0, 1)
    hues = rng.uniform(0, 7, (3, 1, 1)) + rng.uniform(0.3, 1.5) * heights
    colours = 0.45 + 0.4 * np.sin(hues) if chance(rng, 0.6) else random_colour(rng, 0.3, (0.02, 0.4))
    paper = random_colour(rng, 0.02, (0.85, 1.1)) if chance(rng, 0.85) else random_colour(rng, 0.1, (0.01, 0.1))
    image = paper.clip(max=1) * (1 - ink) + colours * ink
    return np.asarray(image.reshape(3, shape[0], zoom, shape[1], zoom).mean(axis=(2, 4)), "f4")


def page(rng: Generator, shape: Shape) -> Array:
    """Draw lines of print, from the smallest that can be read. Most are dark on light."""
    zoom, size = int(rng.integers(1, 3)), between(rng, 7, 30)
    canvas = Image.new("L", (zoom * shape[1], zoom * shape[0]))
    pen, font = ImageDraw.Draw(canvas), ImageFont.load_default(zoom * size)
    letters = list(one_of(rng, {string.ascii_lowercase: 4, string.ascii_uppercase: 1, string.digits: 1}))
    letters += [" "] * (len(letters) // 5)
    for top in np.arange(-size * rng.random(), shape[0], size * rng.uniform(1, 1.6)):
        line = "".join(rng.choice(letters, math.ceil(2.5 * shape[1] / size)))
        pen.text((-zoom * size * rng.random(), zoom * top), line, 255, font)
    if chance(rng, 0.3):
        canvas = canvas.rotate(rng.normal(0, 3), Image.Resampling.BILINEAR)
    ink = (np.asarray(canvas.reduce(zoom), "f4") / 255) ** between(rng, 0.5, 1.2)
    if chance(rng, 0.3):
        ink = ink * regions(rng, shape, softness=0.01)
    paper, letter = random_colour(rng, 0.05, (0.55, 1.05)), random_colour(rng, 0.2, (0.01, 0.35))
    if chance(rng, 0.2):
        paper, letter = letter, paper
    return np.asarray((paper + (letter - paper) * ink) * shading(rng, shape) ** (0.3 * chance(rng, 0.5)))


def grains(rng: Generator, shape: Shape) -> Array:
    """Draw small flat patches with hard edges all over, as in an etched metal, a porous rock or a printed code."""
    if chance(rng, 0.3):
        side = rng.uniform(2, 8)
        rows, columns = ((np.arange(length) / side).astype(int) for length in shape)
        image = rng.integers(0, 2, shape)[rows][:, columns].astype("f4")
    else:
        phases = [blur(white_field(rng, shape), between(rng, 1.2, 6)) > 0 for _ in range(rng.integers(1, 4))]
        image = np.tensordot(rng.uniform(0.3, 1, len(phases)), phases, 1)
    return np.asarray(stretched(image) * random_colour(rng, 0.1, (0.3, 0.8)) + rng.uniform(0.02, 0.2))
