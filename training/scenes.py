"""Clean images. Each is indexed by red, green and blue, row and column, and lies between 0 and 1."""

import math

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw

from blupcli.arrays import Array
from training import sources
from training.drawings import contours, grains, page
from training.draws import between, chance, filtered, one_of, standardised, stretched
from training.fields import Shape, blur, random_colour, regions, rough_field, shading, smooth_field, waves, white_field


def scene(rng: Generator, shape: Shape, *, is_photograph: bool, blur_chance: float = 0.35) -> Array:
    """Draw what a camera might see, or else what any instrument might. Some scenes are out of focus."""
    kinds = {photograph: 5, leaves: 2, patchwork: 4, texture: 0.7, gritty: 1.2, page: 0.6}
    if not is_photograph:
        kinds |= {glowing: 3, stars: 1, radiograph: 1, tissue: 3, shading: 0.5}
        kinds |= {drawing: 0.5, lattice: 0.3, grains: 0.5, contours: 0.6}
    image = one_of(rng, kinds)(rng, shape)
    if chance(rng, blur_chance):
        blurred = blur(image, between(rng, 0.5, 3.5))
        in_focus = regions(rng, shape, softness=0.3) if chance(rng, 0.3) else 0
        image = blurred + in_focus * (image - blurred)
    elif chance(rng, 0.15):
        image = image + rng.uniform(0.2, 1) * (image - blur(image, 1))
    return np.asarray(image.clip(0, 1), "f4")


def photograph(rng: Generator, shape: Shape) -> Array:
    """Take part of a real picture. It is made smaller, which removes most of its own noise."""
    picture = sources.pictures()[rng.integers(len(sources.pictures()))]
    zoom = between(rng, 1.6, 5)
    width, height = (min(round(zoom * side), most) for side, most in zip(shape[::-1], picture.size, strict=True))
    left, top = rng.integers(picture.width - width + 1), rng.integers(picture.height - height + 1)
    part = picture.crop((left, top, left + width, top + height))
    size = (math.ceil(width / zoom), math.ceil(height / zoom))
    resampling = one_of(rng, {Image.Resampling.LANCZOS: 2, Image.Resampling.BOX: 1})
    image = np.array([band.convert("F").resize(size, resampling) for band in part.split()]).clip(0, 255) / 255
    image = np.pad(image, ((0, 0), (0, shape[0]), (0, shape[1])), "symmetric")[:, : shape[0], : shape[1]]
    if chance(rng, 0.5):
        image = image[rng.permutation(3)]
    return np.asarray(image[:, :: rng.choice([-1, 1])] ** between(rng, 0.7, 1.5) * random_colour(rng, 0.08, (0.6, 1)))


def leaves(rng: Generator, shape: Shape) -> Array:
    """Drop discs, polygons and twigs of every size on one another: the dead-leaves model of natural images."""
    zoom = 2
    canvas = Image.new("RGB", (zoom * shape[1], zoom * shape[0]), (128, 128, 128))
    pen = ImageDraw.Draw(canvas)
    count, smallest = int(between(rng, 8, 40 + shape[0] * shape[1] / 40)), zoom * between(rng, 1, 12)
    radii = np.sort(smallest * rng.random(count) ** -rng.uniform(0.5, 0.9))[::-1].clip(max=canvas.width)
    greys = rng.normal(rng.uniform(0.3, 0.6), between(rng, 0.05, 0.3), (count, 1))
    colours = (255 * (greys * np.exp(between(rng, 0.02, 0.4) * rng.standard_normal((count, 3)))).clip(0, 1)).astype(int)
    kinds = rng.choice(3, count, p=rng.dirichlet([0.7] * 3))
    for radius, middle, fill, kind in zip(
        radii, rng.random((count, 2)) * canvas.size, colours.tolist(), kinds, strict=True
    ):
        if kind == 0:
            pen.ellipse([*(middle - radius), *(middle + radius)], tuple(fill))
        elif kind == 1:
            pen.polygon((middle + 1.5 * radius * rng.uniform(-1, 1, (4, 2))).ravel().tolist(), tuple(fill))
        else:
            pen.line(
                (middle + 5 * radius * rng.uniform(-1, 1, (2, 2))).ravel().tolist(), tuple(fill), 1 + int(radius / 6)
            )
    image = np.asarray(canvas.reduce(zoom), "f4").transpose(2, 0, 1) / 255
    return np.asarray(image * np.exp(between(rng, 0.003, 0.25) * rough_field(rng, shape)))


def texture(rng: Generator, shape: Shape) -> Array:
    """Draw a surface such as rock, fur, cloth or water."""
    field = rough_field(rng, shape)
    if chance(rng, 0.3):
        field = standardised(abs(field))  # Ridges.
    if chance(rng, 0.3):
        field = field + between(rng, 0.3, 3) * waves(rng, shape, warp=between(rng, 0.3, 6))
    tint = 1 + between(rng, 0.05, 0.4) * rng.standard_normal((3, 1, 1)).astype("f4")
    colour = random_colour(rng, 0.25, (0.15, 0.7))
    image = colour * np.exp(between(rng, 0.02, 0.4) * standardised(field).clip(-5, 5) * tint)
    return np.asarray(image * shading(rng, shape) ** 0.3)


def gritty(rng: Generator, shape: Shape) -> Array:
    """Roughen a scene's surfaces, as if they were of stone, bark or gravel. Each has its own amount of grit.

    Grit is much like noise. With more of these scenes, or finer grit, the model underrates real noise in grey images.
    """
    image = one_of(rng, {photograph: 2, leaves: 1})(rng, shape)
    slope, angle = rng.uniform(0.3, 1.3), rng.uniform(0, math.pi)
    grit = filtered(white_field(rng, shape), lambda v, u: (v**2 + u**2 + 1e-3) ** (-slope / 2), 2)
    if slope > 0.9:  # Light from one side shows the slopes of the relief.
        down, across = np.gradient(grit)
        grit = standardised(math.cos(angle) * down + math.sin(angle) * across) + rng.random() * standardised(grit)
    surfaces = standardised(blur(leaves(rng, shape)[0], 1)) + smooth_field(rng, shape, 2 + max(shape) // 30)
    amounts = between(rng, 0.04, 0.3) * np.exp(rng.uniform(0.15, 0.5) * standardised(surfaces).clip(-3, 2))
    return np.asarray(image * np.exp(amounts * standardised(grit)))


def patchwork(rng: Generator, shape: Shape) -> Array:
    """Put a few different surfaces side by side."""
    kinds = {photograph: 4, texture: 3, shading: 2, leaves: 1}
    image = one_of(rng, kinds)(rng, shape)
    for _ in range(rng.integers(1, 3)):
        image = image + regions(rng, shape, softness=0.03) * (one_of(rng, kinds)(rng, shape) - image)
    return image


def glowing(rng: Generator, shape: Shape) -> Array:
    """Draw stars, cells and fibres on a dark ground, as in fluorescence and astronomy."""

    def spots() -> Array:
        points = np.zeros(shape, "f4")
        count = math.ceil(points.size * between(rng, 2e-4, 2e-2))
        points.flat[rng.integers(points.size, size=count)] = rng.lognormal(0, rng.uniform(0.2, 1.3), count)
        return blur(points, between(rng, 0.7, 5))

    def fibres() -> Array:
        field = filtered(white_field(rng, shape), lambda v, u: np.exp(-((np.hypot(v, u) * scale) ** 2)), 2)
        distances = field / (np.hypot(*np.gradient(field)) + 1e-9)
        return np.asarray(np.exp(-((distances / between(rng, 0.6, 3)) ** 2) + smooth_field(rng, shape, 6)))

    def bodies() -> Array:
        inside = smooth_field(rng, shape, 2 + int(max(shape) / scale)) > rng.uniform(0, 1.8)
        return blur(inside * np.exp(between(rng, 0.05, 0.6) * rough_field(rng, shape)), between(rng, 0.7, 2.5))

    scale = between(rng, 10, 60)
    image = between(rng, 3e-4, 0.3) * shading(rng, shape)
    for _ in range(rng.integers(1, 4)):
        layer = stretched(one_of(rng, {spots: 2, fibres: 1, bodies: 1})())
        image = image + between(rng, 0.2, 1) * random_colour(rng, 1, (1, 1)) * layer
    return np.asarray(image / image.max())


def stars(rng: Generator, shape: Shape) -> Array:
    """Draw points of light that are hardly wider than a pixel, from a few bright ones to a crowd."""
    crowding = between(rng, 2e-3, 0.6) * np.exp(rng.uniform(0, 0.6) * smooth_field(rng, shape, 3))
    points = (rng.random(shape) < crowding) * rng.pareto(rng.uniform(0.8, 2.5), shape).clip(max=between(rng, 30, 3000))
    light = stretched(blur(points.astype("f4"), between(rng, 0.3, 1.3)))
    return np.asarray(light * random_colour(rng, 0.2, (0.7, 1)) + between(rng, 1e-4, 0.1) * shading(rng, shape))


def radiograph(rng: Generator, shape: Shape) -> Array:
    """Draw the light that passes through a body, which may be a hundredth of that beside it."""
    bulges = [np.sqrt((smooth_field(rng, shape, rng.integers(2, 7)) + rng.normal(0, 0.5)).clip(0)) for _ in range(3)]
    thickness = sum(weight * bulge for weight, bulge in zip((1, *rng.uniform(0, 0.4, 2)), bulges, strict=True))
    thickness += between(rng, 0.005, 0.2) * (bulges[1] > 0) * rough_field(rng, shape)
    image = np.exp(-between(rng, 1, 6) * stretched(thickness))
    return np.asarray(blur(image, between(rng, 0.5, 1.5)) * random_colour(rng, 0.05, (0.8, 1)))


def tissue(rng: Generator, shape: Shape) -> Array:
    """Draw organs or layers of nearly even brightness, with fine structure inside, as in CT, MRI and OCT."""
    field = smooth_field(rng, shape, rng.integers(3, 10)) + between(rng, 0.01, 0.6) * rough_field(rng, shape)
    if chance(rng, 0.25):
        field = 0.2 * field + np.linspace(-3, 3, shape[0], dtype="f4")[:, None]
    edges = np.sort(rng.normal(0, 1, rng.integers(2, 9)))
    image = (rng.random(len(edges) + 1).astype("f4") ** between(rng, 0.3, 2))[np.searchsorted(edges, field)]
    image *= np.exp(between(rng, 0.005, 0.3) * rough_field(rng, shape))
    if chance(rng, 0.4):  # Folds, a few pixels apart.
        folds = abs(standardised(blur(white_field(rng, shape), between(rng, 0.8, 3))))
        image *= 1 + between(rng, 0.1, 0.7) * rng.choice([-1, 1]) * np.exp(-folds / between(rng, 0.2, 1))
    if chance(rng, 0.4):
        image += between(rng, 0.1, 1) * glowing(rng, shape)[0]
    if chance(rng, 0.5):  # A body in air.
        down, across = (np.linspace(-1, 1, length) / rng.uniform(0.5, 1) for length in shape)
        is_inside = np.hypot(down[:, None], across) + 0.08 * smooth_field(rng, shape, 6) < 1
        image *= np.where(is_inside, 1, between(rng, 0.003, 0.1))
    return np.asarray(stretched(blur(image, between(rng, 0.35, 1.3))) * random_colour(rng, 0.2, (0.6, 1)))


def drawing(rng: Generator, shape: Shape) -> Array:
    """Draw flat areas with hard edges, as in a chart, a mask or a test pattern."""
    if chance(rng, 0.6):
        return np.asarray(np.round(leaves(rng, shape) * (levels := rng.integers(1, 6))) / levels)
    side = rng.integers(1, 24)
    squares = rng.integers(0, rng.integers(2, 4), shape) if chance(rng, 0.5) else np.indices(shape).sum(axis=0) % 2
    return np.asarray(
        squares[np.arange(shape[0]) // side][:, np.arange(shape[1]) // side] * random_colour(rng, 0.3, (0.3, 0.5))
    )


def lattice(rng: Generator, shape: Shape) -> Array:
    """Draw fringes, or the rows of atoms in a crystal."""
    fringes = sum(waves(rng, shape, warp=between(rng, 0.01, 2)) for _ in range(rng.integers(1, 4)))
    return np.asarray(stretched(fringes + 3 * rng.random() * photograph(rng, shape)))
