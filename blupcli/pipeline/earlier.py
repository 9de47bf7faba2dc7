"""What only the reports of earlier releases need, in order to replay as they did. `plan` says when it applies."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.noise.laws import CurvedLaw
from blupcli.noise.model import Noise
from blupcli.pipeline.pieces import Piece

IMAGE_MARGIN = 1.1  # On correlated noise, before version 0.5 gave each report its own.
HALVINGS = 30  # Rounds in which version 0.2 let crossed columns meet.
WEAKEST_IN_CAMERAS = 1.25  # In yardsticks. A camera has smoothed its finest bands.


@dataclass(frozen=True)
class CameraNoise(Noise):
    """Before version 0.3, one shared σ, the yardstick, set the threshold of every band of a camera's noise."""

    yardstick: float = 0.0

    @property
    def weakest(self) -> float:
        return float(WEAKEST_IN_CAMERAS * np.float32(self.yardstick))

    def threshold_unit(self, band: tuple[int, str] | None = None) -> float:
        return self.yardstick

    def scaled(self, factor: float) -> Noise:
        return Noise.scaled(replace(self, yardstick=self.yardstick * factor), factor)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"yardstick": self.yardstick}


def noise_of(facts: dict[str, Any]) -> Noise:
    """Read the noise of a report of any release."""
    noise = Noise.from_description(facts)
    if facts.get("yardstick"):
        return CameraNoise(**vars(noise), yardstick=float(facts["yardstick"]))
    is_image = bool(noise.levels) and len(noise.levels[0]) > 1
    return replace(noise, margin=IMAGE_MARGIN) if is_image and "margin" not in facts else noise


def meet_halfway(columns: list[Piece], sources: list[Array], pairs: list[tuple[int, int]]) -> dict[int, set[int]]:
    """Let crossed columns meet half way, or at the one that has kept its value, as version 0.2 did."""
    moved: dict[int, set[int]] = defaultdict(set)
    for round_ in range(HALVINGS + len(pairs)):
        crossings = [(low, high) for low, high in pairs if np.any(columns[low].target[0] > columns[high].target[0])]
        if not crossings:
            break
        for low, high in crossings:
            rows = np.flatnonzero(columns[low].target[0] > columns[high].target[0])
            lower, upper = columns[low].target[0][rows], columns[high].target[0][rows]
            # Halving alone would never end, so the last rounds only raise.
            lower_stays = (lower == sources[low][rows]) | (round_ > HALVINGS / 2)
            middle = np.where(lower_stays, lower, lower / 2 + upper / 2)
            middle = np.where(upper == sources[high][rows], upper, middle)
            if columns[low].signal.is_whole or columns[high].signal.is_whole:
                middle = np.rint(middle)
            for one, other in ((low, high), (high, low)):
                # What has still not settled takes its values back.
                columns[one].target[0][rows] = middle if round_ < HALVINGS else sources[one][rows]
                moved[one].add(other)
    return moved


def unbias_total(estimate: Array, given: Array, law: CurvedLaw, gaps: Array | None) -> None:
    """Take out the bias of the inverse with one fitted size for all intensities, as versions before 0.5 did."""
    shape = law.bias_shape(estimate)
    if law.model == "speckle" and shape.min() >= 0:  # Where the bias has one sign, the total says how large it is.
        weights = np.ones_like(shape)
    else:
        weights = shape * (law.floor / law.deviation(estimate)) ** 2
    if gaps is not None:
        weights = np.where(gaps, 0, weights)
    if total := np.sum(weights * shape, dtype=float):
        estimate += shape * (np.sum(weights * (given - estimate), dtype=float) / total)
