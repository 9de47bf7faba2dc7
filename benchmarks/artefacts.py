"""Each artefact's flag, beside the usual filter followed by the same denoising, in dB behind data that never had it."""

from collections.abc import Callable

import numpy as np
import pywt
from common import FOUR, gain, ours, print_table, signal
from scipy import ndimage
from scipy.signal import filtfilt, iirnotch

RATE = 500
generator = np.random.default_rng(0)
Change = Callable[[np.ndarray], np.ndarray]


def spiked(noisy: np.ndarray) -> np.ndarray:
    sizes = generator.uniform(2, 8, noisy.shape) * noisy.std()
    return noisy + sizes * (generator.random(noisy.shape) < 0.003)


def humming(noisy: np.ndarray) -> np.ndarray:
    seconds = np.arange(len(noisy)) / RATE
    phase = 2 * np.pi * 50.05 * seconds + 0.4 * np.sin(seconds / 2)
    return noisy + (3 + 0.5 * np.sin(seconds)) * np.sin(phase) + np.sin(3 * phase)


def notched(values: np.ndarray) -> np.ndarray:
    for hertz in (50, 150):
        values = filtfilt(*iirnotch(hertz, hertz / 1.5, RATE), values)
    return values


def striped(noisy: np.ndarray) -> np.ndarray:
    return noisy + generator.normal(0, 8, noisy.shape[1])


def levelled(image: np.ndarray) -> np.ndarray:
    means = image.mean(axis=0)
    return image - means + ndimage.median_filter(means, 15)


def median_filtered(values: np.ndarray) -> np.ndarray:
    return ndimage.median_filter(values, 3)


def row(label: str, cleans: list[np.ndarray], sigma: float, spoil: Change, peer: Change, **flags: object) -> list[str]:
    losses = []
    for clean in cleans:
        noisy = generator.normal(clean, sigma)
        spoilt, plain = spoil(noisy), ours(noisy, ld=True, jv=True)
        tries = (spoilt, {}), (spoilt, flags), (peer(spoilt), {}), (noisy, flags)
        losses.append([gain(plain, clean, ours(values, ld=True, jv=True, **more)) for values, more in tries])
    return [label, *(f"{mean:.1f}" for mean in np.mean(losses, axis=0))]


if __name__ == "__main__":
    signals = [signal(name, 4096) for name in FOUR] + [np.tile(pywt.data.ecg(), 4) / 6]
    images = [image()[128:384, 128:384].astype(float) for image in (pywt.data.camera, pywt.data.ascent, pywt.data.aero)]
    rows = [
        row("Spikes; a median of 3", signals, 1, spiked, median_filtered, despike=True),
        row("Hot pixels; a median of 3×3", images, 8, spiked, median_filtered, despike=True),
        row("Hum; notch filters", signals, 0.3, humming, notched, hum=50, rate=RATE),
        row("Stripes; column means less their median", images, 8, striped, levelled, destripe=True),
    ]
    print_table(["Artefact; usual filter", "No flag", "The flag", "The filter", "The flag, with no artefact"], rows)
