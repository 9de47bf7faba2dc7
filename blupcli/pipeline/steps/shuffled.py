"""Shuffled rows are denoised in their axis's order, and then go back to their own."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.report.entries import Entry, facts_of


def in_axis_order(signal: Signal) -> Signal:
    """Return the signal with its samples in the order of its axis."""
    if signal.order is None:
        return signal
    missing, errors = (None if array is None else array[signal.order] for array in (signal.missing, signal.errors))
    labels = {name: codes[signal.order] for name, codes in signal.labels.items()}
    return replace(signal, values=signal.values[signal.order], missing=missing, errors=errors, labels=labels)


def in_row_order(values: Array, order: Array) -> Array:
    """Put a result back into the rows that its samples came from."""
    restored = np.empty_like(values)
    restored[order] = values
    return restored


def note(entry: Entry, order: Array) -> None:
    """Name the step in an entry, and let its spikes' places count the file's own rows."""
    if spikes := facts_of(entry, "spikes"):
        spikes["places"] = sorted([int(order[place])] for (place,) in spikes["places"])
    entry["steps"] = [{"step": "sorted"}, *entry["steps"]]
