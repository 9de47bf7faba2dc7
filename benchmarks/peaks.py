"""How much of a weak peak's height and area each mode keeps, on average over many draws of white noise."""

import numpy as np
from common import ours, print_table

WIDTH, SPACING, COUNT = 3.0, 256, 16  # The peaks' deviation and distance in samples, and their number in a signal.
HEIGHTS = (3, 10, 30)  # In deviations of the noise.
DRAWS = 8
MODES = {
    "`--ld --jv`": {"ld": True, "jv": True},
    "`--ld --rule block --shifts 8`": {"ld": True, "rule": "block", "shifts": 8},
    "`--best`": {"best": True},
    "`--best --strength 0.5`": {"best": True, "strength": 0.5},
    "`--ld --jv --strength 0.5`": {"ld": True, "jv": True, "strength": 0.5},
}


def kept(height: float, flags: dict[str, object]) -> str:
    generator, samples = np.random.default_rng(0), np.arange(SPACING * COUNT)
    heights, areas = [], []
    for _ in range(DRAWS):
        middles = SPACING * np.arange(COUNT) + generator.integers(SPACING // 4, 3 * SPACING // 4, COUNT)
        distances = abs(samples - middles[:, None]).min(axis=0)
        clean = height * np.exp(-((distances / WIDTH) ** 2) / 2)
        out = ours(generator.normal(clean), **flags)
        out -= out[distances > 10 * WIDTH].mean()  # The ground, as one who measures peaks would take it.
        heights.append(out[middles].mean() / height)
        areas.append(out[distances <= 3 * WIDTH].sum() / clean.sum())
    return f"{np.mean(heights):.0%}, {np.mean(areas):.0%}"


if __name__ == "__main__":
    rows = ([name, *(kept(height, flags) for height in HEIGHTS)] for name, flags in MODES.items())
    print_table(["Height, area", *(f"{height} σ" for height in HEIGHTS)], rows)
