"""A second opinion on a variance function: small letters and sharp stars are rough where they are bright too."""

import math

import numpy as np

from blupcli.arrays import Array, block_means, centre, median, quantile, thinned
from blupcli.noise.colour import opponent
from blupcli.noise.laws import Law
from blupcli.noise.sample import Sample
from blupcli.noise.white import finest_band
from blupcli.wavelets.transform import descend

CELL = 16  # Pixels a side.
DARK, BRIGHT = 0.25, 0.9  # The quantiles of intensity beyond which cells are compared.
SCENE_RATIO = 1.8  # What bright cells add to the finest straight bands, over the diagonal one. Noise gives 1.
# A plain cell's energy at each of three scales, over that in its finest diagonal band. Of white noise, 2 in 3 pass.
PLAIN_RATIOS = (1.3, 1.3, 1.6)
MIN_PLAIN_CELLS = 40
CLEAR_RISE = 1.5  # In variance. Chance gives 1 ± 0.12 for the fewest cells.
PHOTON_SKEWNESS = 0.12  # As for 70 photons a pixel.

VERY_BRIGHT = 300  # The range, over the usual deviation. An image of 8 bits hardly gets there.
LOUD_RATIO, MIN_LOUD_PIXELS = 3.0, 16  # Pixels to which the law gives so many times the usual deviation.
# Their band's lower quartile, in the law's deviations, must pass 0.09 + 0.8/√n. Noise alone gives 0.32.
REFUTED_QUARTILE, QUARTILE_SLACK = 0.09, 0.8


def is_rough_scene(sample: Sample) -> bool:
    """Say whether the roughness of an image's bright parts is its own, and no photon noise.

    The noise is taken to be white. Photon noise then fills the three finest bands alike, where a scene has least
    along the diagonal. Photons also show in plain cells, which hold nothing but noise: it is skewed there, or grows
    with the intensity.
    """
    if sample.ndim == 1 or sample.gaps is not None or min(sample.tiles.shape[-2:]) < 2 * CELL:
        return False
    rows, columns = (length // CELL for length in sample.tiles.shape[-2:])
    luma = sample.tiles[..., : rows * CELL, : columns * CELL].mean(axis=0)
    scales = [
        {band.key: block_means(band.core**2, [1, CELL >> band.step, CELL >> band.step]).ravel() for band in bands}
        for _, bands in descend(luma, "sym4", "symmetric", len(PLAIN_RATIOS), 2)
    ]
    diagonal = scales[0].pop("dd")
    others = np.array([np.mean(list(scale.values()), axis=0) for scale in scales])
    pixels = luma.reshape(-1, rows, CELL, columns, CELL).swapaxes(2, 3).reshape(-1, CELL * CELL)
    diagonal_rise, straight_rise = (np.diff(_dark_and_bright(pixels, energy)) for energy in (diagonal, others[0]))
    if straight_rise <= SCENE_RATIO * diagonal_rise:
        return False
    is_plain = np.all(others < np.outer(PLAIN_RATIOS, diagonal), axis=0)
    return int(is_plain.sum()) < MIN_PLAIN_CELLS or not _show_photons(pixels[is_plain], diagonal[is_plain])


def overstates_flanks(law: Law, sample: Sample) -> bool:
    """Say whether a law gives very bright stars more white noise than their finest band holds in all."""
    if sample.ndim == 1 or sample.gaps is not None:
        return False
    deviations = law.deviation(sample.tiles[:, :, ::2, ::2].mean(axis=0))
    usual = median(thinned(deviations, 4096))
    band = finest_band(opponent(sample.tiles)[0])
    deviations = centre(deviations, band.shape)
    is_loud = deviations > LOUD_RATIO * usual
    sizes = abs(band[is_loud]) / deviations[is_loud]
    sizes = sizes[sizes > 1e-6]  # Saturated parts have no noise.
    if len(sizes) < MIN_LOUD_PIXELS or np.ptp(sample.tiles) < VERY_BRIGHT * usual:
        return False
    return quantile(sizes, 0.25) < REFUTED_QUARTILE + QUARTILE_SLACK / math.sqrt(len(sizes))


def _show_photons(pixels: Array, variances: Array) -> bool:
    dark, bright = _dark_and_bright(pixels, variances)
    noise = pixels - pixels.mean(axis=1, keepdims=True)
    skewness = median(np.mean(noise**3, axis=1) / noise.std(axis=1) ** 3)
    return bright > CLEAR_RISE * dark or skewness > PHOTON_SKEWNESS


def _dark_and_bright(pixels: Array, energy: Array) -> tuple[float, float]:
    """Return the median energy of the darkest cells, and that of the brightest. `pixels` is by cell and pixel."""
    intensity = pixels.mean(axis=1)
    is_dark, is_bright = intensity <= quantile(intensity, DARK), intensity >= quantile(intensity, BRIGHT)
    return median(energy[is_dark]), median(energy[is_bright])
