"""The error of `--lag` beside an exponential average and the whole file, and the rows a second."""

import contextlib
import tempfile

import numpy as np
from common import BLUPWAVE, FOUR, cost, geometric_mean, mse, ours, print_table, signal
from scipy.signal import lfilter
from speed import trace

SETTLED = slice(256, None)
ROWS = 10**6


def ratios(lag: int) -> list[float]:
    generator, found = np.random.default_rng(0), []
    for clean in (signal(name, 4096) for name in FOUR):
        noisy = generator.normal(clean)
        averages = (lfilter([weight], [1, weight - 1], noisy) for weight in np.geomspace(0.03, 1, 16))
        average = min(mse(estimate[SETTLED], clean[SETTLED]) for estimate in averages)
        late, whole = (mse(ours(noisy, **flags)[SETTLED], clean[SETTLED]) for flags in ({"lag": lag}, {"ld": True}))
        found.append([late / average, late / whole])
    return list(map(geometric_mean, np.transpose(found)))


def row(lag: int, path: str) -> list[str]:
    errors = ratios(lag)
    seconds, memory = cost([*BLUPWAVE, "denoise", path, "--lag", str(lag)])
    return [
        f"`--lag {lag}`",
        *(f"{ratio:.2f}" for ratio in errors),
        f"{round(ROWS / seconds, -4):,.0f}",
        f"{memory:.0f} MB",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        path = trace("trace.csv", ROWS)
        header = ["Lag", "Over a tuned exponential average", "Over `--ld` on the whole file", "Rows a second", "Memory"]
        print_table(header, (row(lag, path) for lag in (0, 8, 64)))
