"""Run the learned model, and give what it predicts in the units of the data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array, spans
from blupcli.noise.network import features, layers
from blupcli.noise.network.features import Cells
from blupcli.noise.network.image_features import of_image
from blupcli.noise.network.signal_features import of_signals
from blupcli.noise.sample import Sample

QUARTILE_RANGE = 1.35  # Of a normal distribution, in its deviations.
# The log odds from which each verdict holds, by number of axes. Under texture white noise is hard to be sure of, and
# taking it for correlated then costs detail.
LEAST_ODDS = {1: (0, 0, 0), 2: (-1.5, 0, 0)}
CELLS_AT_ONCE = 1 << 11  # The network's layers for so many stay in the cache.


@dataclass(frozen=True)
class Readings:
    """The noise in each usable cell, for fitting how it varies."""

    variance: Array  # In the two finest scales.
    error: Array  # The standard error of its log.
    doubt: Array  # The part of that which is the model's. It errs alike in like cells, so no mean lessens it.
    intensity: Array
    intensity_squared: Array
    place: Array  # By cell and axis, from 0 to 1.


@dataclass(frozen=True)
class Prediction:
    """What the model makes of one signal or image."""

    # The noise's deviation at its lower quartile, its median and its upper quartile.
    # Each is indexed by channel, by scale from fine to coarse, and by orientation.
    lower: Array
    median: Array
    upper: Array
    sample: Sample
    cells: Cells
    index: int  # In `cells`.
    shares: Array  # By cell and quartile: the log of the noise's share of `cells.fine`.
    is_white: bool
    has_law: bool
    has_envelope: bool

    def fine_deviation(self) -> float:
        """Return the deviation of luma's two finest scales together, to which a law is fitted."""
        variances = np.mean(self.median[0, :2] ** 2, axis=1)
        return math.sqrt(variances @ features.FINE_WEIGHTS[self.sample.ndim] + features.TINY)

    def without_noise(self) -> "Prediction":
        nil = np.zeros_like(self.median)
        return replace(self, lower=nil, median=nil, upper=nil, is_white=False, has_law=False, has_envelope=False)

    def readings(self) -> Readings:
        cells, usable = self.cells, self.cells.usable[self.index] & (self.cells.fine[self.index] > 0)
        lower, median, upper = self.shares[usable].astype(float).T
        doubt = (upper - lower) / QUARTILE_RANGE
        return Readings(
            variance=cells.fine[self.index, usable] * np.exp(median),
            error=np.sqrt(doubt**2 + 2 / self._degrees_of_freedom()),
            doubt=doubt,
            intensity=cells.intensity[self.index, usable],
            intensity_squared=cells.intensity_squared[self.index, usable],
            place=self.sample.places_of_cells(features.SIDE[self.sample.ndim])[usable],
        )

    def _degrees_of_freedom(self) -> float:
        """Count the equal squares that a cell's energy is worth (Satterthwaite). Correlated noise has fewer."""
        ndim = self.sample.ndim
        variances = self.median[0, :2] ** 2 + features.TINY
        counts = (features.SIDE[ndim] / np.array([[2], [4]])) ** ndim
        return float(np.sum(counts * variances) ** 2 / np.sum(counts * variances**2))


def predict(samples: list[Sample]) -> list[Prediction]:
    """Predict the noise of one image, or of signals of one length. Those go through the model as one array."""
    first = samples[0]
    if first.ndim == 2:
        return _predictions(samples, of_image(first.tiles, first.gaps))
    count = max(1, 4 * CELLS_AT_ONCE * features.SIDE[1] // first.tiles.size)
    found = []
    for part in spans(len(samples), count):
        found += _predictions(samples[part], of_signals(np.concatenate([one.tiles for one in samples[part]])))
    return found


def _predictions(samples: list[Sample], cells: Cells) -> list[Prediction]:
    weights = layers.shipped_weights(samples[0].ndim)
    parts = spans(len(samples), max(1, CELLS_AT_ONCE // cells.usable.shape[1]))
    outputs = [layers.run(weights, cells.local[part], cells.whole[part], cells.usable[part]) for part in parts]
    logs, odds, shares = map(np.concatenate, zip(*outputs, strict=True))

    # A grey image has only the first of the three channels that the network gives.
    channels, *band_shape = cells.bands.shape[1:]
    logs = np.sort(logs.astype(float)).reshape(len(samples), -1, *band_shape, len(layers.QUARTILES))[:, :channels]
    energies = np.exp(logs) * cells.unit.reshape(-1, 1, 1, 1, 1)
    if cells.is_transposed:
        energies = energies[:, :, :, [1, 0, 2]]
    deviations, verdicts = np.sqrt(energies), odds > LEAST_ODDS[samples[0].ndim]
    is_constant = ~cells.usable.any(axis=1)
    deviations[is_constant], verdicts[is_constant] = 0, False
    found = []
    for index, sample in enumerate(samples):
        lower, median, upper = deviations[index].transpose(3, 0, 1, 2)
        answers = dict(zip(layers.VERDICTS, verdicts[index].tolist(), strict=True))
        found.append(Prediction(lower, median, upper, sample, cells, index, shares[index], **answers))
    return found
