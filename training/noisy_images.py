"""Images with noise, as instruments and cameras make it."""

import io
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage, stats

from blupcli.arrays import Array
from blupcli.filling import interpolate
from training import camera, scenes
from training.draws import (
    Example,
    between,
    chance,
    depends_on_intensity,
    filtered,
    is_uneven,
    odd_white_noise,
    one_of,
    stretched,
)
from training.fields import Shape, blur, shading, smooth_field

Pair = tuple[Array, Array]  # An image without noise, and with it.


def simulate(rng: Generator, shape: Shape) -> Example:
    """Draw a grey or a colour image. It is indexed by channel, row and column."""
    is_colour = chance(rng, 0.45)
    if chance(rng, 0.6 if is_colour else 0.06):
        # At a camera's own resolution, its lens leaves little in the finest scale.
        clean, noisy = camera.expose(rng, scenes.scene(rng, shape, is_photograph=True, blur_chance=0.8))
        if not is_colour:
            clean, noisy = clean.mean(axis=0, keepdims=True), noisy.mean(axis=0, keepdims=True)
        example = Example(noisy, noisy - clean, is_white=False, has_law=True)
        _store_in_bytes(rng, example, clean, jpeg_chance=0.5)
    else:
        clean, example = _from_instrument(rng, shape, is_colour=is_colour)
    example.has_law = example.has_law and depends_on_intensity(clean.mean(axis=0), example.noise.sum(axis=0))
    _hide_parts(rng, example)
    return example


def _from_instrument(rng: Generator, shape: Shape, *, is_colour: bool) -> tuple[Array, Example]:
    zoom = between(rng, 1.2, 3) if chance(rng, 0.05) and min(shape) >= 32 else 1
    taken = (math.ceil(shape[0] / zoom), math.ceil(shape[1] / zoom))
    source = one_of(
        rng, {_no_noise: 13, _additive: 50, _photons: 27, _speckle: 5, _magnitude: 2, _stabilised: 5, _rendered: 5}
    )
    if source in (_photons, _stabilised) and chance(rng, 0.5):
        scene = one_of(rng, {scenes.glowing: 3, scenes.radiograph: 1})(rng, taken).clip(0, 1)
    elif source is _rendered:
        scene = one_of(rng, {scenes.leaves: 1, scenes.patchwork: 1, shading: 1})(rng, taken).clip(0, 1)
    else:
        scene = scenes.scene(rng, taken, is_photograph=chance(rng, 0.7 if is_colour else 0.25))
    if not is_colour:
        scene = scene.mean(axis=0, keepdims=True)
    elif chance(rng, 0.04):
        scene[rng.integers(3)] = 0
    clean, noisy = source(rng, scene)
    example = Example(
        noisy, noisy - clean, is_white=True, has_law=source in (_photons, _speckle, _magnitude, _rendered)
    )
    if source is not _no_noise:
        if chance(rng, {_additive: 0.55, _rendered: 0.1}.get(source, 0.35)):
            example.noise = _correlated(rng, example.noise)
            example.is_white = False
        if is_colour and chance(rng, 0.3):
            example.noise = _between_channels(rng, example)
        if chance(rng, 0.6 if source is _rendered else 0.27):
            clean, factors = one_of(rng, {_vignetted: 1, _louder_in_parts: 1, _with_clean_part: 1.2})(rng, clean)
            example.noise = example.noise * factors
            example.has_envelope = is_uneven(factors)
    if zoom > 1:
        clean, example.noise = (_enlarged(part, shape) for part in (clean, example.noise))
        example.is_white = False
    example.noisy = clean + example.noise
    if chance(rng, 0.5) and source is not _stabilised:
        _store_in_bytes(rng, example, clean, jpeg_chance=0.25)
    return clean, example


def _size(rng: Generator, scene: Array) -> float:
    """Draw the deviation of the noise. Mostly it is a few percent of the range, and sometimes more than the scene."""
    if chance(rng, 0.3):
        return between(rng, 0.015, 4) * max(float(scene.std()), 0.005)
    return between(rng, 0.004, 0.25)


def _no_noise(rng: Generator, scene: Array) -> Pair:
    return scene, scene


def _additive(rng: Generator, scene: Array) -> Pair:
    noise = odd_white_noise(rng, scene.shape) if chance(rng, 0.12) else rng.standard_normal(scene.shape, "f4")
    return scene, scene + _size(rng, scene) * noise


def _photons(rng: Generator, scene: Array) -> Pair:
    """Count photons and add the noise of reading them out, perhaps behind a gamma curve."""
    gamma = rng.uniform(1.5, 2.4) if chance(rng, 0.2) else 1
    brightest = between(rng, 0.2 if gamma == 1 else 10, 1000 if chance(rng, 0.7) else 30000) / max(
        float(np.mean(scene**gamma)), 0.02
    )
    counts = rng.poisson(brightest * scene**gamma).astype("f4")
    if chance(rng, 0.25):
        counts = rng.gamma(counts * (sharpness := between(rng, 1, 8)) + 1e-9) / sharpness  # A photomultiplier.
    if chance(rng, 0.6):
        counts += between(rng, 0.1, 4) * rng.standard_normal(scene.shape, "f4")
    if gamma == 1:
        return scene, counts / brightest
    return scene, (counts.clip(0) / brightest) ** (1 / gamma)


def _speckle(rng: Generator, scene: Array) -> Pair:
    looks = between(rng, 1, 12 if chance(rng, 0.85) else 100)
    factors = rng.gamma(looks, 1 / looks, scene.shape) ** rng.choice([1, 0.5])
    return scene, scene * factors / factors.mean()


def _magnitude(rng: Generator, scene: Array) -> Pair:
    """Take the magnitude of a complex image, as MRI does."""
    sigma = between(rng, 0.01, 0.15)
    real, imaginary = sigma * rng.standard_normal((2, *scene.shape), "f4")
    return np.sqrt(scene**2 + math.pi / 2 * sigma**2), np.hypot(scene + real, imaginary)


def _rendered(rng: Generator, scene: Array) -> Pair:
    """Average a few rays a pixel. A ray that misses the light darkens all its colours alike."""
    rays = between(rng, 2, 300)
    factors = rng.gamma(rays, 1 / rays, scene.shape[1:]) * np.ones_like(scene)
    factors += between(rng, 0.02, 0.7) * chance(rng, 0.6) * rng.standard_normal(scene.shape) / math.sqrt(rays)
    return scene, scene * factors.clip(0) ** rng.choice([1, 0.5])


def _stabilised(rng: Generator, scene: Array) -> Pair:
    """Give what the model sees once a variance function has been undone."""
    if chance(rng, 0.35):
        looks = between(rng, 1, 10)
        noise = np.log(rng.gamma(looks, 1 / looks, scene.shape) + between(rng, 0.01, 0.3))
        clean = np.log(scene + 0.02)
        return clean, clean + noise - noise.mean()
    rates = scene * between(rng, 0.15, 30) / max(float(scene.mean()), 0.02)
    known, counts = np.linspace(0, 4, 40) ** 2, np.arange(60)
    shortfalls = np.sqrt(known + 0.375) - stats.poisson.pmf(counts, known[:, None]) @ np.sqrt(counts + 0.375)
    return np.sqrt(rates + 0.375) - np.interp(rates, known, shortfalls), np.sqrt(rng.poisson(rates) + 0.375)


def _correlated(rng: Generator, noise: Array) -> Array:
    """Filter the noise, and keep its size."""
    if chance(rng, 0.13):
        return _streaked(rng, noise)
    width, stretch = between(rng, 0.3, 1.6), between(rng, 0.6, 1.6) if chance(rng, 0.4) else 1
    memory, cutoff, knee = rng.uniform(0.1, 0.85), rng.uniform(0.2, 0.75), between(rng, 0.02, 0.3)
    power = rng.uniform(0.25, 0.7)

    def blurred(down: Array, across: Array) -> Array:
        return np.asarray(np.exp(-2 * (np.pi * width) ** 2 * ((down * stretch) ** 2 + across**2) / 1.5))

    def along_lines(down: Array, across: Array) -> Array:
        return np.asarray((1 + memory**2 - 2 * memory * np.cos(2 * np.pi * across) + 0 * down) ** -0.5)

    def back_projected(down: Array, across: Array) -> Array:
        """Give the spectrum of CT: a ramp under a window, which is louder along the thickest path."""
        radius = np.hypot(down, across)
        streaks = 1 + 0.8 * memory * np.cos(2 * np.arctan2(down, across) + 20 * knee)
        window = np.cos(np.pi / 2 * (radius / cutoff).clip(max=1)) ** 2
        return np.asarray(np.sqrt((radius + 0.1 * knee) * streaks) * np.maximum(window, 0) ** (2 * power))

    def band_limited(down: Array, across: Array) -> Array:
        return np.asarray(1 / (1 + (np.hypot(down * stretch, across) / (0.7 * cutoff)) ** 12))

    def blotchy(down: Array, across: Array) -> Array:
        return np.asarray((1 + knee**2 / (down**2 + across**2 + 4e-4)) ** (power / 1.5))

    def striped(down: Array, across: Array) -> Array:
        return np.asarray(1 + 5 * memory * np.exp(-((across / (0.1 * knee)) ** 2)) + 0 * down)

    kinds: dict[Callable[[Array, Array], Array], float] = {
        blurred: 4, along_lines: 2, back_projected: 2, band_limited: 1, blotchy: 1.2, striped: 0.4,
    }  # fmt: skip
    shaped = filtered(noise.astype("f4"), one_of(rng, kinds), 2)
    shaped *= noise.std() / (shaped.std() or 1)
    if chance(rng, 0.3):  # Flicker and drift.
        shaped += between(rng, 0.3, 2) * blur(rng.standard_normal(noise.shape, "f4") * shaped.std(), between(rng, 1, 4))
    if chance(rng, 0.3):
        shaped += between(rng, 0.05, 1) * noise.std() * rng.standard_normal(noise.shape, "f4")
    return shaped


def _streaked(rng: Generator, noise: Array) -> Array:
    """Shape the noise as CT does: streaks whose direction, and how much they stand out, change over the image."""
    cutoff, sharpness, turn = rng.uniform(0.3, 0.9), between(rng, 1, 6), rng.uniform(0, math.pi)
    directions, total = 4, np.zeros(noise.shape, "f4")
    for angle in turn + np.arange(directions) * math.pi / directions:

        def fan(down: Array, across: Array, angle: float = angle) -> Array:
            radius = np.hypot(down, across) + 1e-6
            along = (down * math.cos(angle) + across * math.sin(angle)) / radius
            return np.asarray(
                np.sqrt(radius) * np.cos(np.pi / 2 * (radius / cutoff).clip(max=1)) * abs(along) ** sharpness
            )

        weights = np.exp(rng.uniform(0.1, 0.6) * smooth_field(rng, noise.shape[1:], 4))
        total += weights * filtered(rng.standard_normal(noise.shape, "f4"), fan, 2)
    return np.asarray(total * (noise.std() / total.std()))


def _between_channels(rng: Generator, example: Example) -> Array:
    """Make the colours' noise unequal, or shared, with blotches in the chroma."""
    noise = example.noise
    if chance(rng, 0.4):
        return np.asarray(noise * np.exp(rng.uniform(-1.2, 0.7, (3, 1, 1))))
    if chance(rng, 0.4):
        return np.asarray(
            noise[0] * np.exp(rng.normal(0, 0.15, (3, 1, 1)) * chance(rng, 0.5)) + between(rng, 1e-3, 0.5) * noise
        )
    example.is_white = False
    luma = noise.mean(axis=0)
    chroma = blur(noise - luma, between(rng, 0.4, 3))
    return np.asarray(1.7 * luma + chroma * between(rng, 0.1, 1.2) * noise.std() / (chroma.std() or 1))


def _louder_in_parts(rng: Generator, clean: Array) -> Pair:
    """Return the image, and a factor for its noise that is larger inside some bodies, as it is inside a head."""
    shape = clean.shape[1:]
    field = smooth_field(rng, shape, 2 + int(max(shape) / between(rng, 20, 150)))
    inside = (0.5 + (field - rng.uniform(-0.5, 0.9)) / between(rng, 0.05, 1)).clip(0, 1)
    if chance(rng, 0.6):
        clean = clean * (inside + (1 - inside) * between(rng, 0.01, 0.7))
    factors = between(rng, 1.6, 8) ** inside
    return clean, factors / factors.mean()


def _with_clean_part(rng: Generator, clean: Array) -> Pair:
    """Return the image with a sky or a data bar, and a factor that takes the noise away there."""
    shape = clean.shape[1:]
    if chance(rng, 0.25):
        is_clean = np.linspace(0, 1, shape[0])[:, None] + np.zeros(shape) > rng.uniform(0.6, 0.93)
        part = scenes.drawing(rng, shape)
    else:
        field = smooth_field(rng, shape, rng.integers(2, 5))
        is_clean = field > np.quantile(field, rng.uniform(0.3, 0.9))
        part = shading(rng, shape).clip(0, 1) if chance(rng, 0.8) else clean
    return np.where(is_clean, part[: len(clean)], clean), np.where(
        is_clean, between(rng, 0.01, 0.15) * chance(rng, 0.3), 1
    )


def _vignetted(rng: Generator, clean: Array) -> Pair:
    """Return the image, and a smooth factor for its noise, such as the correction of a vignette leaves."""
    shape = clean.shape[1:]
    down, across = np.linspace(-1, 1, shape[0])[:, None], np.linspace(-1, 1, shape[1])
    weights = rng.standard_normal(4) * (rng.random(4) < 0.6) + 1e-3
    surface = weights[0] * down + weights[1] * across + weights[2] * (down**2 + across**2) + weights[3] * down * across
    factors = between(rng, 1.8, 8) ** stretched(surface)
    return clean, factors / factors.mean()


def _enlarged(image: Array, shape: Shape) -> Array:
    return np.array(
        [Image.fromarray(plane.astype("f4")).resize(shape[::-1], Image.Resampling.BICUBIC) for plane in image]
    )


def _store_in_bytes(rng: Generator, example: Example, clean: Array, jpeg_chance: float) -> None:
    """Round and clip the image, and perhaps compress it."""
    clipped = example.noisy.clip(0, 1)
    stored = np.round(255 * clipped) / 255
    if chance(rng, jpeg_chance):
        quality, subsampling = round(100 - between(rng, 1, 35)), int(rng.choice([0, 1, 2, 2]))
        # What compression does to the scene itself is no noise.
        stored, clean = (_through_jpeg(image, quality, subsampling) for image in (clipped, clean))
        example.noise = stored - clean
        example.is_white = False
    else:
        example.noise = example.noise + stored - clipped
    example.noisy = stored


def _through_jpeg(image: Array, quality: int, subsampling: int) -> Array:
    stream = io.BytesIO()
    pixels = np.round(255 * image.clip(0, 1)).astype("u1").transpose(1, 2, 0)
    Image.fromarray(pixels.squeeze(2) if len(image) == 1 else pixels).save(
        stream, "JPEG", quality=quality, subsampling=subsampling
    )
    return np.atleast_3d(Image.open(stream)).transpose(2, 0, 1).astype("f4") / 255


def _hide_parts(rng: Generator, example: Example) -> None:
    """Add saturation, a mask, hot pixels or gaps. None of them is noise."""
    noisy = example.noisy
    shape = noisy.shape[1:]
    if chance(rng, 0.08):
        noisy = noisy.clip(*np.quantile(noisy, [0.4 * rng.random() ** 2, 1 - 0.3 * rng.random() ** 2]))
    if chance(rng, 0.1):
        outside = ndimage.zoom(rng.standard_normal((3, 3)), np.array(shape) / 3, order=1)
        noisy = np.where(outside > np.quantile(outside, rng.uniform(0.2, 0.95)), rng.choice([0, 0, 1]), noisy)
    if chance(rng, 0.04):
        noisy = np.where(rng.random(shape) < between(rng, 1e-4, 1e-2), rng.random(shape) * 2, noisy)
    if chance(rng, 0.06):  # A later correction of the shading, after which flat parts are no longer flat.
        factors = 1 + 0.05 * smooth_field(rng, shape, 3)
        noisy, example.noise = (noisy - noisy.mean()) * factors, example.noise * factors
    if chance(rng, 0.04):
        example.gaps = rng.random(shape) < between(rng, 0.01, 0.6)
        example.gaps[: round(shape[0] * rng.random() / 2)] = chance(rng, 0.5)
        for plane in noisy:
            interpolate(plane, example.gaps)
    example.noisy = noisy
