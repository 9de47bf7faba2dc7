"""The images of a FITS file that only describe another one: its errors, weights, masks and maps."""

import re

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, centre, distinct, median

CENTRE_SHAPE = (256, 256)  # Pixels.
MOST_FLAGS = 64  # Distinct values in a plane of flags.
SIZE_RATIO = 3.0  # Error planes are often a few times off, as their gain is.
DERIVED = 0.7  # The correlation between two planes' noises, from which one was computed from the other.
SMOOTH = 0.1  # A plane's own scatter over the error that it states. A second exposure has about 1 or more.
ONE_VALUE = 0.9  # Of the pixels of a mask that has many distinct values, as a segmentation map has.
PIXELS_A_FLAG = 8  # Each value of a mask comes about so often, at the least.
NOT_NEGATIVE = 0.95  # Of the pixels of an error plane. Bad ones may be marked with −1.
FEWEST_PIXELS = 64  # That show the size of a noise.
COMMON = 0.01  # Of the pixels. Counts may skip rarer levels than these.
WHITE = 0.5  # The fourth differences over the second, each in deviations of white noise. A smooth map has far less.
RESOLVED = 1e-6  # Of the values: a smaller scatter is the rounding of single precision.
_MAP_NAME = re.compile(
    r"(?i)(.*[^a-z])?(bpm|ctx|con|seg\w*|samp|time|exp(map|osure)|wave\w*|lambda|area|wcs\w+|d2im\w+|aperture)"
    r"([^a-z].*)?|.*(dq|mask|flag|qual(?!i[sz])|badpix).*"
)
_ERROR_NAME = re.compile(
    r"(?i)(.*[^a-z])?((i?var(iance)?|stat|wht|rms|unc\w*|std)([^a-z].*)?|(err|noise).*)|.*err(or)?s?([^a-z].*)?"
    r"|.*(weight|sigma|std_?dev|inv_?var|variance|uncert).*"
)


def reason_for(name: str, plane: Array, image: Array | None) -> str:
    """Say why a plane is no measurement. The answer is empty if it is one.

    `image` is the measurement before it, if there is one. Both are in physical units, and of two axes. The values
    decide, and the name counts only where they would fit either.
    """
    values = plane[np.isfinite(plane)]
    if not values.size:
        return "its name is that of an error plane or a map" if _is_named(name) else ""
    levels = distinct(values)
    if not np.any(levels % 1) and _is_mask(values, levels, image):
        return "it holds a few whole numbers, as a mask does"
    if image is not None and plane.shape == image.shape and levels[0] >= 0 and _states_the_noise(plane, image):
        return "it follows the noise of the image before it, as an error plane does"
    if _ERROR_NAME.fullmatch(name) and np.mean(values >= 0) > NOT_NEGATIVE:
        return "it is not negative, and its name is that of an error plane"
    if _MAP_NAME.fullmatch(name) and not _has_noise(plane, levels):
        return "it has no noise, and its name is that of a mask or a map"
    return ""


def _is_named(name: str) -> bool:
    return bool(_ERROR_NAME.fullmatch(name) or _MAP_NAME.fullmatch(name))


def _is_mask(values: Array, levels: Array, image: Array | None) -> bool:
    """Say whether whole numbers are flags: spaced as no counts are, or far fewer than those of the image beside."""
    common = levels[np.unique(values, return_counts=True)[1] > COMMON * values.size]
    if len(common) > 1 and len(levels) <= min(MOST_FLAGS, values.size / PIXELS_A_FLAG):
        gaps = np.diff(common)
        # Counts that were scaled and rounded have gaps that differ by 1.
        if np.ptp(gaps) > 1 or (len(levels) == 2 and gaps[0] > 1):
            return True
    if image is None:
        return False
    is_one_value = np.mean(values == median(values)) > ONE_VALUE
    return bool(is_one_value or len(levels) <= MOST_FLAGS < len(distinct(image[np.isfinite(image)])) / 16)


def _has_noise(plane: Array, levels: Array) -> bool:
    """Say whether it has many values, and most pixels differ from their neighbours as they do under noise."""
    second, fourth = _details(plane), np.diff(plane, 4) / np.sqrt(70)
    known = np.isfinite(fourth)
    if len(levels) <= MOST_FLAGS / 4 or np.count_nonzero(known) < FEWEST_PIXELS:
        return False
    scatter = median(abs(fourth[known]))
    return scatter > max(WHITE * median(abs(second[:, 1:-1][known])), RESOLVED * abs(median(levels)))


def sample(values: Array, scale: tuple[float, float]) -> Array:
    """Return the middle of the first plane, in physical units."""
    planes = values.reshape(-1, *np.atleast_2d(values).shape[-2:])
    return np.asarray(centre(planes[0], CENTRE_SHAPE).astype(float) * scale[0] + scale[1])


def _states_the_noise(plane: Array, image: Array) -> bool:
    """Say whether it holds the image's deviations, variances or weights, and has no independent noise of its own."""
    details, own, stated = _details(image), _details(plane), plane[:, 1:-1]
    known = np.isfinite(details) & np.isfinite(own) & (stated > 0) & (details != 0)
    if np.count_nonzero(known) < FEWEST_PIXELS:
        return False
    details, own, stated = details[known], own[known], stated[known]
    ratios = [median(abs(details) / stated**power) / MEDIAN_OF_NORMAL for power in (1, 0.5, -0.5)]
    if not any(1 / SIZE_RATIO < ratio < SIZE_RATIO for ratio in ratios):
        return False
    # The signs' agreement gives the correlation of normal noises, and stars do not sway it.
    correlation = np.sin(np.pi / 2 * np.mean(np.sign(details) * np.sign(own)))
    is_smooth = median(abs(own)) < SMOOTH * median(abs(details)) and median(abs(own) / stated) < SMOOTH
    return bool(abs(correlation) > DERIVED or is_smooth)


def _details(plane: Array) -> Array:
    """Return second differences along the rows, which have the size of white noise."""
    return np.asarray(np.diff(plane, 2) / np.sqrt(6))
