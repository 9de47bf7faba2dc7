"""A digital camera, from the light on its sensor to the picture that it stores."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from blupcli.arrays import Array
from training.draws import between, chance
from training.fields import blur

LUMA = np.array([0.3, 0.59, 0.11], "f4")


def expose(rng: Generator, scene: Array) -> Array:
    """Photograph a scene twice, without noise and with it. The result has those two along a first axis."""
    balance = np.array([rng.uniform(1.4, 2.5), 1, rng.uniform(1.3, 2.6)], "f4")[:, None, None]
    crosstalk = rng.uniform(0.03, 0.22, (3, 3))
    np.fill_diagonal(crosstalk, 0)
    crosstalk += np.diag(1 - crosstalk.sum(axis=1))
    gamma = rng.uniform(1.8, 2.4)
    light = _mixed(crosstalk, (scene * between(rng, 0.35, 1)) ** gamma) / balance

    filters = np.zeros(scene.shape, bool)  # Bayer's pattern.
    filters[0, ::2, ::2] = filters[1, ::2, 1::2] = filters[1, 1::2, ::2] = filters[2, 1::2, 1::2] = True
    mosaic = (light * filters).sum(axis=0)
    is_night = chance(rng, 0.35)
    # What one photon adds to a sample whose range is 1.
    photon = between(rng, 2e-3, 3e-2) if is_night else between(rng, 5e-5, 1e-2)
    variances = photon * mosaic + (photon * between(rng, 0.5, 6)) ** 2
    raw = np.stack([mosaic, mosaic + np.sqrt(variances) * rng.standard_normal(mosaic.shape, "f4")])

    linear = _demosaiced(rng, raw[:, None] * balance, filters)
    linear = _mixed(np.linalg.inv(crosstalk), linear)
    if is_night:
        linear = _quietened(rng, linear)
    linear = linear.clip(0, 1)
    toe = between(rng, 0.002, 0.03)
    picture = ((linear + toe) ** (1 / gamma) - toe ** (1 / gamma)) / ((1 + toe) ** (1 / gamma) - toe ** (1 / gamma))
    return np.asarray(_finished(rng, picture), "f4")


def _mixed(matrix: Array, image: Array) -> Array:
    rows = image.reshape(*image.shape[:-2], -1)
    return np.asarray(matrix.astype("f4") @ rows).reshape(image.shape)


def _demosaiced(rng: Generator, raw: Array, filters: Array) -> Array:
    """Interpolate each colour. Better cameras add the detail that the other colours show."""
    smooth = raw * filters / np.array([1, 2, 1], "f4")[:, None, None]  # Green has twice as many samples.
    for axis in (-2, -1):
        smooth = ndimage.correlate1d(smooth, [0.5, 1, 0.5], axis, mode="mirror")
    detail = ((raw - smooth) * filters).sum(axis=1, keepdims=True)
    share = rng.uniform(0.4, 1) if chance(rng, 0.8) else 0.0
    return np.asarray(np.where(filters, raw, smooth + share * detail))


def _quietened(rng: Generator, picture: Array) -> Array:
    """Lower the noise at every scale, and most at the finest, as small cameras do at night.

    What is left grows from each octave to the next, in luma too, long past the reach of any one blur.
    """
    luma = _mixed(np.tile(LUMA, (3, 1)), picture)[:, :1]
    total = np.zeros_like(picture)
    finest, growth = between(rng, 0.02, 0.25), rng.uniform(1.5, 2.5)
    for rest, kept, factor in (
        (luma, finest, growth),
        (picture - luma, finest * between(rng, 0.01, 0.3), 1.15 * growth),
    ):
        for scale in range(5):
            coarser = blur(rest, 0.8 * 2**scale)
            detail = rest - coarser
            edges = (detail / (rng.uniform(3, 6) * (detail[1] - detail[0]).std() + 1e-9)) ** 4
            total += detail * (min(kept * factor**scale, 1) + edges) / (1 + edges)
            rest = coarser
        total += rest
    return total


def _finished(rng: Generator, picture: Array) -> Array:
    """Smooth the chroma, flatten faint detail and sharpen, as most cameras do before they store a picture."""
    luma = _mixed(np.tile(LUMA, (3, 1)), picture)[:, :1]
    chroma = picture - luma
    if chance(rng, 0.7):
        chroma += rng.uniform(0.6, 1) * (blur(chroma, between(rng, 0.7, 5)) - chroma)
    if chance(rng, 0.7):
        detail = luma - blur(luma, between(rng, 0.6, 2.5))
        faint = between(rng, 0.7, 4) * (detail[1] - detail[0]).std() + 1e-6
        luma -= rng.uniform(0.4, 1) * detail / (1 + abs(detail / faint) ** rng.choice([2, 6]))
    if chance(rng, 0.5):
        luma = blur(luma, rng.uniform(0.4, 1))
    if chance(rng, 0.5):
        luma += rng.uniform(0.3, 1.5) * (luma - blur(luma, rng.uniform(0.7, 1.5)))
    return np.asarray(luma + chroma)
