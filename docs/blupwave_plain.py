"""BLUPWAVE for a signal of 2^(m+1) samples, to be read beside Lu, Huang and Lin (2002), whose numbers these are."""

import numpy as np
import pywt


def shrunk(w, delta2):
    """Equation 6, with δ² = nλ: a coefficient keeps the share (1 − δ²/w²)₊."""
    return w * np.maximum(1 - delta2 / w**2, 0)


def gcv(levels, deltas2):
    """Section 3.1: the mean squared residual over (1 − the mean derivative)². The coarse level is kept whole."""
    coarse, *details = levels
    n = sum(map(len, levels))
    residual = sum(np.sum((shrunk(w, delta2) - w) ** 2) for w, delta2 in zip(details, deltas2, strict=True))
    slopes = sum(np.sum(1 + delta2 / w[w**2 > delta2] ** 2) for w, delta2 in zip(details, deltas2, strict=True))
    spare = 1 - (len(coarse) + slopes) / n
    return residual / n / spare**2 if spare > 0 else np.inf


def golden_section(score, grid):
    """Find the score's broad basin. Its global minimum, beside δ = 0, is an artefact."""
    low, high = 0, len(grid) - 1
    while high - low > 2:
        reach = max(round((5**0.5 - 1) / 2 * (high - low)), (high - low) // 2 + 1)
        left, right = high - reach, low + reach
        low, high = (low, right) if score(grid[left]) < score(grid[right]) else (left, high)
    return min(grid[low : high + 1], key=score)


def blupwave(y, j=5, v=8, ld=False, jv=False):
    """Return the estimate, with its primary level j, its vanishing moments v, and δ² for each level from j up."""
    n, finest = len(y), int(np.log2(len(y)))
    sigma = np.median(abs(pywt.dwt(y, "sym8", "periodization")[1])) / 0.6745
    grid = np.linspace(0, 2 * sigma**2 * np.log(n), 513)  # Up to the universal threshold.

    def with_one_threshold(j, v):
        levels = pywt.wavedec(y, f"sym{v}", "periodization", finest - j)  # Equation 5: w = Wy.
        delta2 = golden_section(lambda delta2: gcv(levels, [delta2] * (finest - j)), grid)
        return levels, [delta2] * (finest - j)

    if jv:  # Section 3.4: the (j, v) with the least score.
        pairs = [(j, v) for v in range(4, 11) for j in reversed(range(finest))]
        j, v = min(pairs, key=lambda pair: gcv(*with_one_threshold(*pair)))
    levels, deltas2 = with_one_threshold(j, v)
    for k in reversed(range(len(deltas2))) if ld else ():  # Section 3.3: one pass of coordinate descent.
        deltas2[k] = golden_section(lambda delta2, k=k: gcv(levels, [*deltas2[:k], delta2, *deltas2[k + 1 :]]), grid)
    details = map(shrunk, levels[1:], deltas2)  # Equation 14.
    return pywt.waverec([levels[0], *details], f"sym{v}", "periodization"), j, v, deltas2
