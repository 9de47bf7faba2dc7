"""Columns that add up to the same total in every row, as shares do, still add up to it."""

import numpy as np

from blupcli.arrays import Array, median, norm, thinned
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.steps import column_order
from blupcli.report.entries import Entry

MOST_SHARES = 32
FEWEST_ROWS, MAX_ROWS = 16, 128
STEADY = 0.2  # How far a total may vary by rounding, over what its columns' noise would give it.
ROUNDS = 8  # Of sharing out. A column that has reached the end of its range passes the rest on to the others.


def restore(columns: list[Piece], sources: list[Array], entries: list[Entry]) -> None:
    """Bring each set of shares back to its total, and note that in their entries."""
    for indices in column_order.side_by_side(columns):
        noises = np.array([entries[index]["removed"] for index in indices])
        some_rows = np.array([thinned(sources[index], MAX_ROWS) for index in indices], float)
        for span in _shares(some_rows, noises):
            shares = [columns[index] for index in indices[span]]
            if any(share.signal.is_whole or share.target.dtype.kind != "f" for share in shares):
                continue
            given = np.array([sources[index] for index in indices[span]])
            results = _shared_out(np.array([share.target[0] for share in shares]), given, norm(noises[span]))
            for index, result in zip(indices[span], results, strict=True):
                columns[index].target[0] = result
                column_order.note(entries[index], sources[index], columns[index], "total", shares)


def _shares(values: Array, noises: Array) -> list[slice]:
    """Find the runs of columns whose sums are steady. `values` has a row for each column."""
    found, start = [], 0
    while start < len(values) - 1:
        stop, unsteadiness = _steadiest_run(values, noises, start)
        # A quiet column before the shares adds little to their sum, and is none of them.
        if unsteadiness < STEADY and unsteadiness < _steadiest_run(values, noises, start + 1)[1]:
            found.append(slice(start, stop))
            start = stop
        else:
            start += 1
    return found


def _steadiest_run(values: Array, noises: Array, start: int) -> tuple[int, float]:
    """Return the end of the run from `start` whose sum varies least, and by how much for its noise."""
    run = slice(start, start + MOST_SHARES)
    sums, limits = values[run].cumsum(axis=0)[1:], np.hypot.accumulate(noises[run])[1:, None]
    if not len(sums) or not noises[start] or sums.shape[1] < FEWEST_ROWS:
        return start, np.inf
    middles = np.sort(sums)[:, [sums.shape[1] // 2]]
    # A gap or an odd row counts only as much as the noise.
    unsteadiness = (np.fmin(abs(sums - middles), limits) / limits).mean(axis=1).round(6)
    return start + int(unsteadiness.argmin()) + 2, float(unsteadiness.min())


def _shared_out(results: Array, given: Array, noise: float) -> Array:
    """Scale the results of each row to the usual total. A cell that kept its value, and a row that lacks it, stay."""
    sums = given.sum(axis=0)
    total = median(sums[np.isfinite(sums)])
    is_free = (results != given) & (abs(sums - total) < noise)
    lows, highs = np.fmin.reduce(given, axis=1)[:, None], np.fmax.reduce(given, axis=1)[:, None]
    for _ in range(ROUNDS):
        lack = total - results.sum(axis=0)
        has_room = is_free & np.where(lack > 0, results < highs, results > lows)
        weights = np.where(has_room, abs(results), 0)
        parts = weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
        results = np.where(has_room, (results + lack * parts).clip(lows, highs), results)
    return results
