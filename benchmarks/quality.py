"""The gain in dB, and the time, beside scikit-image, Savitzky–Golay and (if installed) BM3D.

A folder holds pairs NAME_noisy.EXT and NAME_clean.EXT: 8-bit images, or tables of an axis and a signal.
"""

import argparse
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
from common import SAMPLES, mse, print_table
from scipy.signal import savgol_filter
from skimage import restoration

import blupcli

Method = Callable[[np.ndarray, np.ndarray], np.ndarray]  # From the noisy data, and the clean for peers that are told.


def channels(values: np.ndarray) -> dict[str, int | None]:
    return {"channel_axis": -1 if values.ndim == 3 else None}


def ours(**flags: object) -> Method:
    return lambda noisy, _: blupcli.denoise(noisy, **channels(noisy), **flags).values


def wavelet(noisy: np.ndarray, _: np.ndarray) -> np.ndarray:
    scaled, colour = noisy / 255, noisy.ndim == 3
    return 255 * restoration.denoise_wavelet(scaled, wavelet="sym8", convert2ycbcr=colour, **channels(noisy))


def opencv_means(noisy: np.ndarray, clean: np.ndarray) -> np.ndarray:
    pixels, sigma = noisy.round().clip(0, 255).astype("u1"), float(np.std(noisy - clean))
    strengths = sigma * np.array([0.4, 0.6, 0.8, 1, 1.3])
    if noisy.ndim == 2:
        tries = (cv2.fastNlMeansDenoising(pixels, None, h) for h in strengths)
    else:
        tries = (cv2.fastNlMeansDenoisingColored(pixels[..., ::-1].copy(), None, h, h)[..., ::-1] for h in strengths)
    return min(tries, key=lambda estimate: mse(estimate, clean))


def bm3d_told_sigma(noisy: np.ndarray, clean: np.ndarray) -> np.ndarray:
    import bm3d

    return 255 * (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy / 255, np.std(noisy - clean) / 255)


def savitzky_golay(noisy: np.ndarray, clean: np.ndarray) -> np.ndarray:
    tries = (savgol_filter(noisy, window, 3) for window in range(5, min(len(noisy), 200), 2))
    return min(tries, key=lambda estimate: mse(estimate, clean))


SHARED = {
    "Quick": ours(ld=True, jv=True),
    "Good": ours(ld=True, rule="block", shifts=8),
    "`--effort 1`": ours(best=True, effort=1),
    "Best": ours(best=True),
    "scikit-image wavelet": wavelet,
}
FOR_SIGNALS = SHARED | {"Savitzky–Golay, told the best window": savitzky_golay}
FOR_IMAGES = (
    SHARED
    | {"OpenCV's non-local means, tuned": opencv_means}
    | ({"BM3D, told σ": bm3d_told_sigma} if find_spec("bm3d") else {})
)


def load(path: Path) -> np.ndarray:
    return (
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
        if path.suffix == ".csv"
        else iio.imread(path).astype(float)
    )


def compare(pairs: dict[str, tuple[np.ndarray, np.ndarray]], methods: dict[str, Method]) -> None:
    gains, seconds = np.zeros((2, len(pairs), len(methods)))
    for row, (noisy, clean) in enumerate(pairs.values()):
        for column, method in enumerate(methods.values()):
            start = time.perf_counter()
            estimate = method(noisy, clean)
            seconds[row, column] = time.perf_counter() - start
            estimate = estimate.clip(0, 255) if noisy.ndim > 1 else estimate
            gains[row, column] = 10 * np.log10(mse(noisy, clean) / mse(estimate, clean))
    rows = [
        [name, *(f"{gain:+.2f}" for gain in row)]
        for name, row in zip([*pairs, "mean"], [*gains, gains.mean(axis=0)], strict=True)
    ]
    print_table(["Gain in dB", *methods], [*rows, ["seconds", *(f"{mean:.2f}" for mean in seconds.mean(axis=0))]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=SAMPLES)
    parser.add_argument("--add-noise", type=float, metavar="SIGMA", help="take every PNG as clean, and add white noise")
    arguments = parser.parse_args()
    if arguments.add_noise:
        generator, cleans = (
            np.random.default_rng(0),
            {path.stem: load(path) for path in sorted(arguments.folder.glob("*.png"))},
        )
        pairs = {name: (generator.normal(clean, arguments.add_noise), clean) for name, clean in cleans.items()}
    else:
        paths = [
            path
            for path in sorted(arguments.folder.glob("*_noisy.*"))
            if path.suffixes in ([".csv"], [".png"], [".jpg"])
        ]
        pairs = {
            path.stem.removesuffix("_noisy"): (load(path), load(path.with_name(path.name.replace("_noisy", "_clean"))))
            for path in paths
        }
    if not pairs:
        parser.error(f"{arguments.folder} holds no pairs")
    blupcli.denoise(np.random.default_rng(0).random((64, 64)), best=True)  # Compiling is not timed.
    for is_signal, methods in ((True, FOR_SIGNALS), (False, FOR_IMAGES)):
        if chosen := {name: pair for name, pair in pairs.items() if (pair[0].ndim == 1) == is_signal}:
            compare(chosen, methods)


if __name__ == "__main__":
    main()
