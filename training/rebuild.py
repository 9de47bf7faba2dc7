"""Rebuild the weights of the model of the noise. Signals and images each take one core."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from blupcli.noise.network import layers

EXAMPLES = {1: 400_000, 2: 120_000}  # By number of axes.
STEPS = {1: 28_000, 2: 17_000}  # Many more would begin to learn the examples by heart.
REFINING_STEPS = 3_000
PARTS = {1: 40, 2: 60}  # The examples are drawn in parts, each with its own seed. One more is held out.


def rebuild(ndim: int, folder: Path, share: float, seed: int, refines: bool = False) -> str:
    """Simulate, fit and save one model. Returns a line about its losses on examples that it has not seen."""
    from training import examples, fit

    count = max(round(share * EXAMPLES[ndim] / PARTS[ndim]), 1)
    held_out, *parts = (examples.simulate(ndim, (seed, ndim, part), count) for part in range(PARTS[ndim] + 1))
    sizes = sorted({size for part in parts for size in part})
    drawn = {size: examples.joined([part.pop(size) for part in parts if size in part]) for size in sizes}
    steps, start = (REFINING_STEPS, layers.shipped_weights(ndim)) if refines else (STEPS[ndim], None)
    weights = fit.fit(drawn, max(round(share * steps), 2), seed, start)
    path = folder / layers.WEIGHTS[ndim].name
    fit.save(weights, path)
    bands, verdicts, shares = fit.losses(weights, held_out[max(held_out)])
    return f"{path}: held-out losses {bands:.3f} for the bands, {verdicts:.3f} the verdicts and {shares:.3f} the cells"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--folder", type=Path, default=layers.WEIGHTS[1].parent, help="where the weights go")
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of examples and of steps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--refine", action="store_true", help="start from the shipped weights, in fewer steps")
    given = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the two workers.
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        settings = given.folder, given.share, given.seed, given.refine
        for line in [pool.submit(rebuild, ndim, *settings) for ndim in EXAMPLES]:
            print(line.result())
