"""The images of a FITS file that only describe another one: its errors, weights, masks and maps."""

import re

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, centre, distinct, median

JUDGED = (256, 256)  # Pixels.
MOST_FLAGS = 64  # Distinct values in a plane of flags.
SIZE_RATIO = 3.0  # Error planes are often a few times off, as their gain is.
DERIVED = 0.7  # The correlation between two planes' noises, from which one was computed from the other.
SMOOTH = 0.1  # A plane's own scatter over the error that it states. A second exposure has about 1 or more.
_WORD = re.compile(
    r"(?i)(.*[^a-z])?(bpm|i?var(iance)?|stat|wht|rms|unc\w*|ctx|con|seg\w*|samp|time|exp(map|osure)|wave\w*"
    r"|lambda|area|wcs\w+|d2im\w+|std)([^a-z].*)?"
)
_STEM = re.compile(
    r"(?i)(?<![a-z])err|err(or)?s?(?![a-z])|(?<![a-z])noise|dq|mask|flag|qual(?!i[sz])|badpix|weight|sigma|std_?dev"
    r"|inv_?var|variance|uncert"
)


def by_name(name: str) -> str:
    """Say why a plane of this name is no measurement. The answer is empty if it may be one."""
    return "its name is that of an error plane, a mask or a map" if _WORD.fullmatch(name) or _STEM.search(name) else ""


def by_values(plane: Array, image: Array) -> str:
    """Say why a plane only describes an earlier image. Both are in physical units, and of two axes."""
    known = np.isfinite(plane)
    if not known.any():
        return ""
    values = plane[known]
    levels = distinct(values)
    if not np.any(levels % 1):
        is_one_value = np.mean(values == median(values)) > 0.9
        if is_one_value or (len(levels) <= MOST_FLAGS < len(distinct(image[np.isfinite(image)])) / 16):
            return "it holds a few whole numbers beside an image, as a mask does"
    if plane.shape == image.shape and levels[0] >= 0 and _states_the_noise(plane, image):
        return "it follows the noise of the image before it, as an error plane does"
    return ""


def sample(values: Array, scale: tuple[float, float]) -> Array:
    """Return the middle of the first plane, in physical units."""
    planes = values.reshape(-1, *np.atleast_2d(values).shape[-2:])
    return np.asarray(centre(planes[0], JUDGED).astype(float) * scale[0] + scale[1])


def _states_the_noise(plane: Array, image: Array) -> bool:
    """Say whether it holds the image's deviations, variances or weights, and has no independent noise of its own."""
    details, own, stated = _details(image), _details(plane), plane[:, 1:-1]
    known = np.isfinite(details) & np.isfinite(own) & (stated > 0) & (details != 0)
    if np.count_nonzero(known) < 64:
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
