"""The guard on what is kept: it must stand out of the noise."""

from collections.abc import Iterator

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.support import images, signals
from blupcli.noise.description import Noise
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Entry, Facts

MADE_OF_STEPS = 0.9  # The weight of Haar's wavelet in `--best`. Curves without steps give it under 0.4.


def drop_unsupported(state: State) -> Iterator[Facts]:
    """Drop the estimate's detail wherever the input around it holds no more than noise would.

    It assumes Gaussian noise of the measured size in each band. `estimators.support` has the tests.
    """
    if not _applies(state) or not state.noises[0].sigma:
        return
    if any(for_estimator(state)):
        yield {}
        return
    given = state.values.copy()
    yield {}
    if state.screening.is_supported:
        return
    for own, estimate, noise in zip(given, state.values, state.noises, strict=True):
        if noise.sigma and state.is_signal:
            estimate -= signals.unsupported(own[None], estimate[None], _believed(noise, state))[0]
        elif noise.sigma:
            estimate -= images.unsupported(own, estimate, _believed(noise, state))


def for_estimator(state: State) -> list[Noise | None]:
    """Return each channel's noise, if the estimator is to do it. That is quick for an image in a single basis."""
    is_single_basis = not state.options.best and (state.options.shifts or 1) == 1
    if not (_applies(state) and is_single_basis and state.noises[0].sigma) or state.is_signal:
        return [None] * len(state.noises)
    return [_believed(noise, state) if noise.sigma else None for noise in state.noises]


def drop_from_many(states: list[State], given: Array, estimates: Array, noise: Noise) -> None:
    """Do the same in place for signals that were shrunk as one array. Each has `noise` times its own σ."""
    if _applies(states[0]):
        sigmas = np.array([[state.noises[0].sigma] for state in states])
        estimates -= sigmas * signals.unsupported(given / sigmas, estimates / sigmas, _believed(noise, states[0]))
        for state in states:
            state.screening.is_supported = True


def spare_steps(state: State, entry: Entry) -> None:
    """Drop nothing from a signal that `--best` has found to be made of steps.

    Their finest detail follows from the coarser, and to drop it for want of its own support would blur them.
    """
    if any(part["name"] == "haar" and part["weight"] > MADE_OF_STEPS for part in entry.get("combined") or []):
        state.screening.is_supported = True
        state.log.steps.pop("support", None)


def _applies(state: State) -> bool:
    """Say whether it does. Pieces that are shrunk together support each other."""
    return state.plan.needs_support and state.related is None


def _believed(noise: Noise, state: State) -> Noise:
    """Scale the noise by `--strength`. A signal's few coarse coefficients give a rough σ, so its margin applies."""
    return noise.scaled((state.plan.strength or 1) * (noise.margin if state.is_signal else 1))
