"""Hold each result of a table against its input. A signal that rules have guessed stands only if that bears it out."""

import math
import shlex

import numpy as np

from blupcli.arrays import Array, median, norm
from blupcli.columns import removals
from blupcli.noise.sample import signal_tiles
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.steps import column_order
from blupcli.pipeline.steps.angles import wrapped
from blupcli.report.entries import Entry, Finding, facts_of, new_entry

# Sizes of a removal, over the column's deviation.
NOTABLE = 0.02  # Less does little harm, whatever it is.
LARGE = 0.4
NEARLY_ALL = 0.75
FEWEST = 16  # Samples that can show a distribution.
LONG_REST = 16  # Samples in a row that kept their value, as in a dead stretch. They say nothing of the noise.
SENSORS = 0.05  # The Kolmogorov distance from a Gaussian that the noise of real sensors reaches.
FAR = 0.2  # The distance that not even a small removal may have.
CHANCE = 0.9  # Over the root of the number of samples: the distance that Gaussian noise passes once in 20 times.
CROWDED = 0.85  # The median of amounts that crowd toward 0, over their mean. Rain has about 0.6.
BY_LABEL = 0.2  # The share of a removal that may follow a label.
WIDE = 8  # Columns. Of fewer, some may well be one reading in several units.
REPEATS = 0.9  # The correlation of neighbouring removals. Separate sensors have at most 0.2.
STEP = "left_alone"
NAMING = "\0"  # Stands for the flag that overrules the check, until all results are known.


def leave_alone(assignments: list[tuple[Piece, Plan]], entries: list[Entry]) -> dict[int, Finding]:
    """Give the signals whose results fail their own values back. Returns a finding for each, by its index."""
    pieces, plans = [piece for piece, _ in assignments], [plan for _, plan in assignments]
    reasons = _failures(pieces, plans, entries)
    if plans[0].is_replay:
        reasons |= {k: "--params has it so" for k, plan in enumerate(plans) if plan.saved[0].has_step(STEP)}
    for index in reasons:
        piece, entry = pieces[index], entries[index]
        piece.target[...] = piece.source
        entries[index] = new_entry(entry["name"], piece.shape, piece.signal.place)
        entries[index] |= {"method": "none", "noise": entry["noise"], "removed": 0.0, "steps": [{"step": STEP}]}
    return {
        index: Finding(code=STEP, signal=entries[index]["name"], message=f"it was left as it is: {reason}")
        for index, reason in reasons.items()
    }


def _failures(pieces: list[Piece], plans: list[Plan], entries: list[Entry]) -> dict[int, str]:
    """Say of each result that fails why it does, and which flag decides otherwise."""
    sizes = [
        _size(piece, entry) if piece.signal.is_guessed and plan.checks_results else 0.0
        for piece, plan, entry in zip(pieces, plans, entries, strict=True)
    ]
    if not any(sizes):
        return {}
    reasons: dict[int, str] = {}
    for indices in column_order.side_by_side(pieces):
        large = [index for index in indices if sizes[index] > LARGE]
        if len(large) >= WIDE and _repeat([_removed(pieces[index], entries[index]) for index in large]):
            reason = (
                "what would go repeats in the neighbouring columns; --rows denoises each row, and --columns each column"
            )
            reasons |= dict.fromkeys(large, reason)
    for index, (piece, entry) in enumerate(zip(pieces, entries, strict=True)):
        if sizes[index] and index not in reasons and (reason := _own_failure(piece, entry, sizes[index])):
            reasons[index] = reason
    passed = [entry for index, entry in enumerate(entries) if index not in reasons]
    return {index: reason.replace(NAMING, _naming([*passed, entries[index]])) for index, reason in reasons.items()}


def _naming(entries: list[Entry]) -> str:
    """Return the flag that takes these signals, and so also leaves the others as they are now."""
    if "column" not in entries[-1]:
        return "--rows"
    runs: list[list[int]] = []
    for number in sorted({entry["column"] for entry in entries}):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return "--columns " + ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _own_failure(piece: Piece, entry: Entry, size: float) -> str:
    """Test one removal on its own. The answer is empty if it passes."""
    removed = _removed(piece, entry)
    is_judged = np.isfinite(removed) & ~_long_rests(removed == 0) & ~_is_apart(piece, entry)
    if np.count_nonzero(is_judged) < FEWEST:
        return ""
    removed = removed[is_judged]
    for name, codes in piece.signal.labels.items():
        if removals.share_by_label(removed, _judged(codes)[is_judged]) > BY_LABEL:
            return f"what would go follows {name}; --group {shlex.quote(name)} denoises each of its series"
    if any(facts_of(entry, step) for step in ("spikes", "hum", "holds")):
        return ""
    given = _judged(piece.source[0])[is_judged]
    if not facts_of(entry, "angles") and removals.rings(given, given - removed):  # A wrap is no jump.
        return f"it rests between many jumps, and the rests would ring; {NAMING} denoises it anyway"
    if size < NOTABLE or _looks_like_noise(piece, entry, given, removed, size):
        return ""
    return f"what would go is {size:.0%} of its variation, and is not distributed as noise is; {NAMING} removes it"


def _looks_like_noise(piece: Piece, entry: Entry, given: Array, removed: Array, size: float) -> bool:
    """Hold a removal against the noise that was claimed. The larger it is, the less room it gets."""
    if size > NEARLY_ALL and (removals.lacks_tails(given) or removals.are_codes(given)):
        return False
    is_uneven = any(facts_of(entry, step) for step in ("law", "envelope"))
    may_be_factor = bool(facts_of(entry, "law")) and np.fmin.reduce(piece.source[0]) > 0
    distance = removals.distance_from_noise(given, given - removed, is_uneven=is_uneven, may_be_factor=may_be_factor)
    return distance <= min(SENSORS * max(LARGE / size, 1), FAR) + CHANCE / math.sqrt(len(removed))


def _size(piece: Piece, entry: Entry) -> float:
    """Return the root mean square of a removal, over the deviation of its column."""
    if not entry["removed"]:
        return 0.0
    given = piece.source[0][np.isfinite(piece.source[0])]
    return entry["removed"] * math.sqrt(len(given)) / (norm(given - given.mean()) or math.inf)


def _judged(values: Array) -> Array:
    return signal_tiles(values).ravel()


def _removed(piece: Piece, entry: Entry) -> Array:
    removed = _judged(piece.source[0]) - _judged(piece.target[0])
    angles = facts_of(entry, "angles")
    return wrapped(removed, angles["period"]) if angles else removed


def _is_apart(piece: Piece, entry: Entry) -> Array:
    """Mark the exact values that were kept and are no part of the signal, as a shop's closed days.

    The zeros of rain are part of it, since most other days have little.
    """
    given = _judged(piece.source[0])
    kept = (facts_of(entry, "exact") or {}).get("values", [])
    if facts_of(entry, "zeros") and len(amounts := abs(given[np.isfinite(given) & (given != 0)])):
        kept = kept if median(amounts) < CROWDED * amounts.mean() else [*kept, 0]
    return np.isin(given, kept)


def _long_rests(is_kept: Array) -> Array:
    starts = np.flatnonzero(np.append(True, is_kept[1:] != is_kept[:-1]))
    lengths = np.diff(starts, append=len(is_kept))
    return np.repeat(is_kept[starts] & (lengths >= LONG_REST), lengths)


def _repeat(removed: list[Array]) -> bool:
    return median(np.array(list(map(removals.correlation, removed, removed[1:])))) > REPEATS
