"""Findings for the estimates of `baseline`, `fit` and `--lag`, which do not pass through the steps of `denoise`."""

import numpy as np

from blupcli.arrays import Array, norm, thinned
from blupcli.data import Signal
from blupcli.estimators.basis import SHORTEST
from blupcli.filling import interpolate
from blupcli.noise.description import Noise
from blupcli.options import DenoiseOptions
from blupcli.pipeline.core import pieces
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.state import State
from blupcli.pipeline.review import doubts, findings
from blupcli.pipeline.steps import artefacts
from blupcli.report.entries import Finding

NOISE_REACH = 3.0  # Deviations of the noise.
ON_THE_WHOLE_FILE = "blupwave denoise --smooth"


def findings_of(given: Array, estimate: Array, noise: Noise, name: str, *, despike: bool, doubt: bool) -> list[Finding]:
    """Judge an estimate by the rules of `denoise`.

    Parameters
    ----------
    given, estimate
        One signal, image or volume, in data units and with NaN in its gaps.
    noise
        That of `given`.
    despike
        Whether spikes were to go.
    doubt
        Whether to look for what the data cannot tell. Not so if the noise was stated, or repeated runs show it.
    """
    (piece,) = pieces.split(Signal(given), estimate, None, volume=given.ndim == 3)[:1]
    if piece.shape != given.shape or min(given.shape) < SHORTEST:
        return []
    state = State(piece, Plan.of(DenoiseOptions()).for_piece([], [], may_hint=True), piece.find_gaps())
    if state.known_samples < SHORTEST:
        return []
    state.noises = [noise]
    if state.gaps is not None:
        interpolate(state.values[0], state.gaps[0])
    if not despike:
        artefacts.hint_at_spikes(state)
    state.values[0] = estimate
    some, known = thinned(state.known_source(0), findings.MAX_SAMPLES), state.known(0)
    messages = state.log.findings | findings.about_gaps(state)
    if doubt:
        messages |= doubts.of(state, removes_only_noise=not despike, smoother=ON_THE_WHOLE_FILE)
    if len(some) >= findings.FEWEST and noise.sigma:
        removed = 0.0 if despike else removed_from(given, estimate)
        rms = noise.rms(known)
        # These estimators leave some noise in, which is not to pass for a signal that stands out.
        state.values -= (state.values - known.mean()).clip(-NOISE_REACH * rms, NOISE_REACH * rms)
        messages |= findings.about_flats(state, some) | findings.about_sizes(state, some, rms, removed)
    return [Finding(code=code, signal=name, message=message) for code, message in messages.items()]


def removed_from(given: Array, estimate: Array) -> float:
    """Return the root mean square of the change, where both are known."""
    is_known = np.isfinite(given) & np.isfinite(estimate)
    change = given[is_known] - estimate[is_known]
    return norm(change) / max(change.size, 1) ** 0.5
