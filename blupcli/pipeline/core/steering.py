"""A strength or a width for one signal alone, or for a colour image's luma or chroma."""

from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.errors import InputError
from blupcli.noise import colour
from blupcli.options import COLOUR_PARTS, DenoiseOptions, flag
from blupcli.pipeline.core import run
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.replay import SavedChoices
from blupcli.pipeline.core.run import Outcome
from blupcli.pipeline.core.state import State
from blupcli.pipeline.steps import casting
from blupcli.report.remarks import listed


def check_names(parts: list[Piece], options: DenoiseOptions) -> None:
    """Raise `InputError` if a setting names nothing."""
    for name, pairs in _settings(options).items():
        for key, _ in pairs:
            if not any(key in _keys(part) or (part.is_colour and key in COLOUR_PARTS) for part in parts):
                known = COLOUR_PARTS if parts[0].is_colour else [part.names[0] for part in parts]
                raise InputError(f"{flag(name)}: it has nothing named '{key}'; it has {listed(list(known))}")
            if parts[0].signal.is_complex:
                raise InputError(f"both parts of complex data go together; give {flag(name)} without a name")


def options_of(part: Piece, options: DenoiseOptions, saved: list[SavedChoices]) -> list[DenoiseOptions]:
    """Return a piece's own options: one set, or one for luma and one for chroma."""
    if saved:
        found = [choices.options or options for choices in saved[:2]]
    elif options.strength_of or options.smooth_of:
        found = [_for_keys(options, _keys(part) | {name} if part.is_colour else _keys(part)) for name in COLOUR_PARTS]
    else:
        found = [options]
    return found[:1] if found[0] is found[-1] or found[0] == found[-1] else found


def _settings(options: DenoiseOptions) -> dict[str, tuple[tuple[str | int, Any], ...]]:
    return {"strength": options.strength_of or (), "smooth": options.smooth_of or ()}


def _keys(part: Piece) -> set[str | int]:
    """Return what names a piece: its signal's index and name, its own name, and its channel's number."""
    return {part.number, part.signal.name, part.names[0].removesuffix(COLOUR_PARTS[0]), str(part.channel + 1)}


def _for_keys(options: DenoiseOptions, keys: set[str | int]) -> DenoiseOptions:
    own = {name: value for name, pairs in _settings(options).items() for key, value in pairs if key in keys}
    return replace(options, strength_of=None, smooth_of=None, **own)


def by_luma_and_chroma(part: Piece, plan: Plan) -> Outcome:
    """Denoise a colour image with each part's settings, and take that part from each result."""
    assert plan.chroma is not None
    gaps, outcomes, results = part.find_gaps(), [], []
    for own in (plan, plan.chroma):
        results.append(part.source.astype(np.result_type(part.source, "f4")))
        outcomes += run.run([[State(replace(part, target=results[-1]), own, gaps)]])
    luma, chroma = (np.where(False if gaps is None else gaps, 0, result) for result in results)
    mixed = chroma + (luma - chroma).mean(axis=0)  # Luma is in proportion to the mean of the colours.
    state = State(part, plan, gaps)
    state.values[...] = mixed * part.signal.scale[0] + part.signal.scale[1]
    entries = outcomes[0].entries[:1] + outcomes[1].entries[1 : len(colour.NAMES)]
    for entry, removed in zip(entries, casting.store(state), strict=True):
        entry["removed"] = removed
    told = outcomes[plan.options.strength == 0]
    return replace(told, entries=entries, curves=outcomes[0].curves[:1] + outcomes[1].curves[1:])
