"""A second opinion on the noise. The network can be sure and wrong, and this evidence needs no model.

Each bound takes what was measured and returns it, or a correction that names the bound for the report.
"""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, centre, median, moving_mean, norm, quantile, thinned
from blupcli.filling import interpolate
from blupcli.noise import colour, spectrum, white
from blupcli.noise.description import Noise
from blupcli.noise.measure import WITHOUT_LAW, measure
from blupcli.noise.network.features import ORIENTATIONS
from blupcli.noise.sample import Sample, signal_tiles
from blupcli.wavelets.transform import descend

BOUNDED = "the data shows less noise than was measured, so the threshold is bounded"
MOST_THRESHOLD = 1.5  # In deviations. GCV knows nothing of a bound, and would take as much as before.

COMPARED, SCALES = (192, 192), 4  # The middle of two repeats, and the scales in which they are compared.
REPEAT_SLACK = 1.15  # The measure may exceed the difference of two repeats by so much, and by chance.
COPIED = 0.02  # Of a plane's finest bands. Planes that differ by less share their noise too.

BAR_SLACK = 1.4  # Error bars are often a little too small.

HALT = 0.05  # A step over the one before it, at which a signal has come to rest.
FEWEST_HALTS, HALTS_A_TURN = 12, 8  # Under noise about every second halt would turn back.

TAIL_SAMPLES, GLANCE_SAMPLES = 1 << 18, 1 << 13
GLANCE_SLACK = 1.5  # The tail of so few samples is not this much too long by chance.
TAIL = (0.0002, 0.002, 0.02)  # Quantiles...
TAIL_STEP = 0.82  # ... of which the last two lie so many deviations apart in Gaussian noise.
HARD_FLOOR = 2.2  # The second step over the first: 1.2 in Gaussian noise, 3.2 for Rayleigh's, and more for speckle.
TAIL_SLACK = 2.5
BRIGHT_POINTS = 15.0  # Deviations of the noise. Among many faint stars some are bright, as no single photon is.

DETAIL_SIDE, MOST_DETAIL = 7, 3.0  # Pixels of the mean that detail stands out of; and deviations that it counts for.
BRIGHT_SKEWNESS = 0.33  # Stabilised noise has about none, and tissue with small cells 0.45...
FEW_PHOTONS = 0.55  # ... but so has noise of this size over the light.

OVER_FLOOR = (3.0, 4.0)  # Roughness over the white noise beneath it, between which it starts to count as smooth.
MAX_DOUBT = 2.0  # All roughness over what would go. Under more doubt, little more than the white noise goes anyway.
SMALL_LOSS = (0.22, 0.34)  # Over the rest of the signal. Real filtered noise had up to 0.19, and a tremor has 0.5.

CELL, FEWEST_CELLS, JUDGED_CELLS = 16, 64, 4096  # Pixels a side; and how many cells tell what is quiet.
QUIET, MAX_QUIET_RATIO = 0.3, 6.0  # The quantile of the cells' deviations that is quiet; and times that.
HIGH_CONTRAST = 100  # The range of an image, over the deviation of its quiet cells.
FAINT = 1000  # From that range on, they need no network: to lose all of their roughness does little harm.
LEVEL = 1.5  # By so much at most does blurred noise grow at the last scale, in one orientation at least.
LOWER_QUARTILE, NIL = 0.319, 1e-7  # Of the sizes of Gaussian noise; and what is left of a flat part, over the range.
FAR_MORE = 2.0  # The noise of the quiet cells alone, over what was measured.


def band_sizes(channels: Array) -> Array:
    """Return the root mean square of an image's middle by scale and orientation, in its luma if it has colours."""
    middle = colour.opponent(centre(channels, COMPARED).astype(float))[0]
    depth = min(SCALES, max(int(math.log2(min(middle.shape))) - 2, 1))
    by_scale = [{band.key: band.core for band in bands} for _, bands in descend(middle, "sym4", "symmetric", depth, 2)]
    return np.array([[norm(scale[key]) / math.sqrt(scale[key].size) for key in ORIENTATIONS] for scale in by_scale])


def unshared(plane: Array, repeat: Array) -> Array:
    """Return the share of each band of a plane that could be noise, given another of the same scene.

    What the two have in common is no noise, so σ is at most their difference over √2. If the plane is the rougher
    of the two, its excess in the finest band may be white noise too.
    """
    first, second = (centre(one, COMPARED).astype(float) for one in (plane, repeat))
    is_known = np.isfinite(first + second)
    first, second = np.where(is_known, first, 0), np.where(is_known, second, 0)
    own = band_sizes(first)
    if not (is_known.all() and own.all()):
        return np.ones(own.shape)
    excess = max(1 - (band_sizes(second)[0, -1] / own[0, -1]) ** 2, 0) * (own[0, -1] / own) ** 2
    shares = np.sqrt(((band_sizes(first - second) / own) ** 2 + excess) / 2)
    return np.ones(own.shape) if shares[0].max() < COPIED else shares


def by_repeats(noise: Noise, channels: Array, shares: Array) -> Noise:
    """Lower each band's noise to the share of it that a repeat does not have too.

    It assumes that the repeat's noise is independent of the plane's. `shares` are those of `unshared`.
    """
    middle = centre(channels, COMPARED)
    counts = middle[0].size / 4.0 ** np.arange(1, len(shares) + 1)[:, None]
    most = shares * band_sizes(channels) * noise.sigma / (noise.rms(middle) or math.inf)
    claimed = np.array([[noise.deviation(k + 1, key) for key in ORIENTATIONS] for k in range(len(shares))])
    if not np.any(claimed > most * (REPEAT_SLACK + 3 / np.sqrt(counts))):
        return noise
    lowered = spectrum.correlated(np.minimum(claimed, most))
    return _decided(replace(lowered, law=noise.law, balance=noise.balance), "repeats", is_uncertain=False)


def by_error_bars(noise: Noise, values: Array, bar: float) -> Noise:
    """Let a signal's noise be no larger than its own table's error bars say.

    The bars are taken to be one standard deviation of white noise. A measure over 1.4 times as large gives way to them.
    """
    return _decided(Noise(bar), "error_bars") if bar and noise.rms(values) > BAR_SLACK * bar else noise


def by_one_way(noise: Noise, values: Array) -> Noise:
    """Find no noise in a signal that often comes to rest and hardly ever turns back, as a meter does.

    Noise that adds to a reading would take it backward in half of the steps at rest. Only rounding can hide there,
    and that is smaller than the smallest move.
    """
    tiles = signal_tiles(values)
    steps = np.diff(tiles.astype(float))
    turns = int(min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)))
    sizes = abs(steps)
    halts = np.count_nonzero(sizes[:, 1:] < HALT * sizes[:, :-1])
    if halts < max(FEWEST_HALTS, HALTS_A_TURN * turns) or noise.rms(tiles) < sizes[sizes > 0].min():
        return noise
    return Noise(0.0, bound="one_way")


def by_dark_tail(noise: Noise, image: Array) -> Noise:
    """Bound a grey image's noise by the spread of its darkest pixels: to add a scene can only spread them further.

    So σ ≤ (Q(0.02) − Q(0.002))/0.82. Photons, speckle and clipping shorten that tail too. So it counts only where it
    has no hard floor, and the bright tail is as short, as in print, or far longer than any photon's, as among stars.
    """
    if image.size * TAIL[0] < 3 or noise.law or noise.envelope:
        return noise
    few = thinned(image, GLANCE_SAMPLES)  # They rule out nearly every image, in a thirtieth of the time.
    if TAIL_SLACK * (quantile(few, TAIL[2]) - quantile(few, TAIL[1])) / TAIL_STEP > GLANCE_SLACK * noise.sigma:
        return noise
    some = thinned(image, TAIL_SAMPLES).astype(float)
    darkest, dark, dim = (quantile(some, share) for share in TAIL)
    most = (dim - dark) / TAIL_STEP
    if dim - dark >= HARD_FLOOR * (dark - darkest) or not 0 < TAIL_SLACK * most < noise.sigma:
        return noise
    is_print = quantile(some, 1 - TAIL[1]) - quantile(some, 1 - TAIL[2]) < TAIL_SLACK * (dim - dark)
    has_stars = some.max() - quantile(some, 1 - TAIL[2]) > BRIGHT_POINTS * noise.sigma
    return _decided(Noise(most), "dark_tail") if is_print or has_stars else noise


def by_bright_detail(noise: Noise, image: Array) -> Noise:
    """Keep the grain of a grey image that is full of small bright things, such as the cells of a tissue.

    Grain that follows the intensity passes for correlated photon noise. But that is symmetric once it is stabilised,
    unless the photons are few. Where the detail leans to the bright side, only the finest band shows the noise.
    """
    if not (noise.law and noise.levels):
        return noise
    middle = centre(image, COMPARED).astype(float)
    if noise.rms(middle) > FEW_PHOTONS * (middle.mean() - middle.min()):
        return noise
    detail = noise.law.stabilise(middle)
    detail -= moving_mean(detail, DETAIL_SIDE, (0, 1))
    detail -= median(detail)
    detail = (detail * MEDIAN_OF_NORMAL / (median(abs(detail)) or math.inf)).clip(-MOST_DETAIL, MOST_DETAIL)
    if np.mean((detail - detail.mean()) ** 3) <= BRIGHT_SKEWNESS * detail.std() ** 3:
        return noise
    return _decided(Noise(noise.deviation(1, "dd"), law=noise.law, envelope=noise.envelope), "bright_detail")


def by_size_of_loss(noise: Noise, values: Array) -> Noise:
    """Keep a signal's smooth roughness where it is large beside the rest.

    Far above the white floor, it may be filtered noise or motion. While it is small, to remove it does no harm.
    Where the network is unsure, all that could be noise is judged, and not only the part that would go.
    """
    if not noise.levels:
        return noise
    tiles = signal_tiles(values)
    claimed, floor = noise.rms(tiles), white.finest_deviation(tiles)
    spread = norm(values - values.mean()) / math.sqrt(len(values))
    roughness = claimed * min(noise.could_be, MAX_DOUBT)
    rest = math.sqrt(max((spread / roughness) ** 2 - 1, 1e-12))  # In units of the roughness.
    kept = np.interp(roughness / (floor or 1e-300), OVER_FLOOR, (0, 1)) * np.interp(1 / rest, SMALL_LOSS, (0, 1))
    if not kept:
        return noise
    if kept == 1:
        return _decided(Noise(floor), "size_of_loss")
    factor = (floor / claimed) ** kept
    levels = np.array([[level["d"]] for level in noise.levels])
    lowered = spectrum.correlated(np.maximum(factor * levels, levels.min()))
    return _decided(replace(lowered, law=noise.law, envelope=noise.envelope), "size_of_loss")


def by_quiet_cells(noises: list[Noise], channels: Array, gaps: Array | None) -> list[Noise]:
    """Measure an image again without its loud cells, if those are so bright that all else passed for clean."""
    usual = noises[0].rms(np.array([quantile(thinned(channels, 4096), 0.5)]))
    if np.ptp(channels[len(channels) // 2]) < HIGH_CONTRAST * FAR_MORE * usual:  # As in most images.
        return noises
    rows, columns = (length // CELL for length in channels.shape[1:])
    stride = max(math.isqrt(rows * columns // JUDGED_CELLS), 1)
    cells = channels[:, : rows * CELL, : columns * CELL].reshape(-1, rows, CELL, columns, CELL)
    some = cells[:, ::stride, :, ::stride].mean(axis=0)
    unit = float(abs(some).max(initial=0)) or 1.0  # Divided by it, no square overflows.
    roughness = unit * (some / unit).std(axis=(1, 3)).astype(float)
    if np.count_nonzero(roughness) < FEWEST_CELLS:
        return noises
    quiet = quantile(roughness[roughness > 0], QUIET)
    if FAR_MORE * usual > quiet:
        return noises
    luma = channels.mean(axis=0)
    if (spread := float(np.ptp(luma))) < HIGH_CONTRAST * quiet:
        return noises
    deviations = spread * (cells.mean(axis=0) / spread).std(axis=(1, 3))
    is_loud = np.ones(luma.shape, bool)
    is_loud[: rows * CELL, : columns * CELL] = (
        ((deviations > MAX_QUIET_RATIO * quiet) | (deviations == 0)).repeat(CELL, 0).repeat(CELL, 1)
    )
    hidden = np.broadcast_to(is_loud, channels.shape) if gaps is None else gaps | is_loud
    filled = channels.copy()
    for channel, missing in zip(filled, hidden, strict=True):
        interpolate(channel, missing)
    again = measure(filled, hidden, WITHOUT_LAW)
    if len(channels) == 1 and FAR_MORE * again[0].sigma < quiet and spread > FAINT * quiet:
        again = [_blurred_noise(luma) or again[0]]
    if again[0].sigma < FAR_MORE * usual:
        return noises
    return [replace(noise, bound="quiet_cells", envelope=None) for noise in again]


def _blurred_noise(image: Array) -> Noise | None:
    """Describe the quietest quarter of each band, if that stops growing with the scale as noise does, and no scene."""
    tiles = Sample.of(image[None], None)
    found = []
    for _, bands in descend(tiles.tiles[0], "sym4", "symmetric", SCALES + 1, 2):
        sizes = {band.key: abs(band.core) for band in bands}
        found.append([quantile(np.append(sizes[key][sizes[key] > NIL], 0), 0.25) for key in ORIENTATIONS])
    deviations = np.array(found) * tiles.unit / LOWER_QUARTILE
    return spectrum.correlated(deviations) if np.any(deviations[-1] < LEVEL * deviations[-2]) else None


def _decided(noise: Noise, bound: str, *, is_uncertain: bool = True) -> Noise:
    """Mark a noise that a bound has lowered. What is now kept may still be noise, unless a repeat has it too."""
    return replace(noise, bound=bound, least=0.0, most=MOST_THRESHOLD, note=BOUNDED, is_uncertain=is_uncertain)
