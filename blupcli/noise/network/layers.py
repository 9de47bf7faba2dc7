"""The learned model of the noise: a small network that treats the cells as a set.

Each cell goes through the same layers. Their results are pooled, handed back to the cells, and pooled again, so a
cell is judged beside the others. `training/` fits the weights to simulated data with this same function.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blupcli.arrays import Array

WEIGHTS = {1: Path(__file__).with_name("signal_weights.npy"), 2: Path(__file__).with_name("image_weights.npy")}
QUARTILES = (0.25, 0.5, 0.75)
VERDICTS = ("is_white", "has_law", "has_envelope")
UNUSABLE = -1e4  # Added to a cell's score, it takes the cell out of a softmax.


class Outputs(NamedTuple):
    """Each has a first axis of signals or images. Logs are natural logs of energies."""

    bands: Any  # By band and quartile: the log of the noise over the cells' unit.
    verdicts: Any  # The log odds of each of `VERDICTS`.
    shares: Any  # By cell and quartile: the log of the noise's share in the two finest scales.


def run(weights: Mapping[str, Any], local: Any, whole: Any, usable: Any) -> Outputs:
    """Run the network on NumPy or JAX arrays, which are those of `features.Cells`."""
    xp = local.__array_namespace__()

    def linear(name: str, *inputs: Any) -> Any:
        joined = inputs[0] if len(inputs) == 1 else xp.concat(inputs, axis=-1)
        rows = joined.reshape(-1, joined.shape[-1]) @ weights[name] + weights[f"{name} bias"]
        return rows.reshape(*joined.shape[:-1], -1)

    def relu(values: Any) -> Any:
        return xp.maximum(values, 0)

    def pooled(name: str, cells: Any) -> Any:
        """Take a few weighted means of the cells. Each mean has its own softmax weights."""
        scores = linear(name, cells).mT + xp.where(usable, 0, UNUSABLE).astype(cells.dtype)[:, None]
        shares = xp.exp(scores - scores.max(axis=-1, keepdims=True))
        return (shares / shares.sum(axis=-1, keepdims=True) @ cells).reshape(len(cells), -1)

    local = (local - weights["local mean"]) / weights["local spread"]
    whole = (whole - weights["whole mean"]) / weights["whole spread"]
    cells = relu(linear("cell 1", local) + linear("whole to cells", whole)[:, None])
    cells = relu(linear("cell 2", cells))
    context = relu(linear("context", pooled("pool 1", cells), whole))
    cells = cells + relu(linear("cell 3", cells) + linear("context to cells", context)[:, None])
    cells = relu(linear("cell 4", cells))
    summary = relu(linear("head 1", pooled("pool 2", cells), context, whole))
    summary = summary + relu(linear("head 2", summary))
    bands = linear("bands", summary, whole).reshape(len(whole), -1, len(QUARTILES))
    return Outputs(bands, linear("verdicts", summary), linear("shares", cells))


@cache
def shipped_weights(ndim: int) -> dict[str, Array]:
    """Load the weights for signals or for images. The file is one record of half-precision arrays, and no pickle."""
    record = np.load(WEIGHTS[ndim], allow_pickle=False)
    return {name: record[name].astype("f4") for name in record.dtype.names}
