"""Find the factor on correlated or mapped noise at which `--best` has the least error, for `spectrum.MARGIN`.

Run it as `python -m training.margins`. It draws its own examples, which the network has not seen.
"""

import argparse
import itertools
from collections.abc import Iterator

import numpy as np

import blupcli
from blupcli.noise import spectrum
from training import noisy_images, noisy_signals
from training.draws import Example

MARGINS = (0.9, 1.0, 1.1, 1.2, 1.3, 1.45)
COUNTS = {1: 300, 2: 120}  # Of examples, by number of axes.
LENGTH, SHAPE = 2048, (160, 160)
WORST = 5  # Percent.


def examples_with_margin(ndim: int, seed: int) -> Iterator[Example]:
    rng = np.random.default_rng((seed, ndim))
    while True:
        example = noisy_signals.simulate(rng, LENGTH) if ndim == 1 else noisy_images.simulate(rng, SHAPE)
        has_margin = not example.is_white or (ndim == 2 and example.has_envelope)
        if has_margin and example.gaps is None and example.noise.any():
            yield example


def gain(example: Example) -> float:
    """Return the decibels by which `--best` lowers an example's error."""
    channel_axis = None if example.noisy.ndim == 1 else 0
    values = blupcli.denoise(example.noisy, channel_axis=channel_axis, best=True, effort=2).values
    errors = values - (example.noisy - example.noise)
    return float(10 * np.log10(np.mean(example.noise**2) / np.mean(errors**2)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.margins", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    for ndim, count in COUNTS.items():
        examples = list(itertools.islice(examples_with_margin(ndim, seed), count))
        for margin in MARGINS:
            spectrum.MARGIN[ndim] = margin
            gains = list(map(gain, examples))
            mean, worst = np.mean(gains), np.percentile(gains, WORST)
            print(f"{ndim}-D, margin {margin}: mean {mean:.2f} dB, worst {WORST}% {worst:.2f}")


if __name__ == "__main__":
    main()
