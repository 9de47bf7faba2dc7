"""What the benchmarks share."""

import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pywt
from scipy.ndimage import gaussian_filter
from scipy.signal import savgol_filter

import blupcli

SAMPLES = Path(__file__).parent.parent / "sample_data"
FOUR = ("Blocks", "Bumps", "HeaviSine", "Doppler")
BLUPWAVE = [sys.executable, "-m", "blupcli"]
# A child starts with its parent's peak memory, so a small process stands between us and the command.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def signal(name: str, n: int, snr: float = 7) -> np.ndarray:
    """A Donoho–Johnstone signal, at this signal-to-noise ratio for noise of deviation 1."""
    clean = pywt.data.demo_signal(name, n)[:n]
    return snr * clean / clean.std()


def mse(estimate: np.ndarray, clean: np.ndarray) -> float:
    return float(np.mean(np.square(np.asarray(estimate, float) - clean)))


def gain(estimate: np.ndarray, clean: np.ndarray, noisy: np.ndarray) -> float:
    """In dB: how much of the error went."""
    return float(10 * np.log10(mse(noisy, clean) / mse(estimate, clean)))


def ours(noisy: np.ndarray, **flags: object) -> np.ndarray:
    return blupcli.denoise(noisy, channel_axis=-1 if noisy.ndim == 3 else None, **flags).values


def filters(noisy: np.ndarray) -> Iterator[np.ndarray]:
    """What a user would try by hand: Savitzky–Golay windows for a signal, and Gaussian blurs for an image."""
    if noisy.ndim == 1:
        yield from (savgol_filter(noisy, width, 2) for width in (5, 7, 11, 17, 27, 43, 69, 111) if width < len(noisy))
    else:
        yield from (gaussian_filter(noisy, width, axes=(0, 1)) for width in np.geomspace(0.3, 6, 12))


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def cost(command: list[str]) -> tuple[float, float]:
    """The seconds and peak megabytes of a command's largest process."""
    seconds, peak = subprocess.check_output([sys.executable, "-c", _METER, *command]).split()
    return float(seconds), int(peak) / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, each row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
