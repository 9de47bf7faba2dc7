"""Put an estimate into a piece's target, in the file's own units and type."""

import math
from functools import lru_cache

import numpy as np

from blupcli import data
from blupcli.arrays import MEDIAN_OF_NORMAL, Array, cast, median, norm, thinned
from blupcli.errors import InputError
from blupcli.parallel import threads
from blupcli.pipeline.core.state import State
from blupcli.pipeline.steps import angles

ON_STEP = 1e-4  # Of a step, for the rounding of decimal numbers.
INVISIBLE = 0.1  # Of the file's last digit: the root mean square of a change that is not worth writing.
DIM = 16  # Whole units above an image's least value. Under that, plain rounding can shift a total by 3%.
COARSE_ROUNDING = 0.5  # Of what was removed. Rounding that puts more noise back than this is warned of.
DITHER_SIDE = 16  # Pixels. A mean is then kept to 1/256 of a unit.
DITHERED_FROM = 1.5  # Whole units that were removed. A dither doubles the error of rounding, which then hardly counts.
MAX_SAMPLES = 1 << 12


def store(state: State) -> list[float]:
    """Store the known samples. Returns the root mean square of each channel's change, in physical units."""
    if not math.isfinite(state.values.sum(dtype=float)):
        raise InputError("its values are too large to work with; mark placeholders with --missing, or rescale")
    return [_store_channel(state, channel) for channel in range(len(state.values))]


def rounded_with_carry(values: Array) -> Array:
    """Round a signal so that every stretch keeps its total to within one. Whole numbers stay as they are."""
    floors = np.floor(values)
    return np.asarray(floors + np.diff(np.floor((values - floors).cumsum(dtype=float) + 0.5), prepend=0))


def dithered(values: Array, first_row: int = 0) -> Array:
    """Round an image by an ordered dither (Bayer, 1973), which keeps local totals and draws no bands."""
    rows, columns = values.shape[-2:]
    offsets = _bayer(columns, values.dtype.char)[(first_row + np.arange(rows)) % DITHER_SIDE]
    return np.asarray(np.floor(values + offsets))


@lru_cache(4)
def _bayer(columns: int, dtype: str) -> Array:
    """Return offsets between 0 and 1 that are spread evenly over every block, repeated to this width."""
    ranks = np.zeros((1, 1))
    while len(ranks) < DITHER_SIDE:
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    return np.asarray((ranks[:, np.arange(columns) % DITHER_SIDE] + 0.5) / ranks.size, dtype, order="C")


def _store_channel(state: State, channel: int) -> float:
    """Write one channel's estimate in the target's type, and return the root mean square of the change."""
    known = state.known_source(channel)
    if _is_constant(known):  # Such as an unused channel, to which mixing the colours has given some noise.
        return 0.0
    signal, source, target = state.piece.signal, state.piece.source[channel], state.piece.target[channel]
    gaps = None if state.source_gaps is None else state.source_gaps[channel]
    slope, intercept = signal.scale
    estimate = state.values[channel]
    if signal.scale != (1, 0):
        estimate = (estimate - intercept) / slope
    is_whole = signal.is_whole or target.dtype.kind != "f"
    is_faint = is_whole and is_dim(known)
    carries = is_whole and state.is_signal
    dithers = is_whole and not state.is_signal and (is_faint or _typical_change(estimate, source) > DITHERED_FROM)
    if is_faint or state.is_signal:
        change = estimate - source if gaps is None else estimate[~gaps] - known
        digit = 1 if is_whole else max(signal.last_digit, _converter_step(known))
        if target.dtype == source.dtype and _is_invisible(change, digit):
            return 0.0
    period = state.log.steps.get("angles", {}).get("period", 0) / abs(slope)

    def store_rows(rows: slice) -> tuple[float, float]:
        """Returns the norms of the change, and of what rounding has added to a dim estimate."""
        own_gaps, own = None if gaps is None else gaps[rows], estimate[rows]
        if own_gaps is not None and is_whole:
            own = np.where(own_gaps, 0, own)
        if carries:
            stored = cast(rounded_with_carry(own), target.dtype)
        elif dithers:
            stored = cast(dithered(own, rows.start if own.ndim == 2 else 0), target.dtype)
        else:
            stored = cast(np.rint(own) if signal.is_whole else own, target.dtype)
        rounding = norm(stored - own) if is_faint else 0.0
        change = source[rows].astype(estimate.dtype)
        np.subtract(change, stored, out=change, casting="unsafe")
        if own_gaps is not None:
            stored = np.where(own_gaps, target[rows], stored)
            change[own_gaps] = 0
        if period:  # From 359° to 1° is a change of 2°.
            change = angles.wrapped(change, period)
        for mark in signal.marks:
            data.step_off_nodata(stored, mark, own_gaps)
        target[rows] = stored
        return norm(change), rounding

    changes, roundings = zip(*threads.over_rows(store_rows, len(estimate), estimate.size), strict=True)
    noise = state.noises[channel].rms(known) * math.sqrt(known.size) / abs(slope) if is_faint and state.noises else 0
    if math.hypot(*roundings) > COARSE_ROUNDING * max(math.hypot(*changes), noise / 2) > 0:
        remedy = "without the declared type it gains decimals" if signal.is_whole else "add --dtype float32"
        state.log.warnings.append(f"whole numbers are too coarse for so faint a result, and keep much noise; {remedy}")
    return abs(slope) * math.hypot(*changes) / math.sqrt(known.size)


def _typical_change(estimate: Array, source: Array) -> float:
    """Return the deviation of the change in some rows, by its median, which gaps hardly move."""
    rows = slice(None, None, max(estimate.size // MAX_SAMPLES // 16, 1))
    return median(abs(estimate[..., rows, :] - source[..., rows, :])) / MEDIAN_OF_NORMAL


def _converter_step(values: Array) -> float:
    """Return the step of which all of a signal's moves are multiples, as a converter's are, or 0 if there is none."""
    moves = abs(np.diff(values[:MAX_SAMPLES].astype(float)))
    moves = moves[moves > 0]
    if not moves.size:
        return 0.0
    counts = moves / moves.min()
    return float(moves.min()) if abs(counts - np.rint(counts)).max() < ON_STEP else 0.0


def _is_invisible(change: Array, last_digit: float) -> bool:
    """Say whether a change is far under the last digit, and would round away in every sample."""
    return norm(change) < INVISIBLE * last_digit * math.sqrt(change.size) and abs(change).max() < last_digit / 2


def is_dim(values: Array) -> bool:
    """Say whether most values lie only a few whole units above the least."""
    some = thinned(values, MAX_SAMPLES)
    return median(some) - float(some.min()) < DIM


def _is_constant(values: Array) -> bool:
    """Say whether all are equal. A look at two settles most cases."""
    return not values.size or bool(values.flat[0] == values.flat[values.size // 2] and np.all(values == values.flat[0]))
