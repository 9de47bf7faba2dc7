"""Give each piece its noise: a saved one, a stated one, one that it shares with its like, or its own."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from blupcli.estimators.basis import SHORTEST
from blupcli.messages import FLAT_STRETCHES
from blupcli.noise import likeness, screen
from blupcli.noise.measure import measure
from blupcli.noise.model import Noise
from blupcli.pipeline.replay import ADVICE
from blupcli.pipeline.state import State

MISLEADING_SHARE = 0.02  # Of samples without noise.
MISFIT = 3  # The factor between a saved noise and a file's own, from which a warning is due.
MOST_MODELS = 6  # That the signals of a map may share.
STRAY, STRAY_IN_MAPS = 3.2, 5.0  # In standard errors. In a map, most that stray a little do so by chance.
FEWEST_ALIKE = 8  # Signals that must fit a model, for it to be shared.


def settle(state: State) -> None:
    """Set the state's noises as the estimator is to take them, and log what is doubtful about them."""
    saved = state.orders.saved
    if saved:
        state.noises = [choices.noise_for(state.shape) for choices in saved]
    else:
        state.noises = state.noises or _measured(state)
        if state.options.best:  # GCV needs σ only to end its search, and `--best` leans on it throughout.
            state.noises = [replace(noise, sigma=noise.refined or noise.sigma) for noise in state.noises]
    state.log.warnings += sorted({noise.doubt for noise in state.noises if noise.doubt})
    state.log.hints += sorted({noise.hint for noise in state.noises if noise.hint})


def check_saved_noise(state: State) -> None:
    """Warn if `--params` was chosen for far more or less noise, or in other units. Its thresholds still apply."""
    expected = state.noises[0].deviation(1, "d" * len(state.shape))
    found = measure(state.values[:1], None, "white")[0].sigma
    if not expected / MISFIT <= found <= MISFIT * expected:
        state.log.warnings.append(
            f"--params was chosen for noise of {expected:.3g} at the finest level, and this has {found:.3g}; {ADVICE}"
        )


def _measured(state: State) -> list[Noise]:
    """Return a piece's own noise: as `--sigma` states it, as a like plane has it, or measured."""
    options, count = state.options, len(state.values)
    if options.sigma is not None:
        if any(found is not None and found.mean() > MISLEADING_SHARE for found in state.plateaus):
            return [Noise(float(options.sigma), least=1.5, note=FLAT_STRETCHES)] * count
        return [Noise(float(options.sigma))] * count
    if state.gaps is not None and np.count_nonzero(~state.gaps.any(axis=0)) < SHORTEST:
        return [Noise(0.0)] * count
    models = state.piece.models
    if models is None or state.gaps is not None or options.noise_model == "white":
        return measure(state.values, state.gaps, options.noise_model)
    marks = likeness.marks_of(state.values)
    if noises := models.find(marks):
        return noises
    noises = measure(state.values, None, options.noise_model)
    if state.piece.leads:
        models.add(marks, noises)
    return noises


def screen_signals(states: list[State], shared: list[Noise] | None) -> None:
    """Set the noise of the signals for which it is plainly white, or is one of the `shared` models."""
    options = states[0].options
    if options.sigma is not None:
        return
    white = [Noise(1.0)] if options.noise_model in ("auto", "white") else []
    by_length = defaultdict(list)
    for state in states:
        if state.gaps is None and state.shape[0] >= screen.SHORTEST:
            by_length[state.shape].append(state)
    for pending in by_length.values():
        for model in white + (shared or []):
            pending = _try_model(pending, model, STRAY)
        if shared is None:
            continue
        if options.noise_model != "white":
            pending = _learn_models(pending, shared)
        for model in shared or white:
            pending = _try_model(pending, model, STRAY_IN_MAPS)


def _learn_models(pending: list[State], shared: list[Noise]) -> list[State]:
    """Measure a few signals in full, and add to `shared` each model that fits many others. Returns the rest."""
    for _ in range(MOST_MODELS - len(shared)):
        if len(pending) < FEWEST_ALIKE:
            break
        lead = pending.pop(len(pending) // 2)
        lead.noises = _measured(lead)
        model = lead.noises[0]
        is_white = not (model.law or model.envelope or model.levels)
        if is_white or not model.sigma or model.most < np.inf:
            continue
        count = len(pending)
        pending = _try_model(pending, model, STRAY)
        if count - len(pending) >= FEWEST_ALIKE:
            shared.append(model)
    return pending


def _try_model(states: list[State], model: Noise, stray: float) -> list[State]:
    """Give a model, scaled, to the signals that it fits. Returns the others."""
    if not states:
        return []
    scales = screen.scales(np.concatenate([state.values for state in states]), model, stray)
    for state, scale in zip(states, scales.tolist(), strict=True):
        state.noises = [model.scaled(scale)] if scale > 0 else []
    return [state for state in states if not state.noises]
