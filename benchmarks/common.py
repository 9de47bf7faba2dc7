"""What the benchmarks share."""

import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pywt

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
