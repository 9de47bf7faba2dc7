"""Give each work its noise: a known one, one that it shares with its like, or its own."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from blupcli.estimators.basis import SHORTEST
from blupcli.noise import likeness, screen
from blupcli.noise.measure import measure
from blupcli.noise.model import Noise
from blupcli.pipeline.work import Work

MISLEADING_SHARE = 0.02  # Of samples without noise.
MOST_MODELS = 6  # That the signals of a map may share.
STRAY, STRAY_IN_MAPS = 3.2, 5.0  # In standard errors. In a map, most that stray a little do so by chance.
FEWEST_ALIKE = 8  # Signals that must fit a model, for it to be shared.


def of(work: Work) -> list[Noise]:
    options, count = work.options, len(work.values)
    if options.sigma is not None:
        if any(found is not None and found.mean() > MISLEADING_SHARE for found in work.plateaus):
            note = "flat stretches have no noise and mislead GCV, so the threshold is bounded"
            return [Noise(float(options.sigma), least=1.5, note=note)] * count
        return [Noise(float(options.sigma))] * count
    if work.gaps is not None and np.count_nonzero(~work.gaps.any(axis=0)) < SHORTEST:
        return [Noise(0.0)] * count
    models = work.group.models
    if models is None or work.gaps is not None or options.noise_model == "white":
        return measure(work.values, work.gaps, options.noise_model)
    marks = likeness.marks_of(work.values)
    if not (noises := models.find(marks)):
        noises = measure(work.values, None, options.noise_model)
        if work.group.leads:
            models.add(marks, noises)
    return noises


def for_estimator(noises: list[Noise], work: Work) -> list[Noise]:
    """GCV needs σ only to end its search, and `--best` leans on it throughout."""
    return [replace(noise, sigma=noise.refined or noise.sigma) for noise in noises] if work.options.best else noises


def screen_signals(works: list[Work], shared: list[Noise] | None) -> None:
    """Settle those whose noise is plainly white, or is one of the `shared` models. It may add to those."""
    options, by_length = works[0].options, defaultdict(list)
    for work in works if options.sigma is None else ():
        if work.gaps is None and work.shape[0] >= screen.SHORTEST:
            by_length[work.shape].append(work)
    for pending in by_length.values():
        for model in [Noise(1.0)] * (options.noise_model in ("auto", "white")) + (shared or []):
            pending = _settle(pending, model, STRAY)
        for _attempt in range(
            MOST_MODELS - len(shared) if shared is not None and options.noise_model != "white" else 0
        ):
            if len(pending) < FEWEST_ALIKE:
                break
            lead = pending.pop(len(pending) // 2)
            (model,) = lead.noises = of(lead)
            if (model.law or model.envelope or model.levels) and model.sigma and model.most == np.inf:
                waiting, pending = len(pending), _settle(pending, model, STRAY)
                if shared is not None and waiting - len(pending) >= FEWEST_ALIKE:
                    shared.append(model)
        for model in [] if shared is None else shared or [Noise(1.0)] * (options.noise_model in ("auto", "white")):
            pending = _settle(pending, model, STRAY_IN_MAPS)


def _settle(works: list[Work], model: Noise, stray: float) -> list[Work]:
    """Returns those that the model does not fit."""
    scales = screen.scales(np.concatenate([work.values for work in works]), model, stray).tolist() if works else []
    for work, scale in zip(works, scales, strict=True):
        work.noises = [model.scaled(scale)] if scale > 0 else []
    return [work for work in works if not work.noises]
