"""The gain in dB on each kind of noise, told nothing, beside the filter that is best with the truth in view."""

from collections.abc import Callable, Iterator

import numpy as np
import pywt
from common import FOUR, filters, gain, ours, print_table, signal
from scipy import ndimage
from scipy.signal import butter, lfilter

generator = np.random.default_rng(0)
Kind = Callable[[np.ndarray], np.ndarray]  # From the clean data to the noisy.


def white(like: np.ndarray) -> np.ndarray:
    return generator.standard_normal(like.shape)


def unit(noise: np.ndarray) -> np.ndarray:
    return noise / noise.std()


def place(like: np.ndarray) -> np.ndarray:
    return np.linspace(0, 1, len(like))


def low_pass(like: np.ndarray) -> np.ndarray:
    return unit(lfilter(*butter(4, 0.3), white(like)))


SIGNALS: dict[str, Kind] = {
    "White": lambda clean: clean + white(clean),
    "Behind a low-pass filter": lambda clean: clean + low_pass(clean),
    "Held for four samples": lambda clean: np.repeat((clean + white(clean))[2::4], 4),
    "Rising along the record": lambda clean: clean + 0.2 * 15 ** place(clean) * white(clean),
    "In bursts": lambda clean: clean + np.where(place(clean) * 11 % 4 < 1, 3, 0.5) * white(clean),
    "In proportion to the intensity": lambda clean: clean * (1 + 0.08 * white(clean)),
    "Counts": lambda clean: generator.poisson(4 * clean) / 4,
    "Filtered and rising": lambda clean: clean + 0.2 * 15 ** place(clean) * low_pass(clean),
}
IMAGES: dict[str, Kind] = {
    "White": lambda clean: clean + 15 * white(clean),
    "Blurred": lambda clean: clean + 15 * unit(ndimage.gaussian_filter(white(clean), 0.6)),
    "Along scan lines": lambda clean: clean + 15 * unit(lfilter([1], [1, -0.6], white(clean))),
    "Rising across the image": lambda clean: clean + (5 + 25 * place(clean)) * white(clean),
    "Speckle of one look": lambda clean: clean * generator.exponential(1, clean.shape),
    "A photon a pixel": lambda clean: 120.0 * generator.poisson(clean / 120),
    "Photons, blurred": lambda clean: clean + 1.4 * np.sqrt(clean) * unit(ndimage.gaussian_filter(white(clean), 0.6)),
}


def rows(kinds: dict[str, Kind], cleans: list[np.ndarray]) -> Iterator[list[str]]:
    for name, kind in kinds.items():
        gains = []
        for clean in cleans:
            noisy = kind(clean)
            by_hand = max(gain(estimate, clean, noisy) for estimate in filters(noisy))
            gains.append(
                [gain(ours(noisy, ld=True, jv=True), clean, noisy), gain(ours(noisy, best=True), clean, noisy), by_hand]
            )
        yield [name, *(f"{mean:+.1f}" for mean in np.mean(gains, axis=0))]


if __name__ == "__main__":
    signals = [clean - clean.min() + 2 for clean in (signal(name, 4096) for name in FOUR)]
    images = [image()[128:384, 128:384] + 1.0 for image in (pywt.data.camera, pywt.data.ascent, pywt.data.aero)]
    print_table(["Signals", "`--ld --jv`", "`--best`", "Savitzky–Golay, tuned"], rows(SIGNALS, signals))
    print_table(["Images", "`--ld --jv`", "`--best`", "Gaussian blur, tuned"], rows(IMAGES, images))
