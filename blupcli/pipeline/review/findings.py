"""What a person should look at, from what the pipeline already knows. On a good file there should be nothing."""

import math

import numpy as np

from blupcli.arrays import Array, block_means, centre, distinct, norm, thinned
from blupcli.pipeline.core.state import State
from blupcli.pipeline.review import doubts
from blupcli.report.entries import Entry, Finding

MAX_SAMPLES = 1 << 12
FEWEST = 64  # Samples, under which chance decides too much.
TOO_MUCH = 1.4  # What was removed, over the noise. An estimate's own error adds a little to it.
NEXT_TO_NOTHING = 0.2  # What was removed, over the noise. That is 4% of its variance.
ROUNDING = 0.5  # Of a whole unit, by which storing may add to the change.
BARELY_MORE = 1.05  # The data's variance over the noise's, where there is no signal.
Z_LIMIT = 3.0  # Standard errors of that ratio.
STANDS_OUT = 3.0  # Deviations of the noise. An estimate with a wider range has a signal, however rare.
PARTS, PARTS_DIFFER = 8, 2.0  # So has one whose parts, so many along each axis, differ by so many standard errors.
FEW, MOSTLY = 8, 0.9  # Of more signals than that, this share must hold only noise for it to count.
CLIPPED_SHARE = 0.1
PILE_UP = 5  # Times as many samples as have the next value.
MARGIN_SHARE = 0.25  # Of each of an image's four edges. A sky or a lamp does not reach them all.
STUCK_SHARE = 0.25
MISSING_SHARE = {1: 0.3, 2: 0.9, 3: 0.9}  # By number of axes. Large parts of a map or a mosaic are often empty.
# After these, a change is more than noise: an artefact, a turn of the circle, or the stairs of a held value.
OTHER_CHANGES = {"hum", "stripes", "spikes", "angles", "holds"}


def before_storing(state: State) -> Array:
    """Log what needs a piece's whole input, over which its estimate may be stored. Returns a copy of some of that."""
    some = np.array(thinned(state.known_source(0), MAX_SAMPLES))
    if state.log.spikes and not _are_left(*state.log.spikes, state):
        state.log.withdraw("spikes")
    state.log.findings |= doubts.of(state, removes_only_noise=not OTHER_CHANGES.intersection(state.log.steps))
    if len(some) >= FEWEST and state.noises[0].sigma:
        state.log.findings |= about_flats(state, some)
    return some


def _are_left(heights: Array, rest: Array, state: State) -> bool:
    """Say whether the estimate still has some spike at half its height. The arrays are of its middle."""
    if state.positions is not None:  # Its gaps were closed, so the samples no longer line up.
        return True
    is_spike = heights != 0
    return bool(np.max((centre(state.values[0], rest.shape) - rest)[is_spike] / heights[is_spike]) > 0.5)


def of_piece(state: State, entries: list[Entry], some: Array) -> list[Finding]:
    """Judge a piece whose estimate has been stored. `some` is what `before_storing` gave."""
    messages = state.log.findings | about_gaps(state)
    if len(some) >= FEWEST and state.noises[0].sigma and not state.width:
        noise = math.hypot(*((entry["noise"] or {})["rms"] for entry in entries))
        removed = math.hypot(*(entry["removed"] for entry in entries))
        messages |= about_sizes(state, some, noise, removed)
        if "signal_removed" in messages and state.options.noise_model != "white" and not state.plan.is_replay:
            strength = (state.options.strength or 1) * noise / removed / 2
            messages["signal_removed"] += f"; {state.piece.setting('--strength', f'{strength:.1g}')} keeps more"
    return [Finding(code=code, signal=entries[0]["name"], message=message) for code, message in messages.items()]


def of_input(entries: list[Entry], found: list[Finding]) -> list[Finding]:
    """Complete the pieces' findings. One idle column among others is ordinary, and so are a stack's empty planes."""
    others = [finding for finding in found if finding["code"] != "only_noise"]
    if len(entries) > FEW and len(found) - len(others) < MOSTLY * len(entries):
        found = others
    if any(map(_is_touched, entries)) or (entries and all(entry.get("strength") == 0 for entry in entries)):
        return found
    message = "next to nothing was removed; --smooth WIDTH says what the noise is"
    return [*found, Finding(code="untouched", signal=None, message=message)]


def _is_touched(entry: Entry) -> bool:
    return entry.get("removed", 0) > NEXT_TO_NOTHING * (entry["noise"] or {}).get("rms", 0)


def about_gaps(state: State) -> dict[str, str]:
    share = 0 if state.source_gaps is None else _missing_share(state.source_gaps[0])
    return {"missing": f"{share:.0%} of it is missing"} if share > MISSING_SHARE[len(state.piece.shape)] else {}


def _missing_share(gaps: Array) -> float:
    """Return the share of gaps. A column that was logged at a lower rate than its table has none."""
    if gaps.ndim == 1 and len(known := np.flatnonzero(~gaps)) > 1 and np.mean(np.diff(known) > 1) > 0.9:
        return 0.0
    return float(gaps.mean())


def about_sizes(state: State, some: Array, noise: float, removed: float) -> dict[str, str]:
    """Compare the root mean square of what was removed, and the data's own spread, with that of the noise."""
    slope, channels = abs(state.piece.signal.scale[0]), len(state.values)
    rounding = 0 if state.piece.target.dtype.kind == "f" else ROUNDING * slope * math.sqrt(channels)
    if removed > TOO_MUCH * noise + rounding and not OTHER_CHANGES.intersection(state.log.steps):
        return {"signal_removed": f"what was removed is {removed / noise:.2g} times the size of the noise"}
    spread = slope * norm(some - some.sum(dtype=float) / len(some)) / math.sqrt(len(some))
    is_faint = spread < noise * math.sqrt(BARELY_MORE + Z_LIMIT * math.sqrt(2 / len(some)))
    # A faint frame of a movie gets its signal from the others.
    if is_faint and channels == 1 and not state.shares_components and not _stands_out(state, noise):
        return {"only_noise": "no signal stands out of its noise"}
    return {}


def _stands_out(state: State, noise: float) -> bool:
    """Say whether the estimate has a rare large feature, or a faint wide one that many samples make certain."""
    means = block_means(state.values[0], [max(length // PARTS, 1) for length in state.shape])
    model = state.noises[0]
    coarsest = max(model.levels[-1].values()) / model.sigma if model.levels else 1
    standard_error = noise * coarsest * math.sqrt(means.size / state.known_samples)
    return bool(np.ptp(state.known(0)) >= STANDS_OUT * noise or means.std() > PARTS_DIFFER * standard_error)


def about_flats(state: State, some: Array) -> dict[str, str]:
    """Look for a pile of samples at a limit, or on one value. Zero is left out: it is night, rest or a mask."""
    for end, limit in (("greatest", some.max()), ("least", some.min()))[: 1 + state.is_signal]:
        count = np.count_nonzero(some == limit)
        if limit and count > CLIPPED_SHARE * len(some):
            levels = distinct(some)
            beside = levels[-2 if end == "greatest" else 1] if len(levels) > 1 else limit
            if len(levels) > 16 and count > PILE_UP * np.count_nonzero(some == beside) and not _is_paper(state, limit):
                return {"clipped": f"{count / len(some):.0%} of it lies at its {end} value"}
    plateau = state.plateaus[0] if state.plateaus and state.is_signal else None
    if plateau is not None and plateau.any():
        held, counts = np.unique(state.piece.source[0][plateau], return_counts=True)
        if held[counts.argmax()] and counts.max() > STUCK_SHARE * plateau.size:
            return {"stuck": f"{counts.max() / plateau.size:.0%} of it holds one value"}
    return {}


def _is_paper(state: State, white: float) -> bool:
    """Say whether an image has this value all round, as a page or a cut-out has."""
    if state.is_signal:
        return False
    image = state.piece.source[0]
    edges = image[..., 0, :], image[..., -1, :], image[..., 0], image[..., -1]
    return all(np.mean(edge == white) > MARGIN_SHARE for edge in edges)
