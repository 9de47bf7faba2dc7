"""What the pipeline does differently when `--smooth` has said what the noise is."""

import numpy as np

from blupcli import widths
from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.estimators import smoothing
from blupcli.estimators.basis import SHORTEST
from blupcli.noise import colour, spectrum
from blupcli.noise.description import Noise
from blupcli.noise.sample import Sample
from blupcli.options import flag
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Entry, Smooth

FEWEST_WIDTHS = 3  # In the data. With fewer, what is steady cannot be told from what stands out.


def check(assignments: list[tuple[Piece, Plan]]) -> list[str]:
    """Raise `InputError` if a width suits none of its pieces. Returns a warning for each flag that it overrules."""
    widest: dict[float | str, tuple[Piece, Plan]] = {}
    for part, plan in sorted(assignments, key=lambda assignment: min(assignment[0].shape[-2:])):
        widest |= {own.options.smooth: (part, own) for own in (plan, plan.chroma) if own and own.options.smooth}
    return list(dict.fromkeys(warning for largest, plan in widest.values() for warning in _check(largest, plan)))


def _check(largest: Piece, plan: Plan) -> list[str]:
    options = plan.options
    width, length = plan.width_for(largest.signal), min(largest.shape[-2:])
    if SHORTEST <= length < FEWEST_WIDTHS * width:
        raise InputError(
            f"--smooth is {width:g} samples wide, too wide for {length}; give at most {length // FEWEST_WIDTHS} samples"
        )
    given = {"select": options.select, "primary_level": options.primary_level, "joint": options.joint or None}
    given["noise"] = None if options.noise == "auto" else options.noise
    return [f"--smooth sets the thresholds, so {flag(name)} had no effect" for name in given if given[name] is not None]


def noises(state: State) -> list[Noise]:
    """Describe what the width calls noise, for the steps and the report. There is one for each channel."""
    sample = Sample.of(state.values, state.gaps)
    found = (smoothing.steady_deviations(tiles, _present_width(state)) for tiles in colour.opponent(sample.tiles))
    levels = [spectrum.correlated(deviations * sample.unit) for deviations in found]
    return [Noise(noise.sigma, noise.levels) for noise in levels]


def shrink(values: Array, state: State) -> Entry:
    """Smooth one channel in place."""
    asked = state.options.smooth
    assert asked is not None
    rate = (state.options.rate or state.piece.signal.rate) if widths.parsed(asked)[1] else None
    entry = smoothing.shrink(values, _present_width(state), state.options)
    return entry | {"smooth": Smooth(asked=asked, samples=state.width, rate=rate, best=state.options.best)}


def _present_width(state: State) -> float:
    """Return the width in the samples that are left. A column that was logged at a lower rate has lost its gaps."""
    if state.positions is None:
        return max(state.width, widths.NARROWEST)
    spacing = float(np.diff(state.positions).clip(max=state.width).mean())
    return max(state.width / spacing, widths.NARROWEST)
