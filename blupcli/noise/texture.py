"""How likely it is that the floor of an image's quietest regions is correlated noise, and not texture."""

import math

import numpy as np

from blupcli.noise.regions import Floors

# The log odds are this sum over the marks. It was fitted to clean photographs, and to ones with real or made noise.
INTERCEPT = -1.5
WEIGHTS = {"colour": 4.6, "alike": 6.1, "specks": -4.1, "lean": -1.7, "unevenness": -0.3, "chroma": 1.1, "size": -1.1}


def chance_of_noise(luma: Floors, chroma: list[Floors]) -> float:
    odds = INTERCEPT + sum(WEIGHTS[name] * mark for name, mark in marks(luma, chroma).items())
    return 1 / (1 + math.exp(-min(max(odds, -30), 30)))


def marks(luma: Floors, chroma: list[Floors]) -> dict[str, float]:
    finest, second = luma.variances[0], luma.deviations[1]
    in_chroma = math.hypot(*(floors.deviations[2] for floors in chroma)) / second if chroma else 1 / math.e
    return {
        # White noise has as much in the finest diagonal band as in the others.
        "colour": math.log(0.03 + min(max(math.log(max(finest[:2]) / finest[2]) / 2, 0), 1)),
        "alike": math.sqrt(luma.alike),
        "specks": math.log(luma.kurtoses[2] / 3),
        "lean": math.log(0.02 + luma.lean),
        "unevenness": math.log(0.05 + math.log(max(luma.spreads[1], 1))),
        # Texture is nearly all luma.
        "chroma": float(np.clip(math.log(in_chroma) + 1, -2, 1)),
        # To take a faint floor for noise costs little, and to take a strong one costs much.
        "size": math.log(max(second / luma.extent, 0.005) / 0.02),
    }
