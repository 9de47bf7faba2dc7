"""The spectrum of an image's noise: between white and the floor of its quietest regions, as far as that is trusted."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.noise import blocks, colour, regions, texture, white
from blupcli.noise.blocks import Blocks
from blupcli.noise.model import Noise
from blupcli.noise.regions import Floors

KEYS = ("ad", "da", "dd")
MODELLED_LEVELS = 6
DECAY = 0.38  # Each level's growth is this power of the last one's, as for white noise that was blurred.
TRUSTED_CHANCE = (0.25, 0.55)  # Of being noise, over which the floor goes from ignored to believed.
TRUSTED_ALIKE = (0.55, 0.8)  # The same for the share of like regions: noise that swamps all texture is believed.
# Where noise swamps the texture, the growth that is measured is the noise's own, and may go on as drift does.
SWAMPED_ALIKE = (0.5, 0.85)
SLOWEST_DECAY, SLOWEST_LATER_DECAY = 1.3, 0.8
MOST_THRESHOLD = (1.6, 3.0)  # In deviations, from textured to swamped.
CAMERA_GROWTHS = (3.1, 1.4, 1.12, 1.05, 1.0)  # The most from each level to the next, in real pairs.
MOST_UNEVEN = 1.5  # A camera's typical noise over its floor.
CAUTION = ((0.75, 0.97), (0.87, 1.1))  # By the chance of noise, the share of a camera's floor that is removed.
PLAIN_ALIKE = 0.12  # Clean photographs have fewer like regions than this.
NEARLY_WHITE = 1.06  # Deviations within this factor of each other are one.
MAY_BE_NOISE = "its fine grain was kept as texture; if it is noise, use --noise colored"


def measure(tiles: Array, gaps: Array | None, measured: list[Blocks] | None, *, forced: bool) -> list[Noise]:
    """For the tiles of one channel, or the luma and chroma of three. `measured` saves measuring blocks again."""
    channels = colour.opponent(tiles)
    measured = measured or [blocks.of_image(channel, gaps) for channel in channels]
    noises = list(map(white_noise, channels, measured))
    quiet = measured[0].quietest(0.2) if len(measured[0]) else measured[0]
    if not forced and (not len(quiet) or quiet.slow.mean() < 0.8 * quiet.fast.mean()):
        return noises  # Chosen for their low slow energy, white noise's blocks have about 0.7.
    unusable = regions.unusable_pixels(tiles, gaps)
    luma, *others = (regions.measure(channel, unusable) for channel in channels)
    if luma is None:
        doubt = "too small or too flat to measure correlated noise; taken as white" if forced else noises[0].doubt
        return [replace(noises[0], doubt=doubt), *noises[1:]]
    chroma = [floors for floors in others if floors and floors.deviations[1] > 1e-3 * luma.deviations[1]]
    chroma = chroma if len(chroma) == 2 else []
    chance = texture.chance_of_noise(luma, chroma)
    trust = 1.0 if forced else max(_ramp(chance, TRUSTED_CHANCE), _ramp(luma.alike, TRUSTED_ALIKE))
    found = _blended(luma, chroma, noises, trust, 1.0 if forced else chance)
    if not forced and max(found[0].levels[-1].values()) < NEARLY_WHITE * min(found[0].levels[0].values()):
        return [replace(noises[0], hint=MAY_BE_NOISE if chance > TRUSTED_CHANCE[0] / 2 else ""), *noises[1:]]
    return [replace(found[0], hint=MAY_BE_NOISE if trust < 0.5 < chance * 2 else ""), *found[1:], *noises[len(found) :]]


def white_noise(tiles: Array, measured: Blocks) -> Noise:
    """The papers' noise, unless texture, flat areas or gaps have misled their estimate."""
    noise = white.papers_noise(tiles)
    rough = measured[~measured.flat]
    if len(rough) < 0.02 * len(measured) and not noise.note:
        return Noise(0.0)  # A drawing.
    if noise.note or len(rough) < max(32, 0.05 * len(measured)):
        return noise
    quiet = blocks.unclipped(rough, tiles).quietest(max(0.1, min(1, 200 / len(rough))))
    quiet = quiet[quiet.fast <= 4 * median(quiet.fast)]  # The rest lie across an edge.
    fast, slow = float(quiet.fast.mean()), float(quiet.slow.mean())
    is_like_noise = 0.5 * fast < slow < 1.5 * fast and quantile(quiet.fast, 0.1) > 0.3 * fast
    if fast > (1.1 * noise.sigma) ** 2 and is_like_noise:
        note = "flat, clipped or missing areas have no noise and mislead GCV, so the threshold is bounded"
        return Noise(math.sqrt(fast), least=1.4, note=note)
    # Texture that shows even in the quietest blocks has about an eighth as much in their fast energy.
    sigma = math.sqrt(max(fast - max(slow - fast, 0) / 7, fast / 64))
    if noise.sigma > 1.2 * sigma:
        note = "the finest level holds texture, so only the noise of the quietest regions is removed"
        return Noise(sigma, most=2.5, note=note)
    return noise if sigma > 1.1 * noise.sigma else replace(noise, refined=sigma)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))


def _blended(luma: Floors, chroma: list[Floors], whites: list[Noise], trust: float, chance: float) -> list[Noise]:
    """Each channel's noise. Coarse levels are mostly signal, so the finer ones bound them."""
    # A camera smooths chroma at fine scales. At coarse ones it leaves about as much noise as in luma.
    is_camera = bool(chroma) and max(floors.deviations[0] for floors in chroma) < 0.6 * luma.deviations[0]
    decay = DECAY + (SLOWEST_DECAY - DECAY) * _ramp(luma.alike, SWAMPED_ALIKE)
    first = _extended(luma.deviations, decay, decay)
    if is_camera:
        growths = np.minimum(first[1:] / first[:-1], np.array(CAMERA_GROWTHS) + 2 * (decay - DECAY))
        first = first[0] * np.cumprod([1, *growths])
    others = [
        np.minimum(_extended(floors.deviations, 1.0 if is_camera else decay, decay), 1.2 * first) for floors in chroma
    ]
    # Its noise also varies with brightness, so most regions are noisier than the quietest.
    typical = min(max(luma.spreads[0] / 1.15, 1), MOST_UNEVEN) if is_camera else 1.0
    if is_camera:
        typical *= float(np.interp(max(chance, luma.alike / SWAMPED_ALIKE[0]), *CAUTION))
    noises = []
    for levels, floors, plain in zip([first, *others], [luma, *chroma], whites, strict=False):
        shapes = np.sqrt(floors.variances[:2] / floors.variances[:2].mean(axis=1, keepdims=True))
        shapes = np.array([*shapes, *(shapes[1] ** DECAY**k for k in range(1, MODELLED_LEVELS - 1))])
        bands = typical * levels[:, None] * shapes
        bands += (1 - trust) * ((plain.refined or plain.sigma) - bands)
        variance = np.sum(bands**2 / 4.0 ** np.arange(1, MODELLED_LEVELS + 1)[:, None])
        described = tuple(dict(zip(KEYS, band, strict=True)) for band in bands.tolist())
        note = "the noise is correlated, so the threshold is bounded by the noise level"
        noises.append(
            Noise(
                math.sqrt(variance),
                described,
                least=1.2,
                most=float(np.interp(luma.alike, SWAMPED_ALIKE, MOST_THRESHOLD)),
                is_plain=luma.alike > PLAIN_ALIKE,
                note=note,
            )
        )
    if not is_camera or trust < 0.5:
        return noises
    # Its fine bands hold less noise than the coarse ones, but less signal still: one δ suits them all.
    seconds = [math.hypot(*noise.levels[1].values()) / math.sqrt(3) for noise in noises]
    thirds = [math.hypot(*noise.levels[2].values()) / math.sqrt(3) for noise in noises]
    yardsticks = [seconds[0], *(1.2 * math.sqrt(seconds[0] * third) for third in thirds[1:])]
    return [replace(noise, least=1.1, most=1.6, yardstick=size) for noise, size in zip(noises, yardsticks, strict=True)]


def _extended(measured: Array, first_decay: float, decay: float) -> Array:
    growths = np.maximum(measured[1:] / measured[:-1], 1).tolist()
    growths[1] = min(growths[1], growths[0] ** first_decay)
    while len(growths) < MODELLED_LEVELS - 1:
        growths.append(growths[-1] ** min(decay, SLOWEST_LATER_DECAY))
    return np.asarray(measured[0] * np.cumprod([1, *growths]))
