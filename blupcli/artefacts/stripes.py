"""Each column's offset is a random effect. It shows in the steps between columns, which all rows share."""

from dataclasses import dataclass

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, MEDIAN_OF_STEP, Array, median, moving_mean

MOST_ROWS = 512
PARTS = 4  # Of the rows. Stripes are in all of them, and the scene's edges in a few.
BELIEVED = (0.3, 0.6)  # The agreement between the parts over which stripes go from ignored to believed.
EDGE = 3.5  # In deviations of the steps. A larger one that the next few do not undo is an edge.
DISAGREES = 1.5  # The span of the middle parts, over the usual one of all.
LEEWAY = 0.6  # For the error of a quick look.
SLOW = 0.2  # Of the highest frequency. Below this, stripes are taken to be no stronger than just above it.


@dataclass(frozen=True)
class Steps:
    by_part: Array  # The typical step from each column to the next, in each part of the rows.
    noise: float  # Of one pixel's step.

    @classmethod
    def of(cls, image: Array, gaps: Array | None) -> "Steps":
        """Measure the typical step from each column to the next, in each of a few parts of the image's height."""
        rows = slice(None, None, -(-len(image) // MOST_ROWS))
        steps = np.diff(image[rows].astype(float))
        known = np.ones(steps.shape, bool) if gaps is None else ~(gaps[rows, 1:] | gaps[rows, :-1])
        noise = median(abs(np.diff(steps, axis=0))) / MEDIAN_OF_STEP or float(np.mean(abs(np.diff(steps, axis=0))))
        parts = zip(np.array_split(steps, PARTS), np.array_split(known, PARTS), strict=True)
        return cls(np.array([_typical(part, mask, noise or 1.0) for part, mask in parts]), noise)

    @property
    def agreement(self) -> float:
        """The correlation between the parts' fast changes, with edges and single lines held down."""
        fast = np.diff(self.by_part)
        limit = 3 * median(abs(fast)) / MEDIAN_OF_NORMAL
        fast = fast.clip(-limit, limit) / (limit or 1)
        products = fast @ fast.T
        return float((products.sum() / np.trace(products) - 1) / (PARTS - 1)) if limit else 0.0

    @property
    def size(self) -> float:
        return median(abs(self.by_part.mean(axis=0))) / MEDIAN_OF_STEP


def may_exceed(image: Array, share: float) -> bool:
    """Say quickly, from plain means, whether `Steps.size` could be over this share of `Steps.noise`."""
    size = median(abs(np.diff(image.mean(axis=0))))
    return size >= LEEWAY * share * median(abs(np.diff(image[1::8] - image[:-1:8])))


def column_offsets(steps: Steps) -> Array:
    """Predict each column's offset, in data units.

    It is their BLUP at each frequency. The scene's share of the steps shows in how the image's parts disagree.
    """
    from scipy.fft import dct, idct

    ordered = np.sort(steps.by_part, axis=0)
    shared = ordered[1:-1].mean(axis=0)
    # Where the parts disagree, something upright stands in most of them. The flattest part then shows the stripe.
    spans = ordered[-1] - ordered[0]
    flattest = np.take_along_axis(ordered, abs(ordered).argmin(axis=0)[None], axis=0)[0]
    shared = np.where(ordered[-2] - ordered[1] > DISAGREES * median(spans), flattest, shared)
    errors = (steps.by_part - shared).clip(*(ordered[[1, -2]] - shared) * 3)
    # Stripes cancel within a few columns, and an edge does not.
    spread, nearby = median(abs(shared)) / MEDIAN_OF_NORMAL, 5 * moving_mean(shared, 5, (0,))
    is_edge = (abs(shared) > EDGE * spread) & (nearby / np.where(shared == 0, 1, shared) > 0.6)
    cosines = dct(np.append(0, np.where(is_edge, 0, shared).cumsum()), norm="ortho")
    stray = np.mean(dct(np.pad(errors.cumsum(axis=1), ((0, 0), (1, 0))), norm="ortho") ** 2, axis=0) / (PARTS - 1)
    window = max(len(cosines) // 32, 4) | 1
    power, stray = (moving_mean(part, window, (0,)) + 1e-300 for part in (cosines**2, stray))
    own, start = np.maximum(power - stray, 0), int(SLOW * len(cosines))
    own[:start] = np.minimum(own[:start], median(own[start : 3 * start + 1]))
    cosines[0] = 0
    return np.asarray(np.interp(steps.agreement, BELIEVED, (0, 1)) * idct(cosines * own / power, norm="ortho"))


def _typical(steps: Array, known: Array, noise: float) -> Array:
    """Take the median of each column, and refine it by a mean in which steps far from it count for little."""
    typical = np.sort(np.where(known, steps, np.inf), axis=0)[(known.sum(axis=0) - 1) // 2, np.arange(steps.shape[1])]
    typical[~np.isfinite(typical)] = 0
    for _ in range(2):
        weights = known / (1 + np.square((steps - typical) / (2 * noise))) ** 2
        typical = (weights * steps).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-30)
    return np.asarray(typical)
