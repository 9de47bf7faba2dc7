"""What a person sees in a result: false turns on a curve, beside Whittaker's smoother, and specks in an image."""

import numpy as np
from common import gain, ours, print_table
from pybaselines.utils import whittaker_smooth
from scipy import ndimage
from scipy.signal import find_peaks

MODES = {"No flag": {}, "Quick": {"quick": True}, "Good": {"good": True}, "Best": {"best": True}}
LENGTHS, HEIGHTS, DRAWS = (250, 1200), (12, 50), 4  # Heights are in deviations of the noise.
VISIBLE = 0.3  # Deviations, from which a peak or a dip counts.


def bell(x: np.ndarray, middle: float, width: float) -> np.ndarray:
    return np.exp(-(((x - middle) / width) ** 2) / 2)


def smooth_curves(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    return [
        np.exp(-x * rng.uniform(3, 9)),
        1 / (1 + np.exp((rng.uniform(0.3, 0.7) - x) * rng.uniform(12, 30))),
        sum(rng.uniform(0.3, 1) * bell(x, middle, rng.uniform(0.05, 0.1)) for middle in rng.random(3)),
        np.exp(-2 * x) * np.cos(x * rng.uniform(15, 35)),
    ]


def sharp_curves(x: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    return [
        sum(rng.uniform(0.2, 1) * bell(x, middle, rng.uniform(0.005, 0.02)) for middle in rng.random(6)),
        (x > 0.3) * np.exp((0.3 - x) * rng.uniform(5, 15)),
        rng.permutation(5)[np.searchsorted(np.sort(rng.uniform(0.1, 0.9, 4)), x)],
    ]


def whittaker(noisy: np.ndarray) -> np.ndarray:
    """Whittaker's smoother, with its weight by GCV. The degrees of freedom count 1.2 times, against undersmoothing."""
    n = len(noisy)
    roughness = (2 - 2 * np.cos(np.pi * np.arange(n) / n)) ** 2  # Nearly the eigenvalues of the penalty.
    fits = {weight: whittaker_smooth(noisy, lam=weight) for weight in np.logspace(-1, 10, 34)}
    spare = {weight: max(n - 1.2 * (np.sum(1 / (1 + weight * roughness)) + 0.5), 1e-9) for weight in fits}
    return fits[min(fits, key=lambda weight: np.sum((fits[weight] - noisy) ** 2) / spare[weight] ** 2)]


def turns(values: np.ndarray) -> int:
    return len(find_peaks(values, prominence=VISIBLE)[0]) + len(find_peaks(-values, prominence=VISIBLE)[0])


def on_curves(family, denoise) -> str:
    """Give the mean gain, that of the slope, and the false turns of a curve."""
    rng, figures = np.random.default_rng(0), []
    for length, height in [(length, height) for length in LENGTHS for height in HEIGHTS] * DRAWS:
        for curve in family(np.linspace(0, 1, length), rng):
            clean = height * curve / np.ptp(curve)
            noisy = rng.normal(clean)
            result = denoise(noisy)
            slope = gain(np.diff(result), np.diff(clean), np.diff(noisy))
            figures.append([gain(result, clean, noisy), slope, max(turns(result) - turns(clean), 0)])
    return "{:+.1f} | {:+.1f} | {:.1f}".format(*np.mean(figures, axis=0))


def specks(flags: dict[str, object]) -> int:
    """Count the spots of half a deviation in 100,000 pixels of the background between textured cells."""
    rng = np.random.default_rng(0)
    is_cell = ndimage.gaussian_filter(rng.standard_normal((512, 512)), 12) > 0.03
    clean = ndimage.gaussian_filter(is_cell * rng.gamma(2, 3, is_cell.shape), 1)
    is_empty = ~ndimage.binary_dilation(is_cell, iterations=12)
    is_speck = (abs(ours(rng.normal(clean), **flags) - clean) > 0.5) & is_empty
    return round(1e5 * ndimage.label(ndimage.binary_dilation(is_speck, iterations=2))[1] / is_empty.sum())


if __name__ == "__main__":
    methods = {name: lambda noisy, flags=flags: ours(noisy, **flags) for name, flags in MODES.items()}
    methods["Whittaker"] = whittaker
    rows = (
        [
            name,
            on_curves(smooth_curves, one),
            on_curves(sharp_curves, one),
            specks(MODES[name]) if name in MODES else "",
        ]
        for name, one in methods.items()
    )
    print_table(["", "Smooth", "Its slope", "False turns", "Sharp", "Its slope", "False turns", "Specks"], rows)
