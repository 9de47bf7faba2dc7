"""Find the shifts between repeated runs, from the peak of their cross-correlation.

Runs are indexed by run and then by position, with one to three axes and no gaps. They are taken to show one scene,
up to a shift, a factor and an offset. A shift is in samples along each axis, and is what brings a run onto the first.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from blupcli.arrays import Array, median, moving_mean, quantile

TAPER = 0.1  # Of the length at each end. Without it the ends would match best where they are.
SLOWEST = 3.0  # Cycles over the length. What is slower is background, which says little of a shift.
FARTHEST = 0.3  # Of the length.
MOST_ROUNDS, SETTLED = 8, 0.02  # The second is in samples.
CLEARLY = 0.1  # The share of two runs' squared difference that a shift must remove, for them to have moved...
SLACK_TIMES_ROOT_N = 6.0  # ... beyond this over the root of the number of independent samples, as in noise.
NEAR_EVIDENCE, FAR_EVIDENCE = 1.0, 4.0  # Standard errors, by which a shift must raise the correlation.
SCATTER_EVIDENCE, FEWEST_FREQUENCIES = 3.5, 8  # Standard errors, and over so many. Noise gets there once in 100.
APART = 0.75  # The most of its best correlation with the others that a run which lies apart has.
BLANK = 0.25  # Of the usual run's power where the signal is. A run with less has none.
LEAST_SHIFT = 0.2  # Samples. Less blurs nothing.
MARGIN = 16  # Samples that are mirrored at each end, so that a shift does not wrap round.
SHORTEST = 16  # Samples along an axis.


def shifts_of(runs: Array) -> Array:
    """Return each run's shift, by run and axis. A run stays where it is unless the data bears its shift out.

    The first round matches the first run that has a signal, and later ones all others.
    """
    shifts = np.zeros((len(runs), runs.ndim - 1))
    if _differ_by_noise_alone(runs):
        return shifts
    moved, weights = runs.copy(), _weights(runs)
    first = _first_with_signal(runs, weights)
    for number in range(MOST_ROUNDS):
        total, largest = moved.sum(axis=0), 0.0
        for index, run in enumerate(runs):
            spectra = _spectrum(moved[index]), _spectrum(total - moved[index] if number else runs[first])
            step = _peak(*spectra, weights)
            evidence = _evidence(*spectra, weights, step)
            if not (evidence.is_enough or (evidence.is_near and shifts[index].any())):  # The last only refines it.
                continue
            shifts[index] += step
            total -= moved[index]
            moved[index] = shifted(run, shifts[index])
            total += moved[index]
            largest = max(largest, float(abs(step).max()))
        if number and largest < SETTLED:
            break
    return np.asarray(shifts - shifts[first])


def _differ_by_noise_alone(runs: Array) -> bool:
    """Say whether the runs scatter about their mean as white noise does. Then any shift would only match noise.

    A moved feature leaves too much power below some frequency. The mean of k frequencies over R runs has a relative
    standard error of √(2/(k·(R − 1))), since each stands twice in the spectrum.
    """
    mean = runs.mean(axis=0)
    power = reduce(np.add, (abs(_spectrum(run - mean)) ** 2 for run in runs))
    slowest_first = reduce(np.add.outer, [np.fft.fftfreq(length) ** 2 for length in power.shape]).argsort(axis=None)
    counts = np.arange(1, power.size + 1)
    excess = power.ravel()[slowest_first].cumsum() / counts / (power.mean() or 1) - 1
    scores = excess * np.sqrt(counts * (len(runs) - 1) / 2)
    return bool(scores[FEWEST_FREQUENCIES:].max() < SCATTER_EVIDENCE)


def _first_with_signal(runs: Array, weights: Array) -> int:
    powers = np.array([np.sum(weights * abs(_spectrum(run)) ** 2) for run in runs])
    return int(np.argmax(powers >= BLANK * quantile(powers, 0.75)))


@dataclass(frozen=True)
class _Evidence:
    """What a shift does for the correlation of a run with a template."""

    gain: float  # Over its standard error.
    share: float  # Of the correlation after the shift, which was there before.
    is_near: bool  # Whether the shift is within the width of the features. Further off, noise has many peaks to offer.

    @property
    def is_enough(self) -> bool:
        return self.gain > (NEAR_EVIDENCE if self.is_near else FAR_EVIDENCE)

    @property
    def is_clear(self) -> bool:
        return self.gain > FAR_EVIDENCE and self.share < 1 - CLEARLY


def _evidence(run: Array, template: Array, weights: Array, shift: Array) -> _Evidence:
    """Weigh a shift, from the spectra of a run and a template. What the template leaves of the run is the noise."""
    phases = reduce(np.add.outer, [step * np.fft.fftfreq(n) for step, n in zip(shift, run.shape, strict=True)])
    there = template * np.exp(2j * np.pi * phases)  # The template, moved to where the run is.
    now, then = (np.vdot(one * weights, run).real for one in (template, there))
    overlap, energy = (np.vdot(there * weights, one).real for one in (template, there))
    if then <= 0:
        return _Evidence(0, 1, is_near=True)
    # So few frequencies may hold the signal that their own noise would be a poor measure.
    powers = _smoothed(abs(run - there * then / energy) ** 2)
    error = math.sqrt(np.sum(powers * abs(weights * (there - template)) ** 2))
    return _Evidence((then - max(now, 0)) / (error or math.inf), now / then, is_near=overlap > energy / 2)


def have_moved(runs: Array) -> bool:
    """Say whether a shift makes some run clearly more like the first that has a signal, and like all the others."""
    if min(runs.shape[1:]) < SHORTEST:
        return False
    weights, total = _weights(runs), _spectrum(runs.sum(axis=0))
    first = runs[_first_with_signal(runs, weights)]
    template = _spectrum(first)
    for run in runs:
        own = _spectrum(run)
        shift = _peak(own, template, weights)
        if abs(shift).max() < LEAST_SHIFT:
            continue
        evidence = _evidence(own, template, weights, shift)
        if evidence.is_near and (evidence.is_clear or _explains_much(run, first, shift)):
            return True
        # A run's largest peak may match another peak of the first, and then the other runs speak against the shift.
        if evidence.is_clear and any(_lies_apart(one, total - one, weights) for one in (own, template)):
            return True
    return False


def _lies_apart(run: Array, others: Array, weights: Array) -> bool:
    return _evidence(run, others, weights, _peak(run, others, weights)).share < APART


def _explains_much(run: Array, template: Array, shift: Array) -> bool:
    """Say whether a shift removes a clear share of what the template leaves of a run."""
    inside = tuple(slice(math.ceil(step), None) if step >= 0 else slice(math.floor(step)) for step in shift)
    before, after = (unexplained(one[inside], template[inside]) for one in (run, shifted(run, shift)))
    return bool(
        after.var() < before.var() * (1 - CLEARLY - SLACK_TIMES_ROOT_N / math.sqrt(_independent_samples(after)))
    )


def shifted(values: Array, shift: Array) -> Array:
    """Move the last axes by a shift. In the Fourier basis, white noise stays white and keeps its size."""
    for axis, step in enumerate(shift.tolist(), values.ndim - len(shift)):
        length, whole = values.shape[axis], round(step)
        if not step:
            continue
        places = np.pad(np.arange(length), abs(whole) + MARGIN, "reflect")[abs(whole) - whole :][: length + 2 * MARGIN]
        lines = np.moveaxis(values.take(places, axis), axis, -1)
        # Without the line between the two ends, they join up without a step.
        slope = (lines[..., -1:] - lines[..., :1]) / (len(places) - 1)
        ramp = np.arange(len(places), dtype=values.dtype)
        turns = np.exp(-2j * np.pi * (step - whole) * np.fft.rfftfreq(len(places)))
        lines = np.fft.irfft(np.fft.rfft(lines - slope * ramp) * turns, len(places)) + slope * (ramp - step + whole)
        values = np.moveaxis(lines[..., MARGIN:-MARGIN], -1, axis)
    return values


def _spectrum(run: Array) -> Array:
    tapers = [np.sin(np.pi / 2 * _from_the_ends(length).clip(max=TAPER) / TAPER) ** 2 for length in run.shape]
    return np.fft.fftn((run - run.mean()) * reduce(np.multiply.outer, tapers))


def _from_the_ends(length: int) -> Array:
    return 0.5 - abs((np.arange(length) + 0.5) / length - 0.5)


def _smoothed(power: Array) -> Array:
    return np.fft.ifftshift(moving_mean(np.fft.fftshift(power), 5, tuple(range(power.ndim))))


def _weights(runs: Array) -> Array:
    """Weigh each frequency by the signal's share of its power, which no shift changes."""
    power = _smoothed(reduce(np.add, (abs(_spectrum(run)) ** 2 for run in runs)))
    # Twice the median is beyond what noise reaches in so many periodograms.
    share = (1 - 2 * median(power.ravel()) / power.clip(np.finfo(float).tiny)).clip(0)
    cycles = reduce(np.add.outer, [np.fft.fftfreq(length, 1 / length) ** 2 for length in power.shape])
    return np.asarray(share * (cycles / (cycles + SLOWEST**2)) ** 2)


def _peak(run: Array, template: Array, weights: Array) -> Array:
    """Return the shift at which a run is most like a template, from their spectra. It is a parabola's vertex."""
    correlation = np.fft.ifftn(template * run.conj() * weights).real
    lags = [np.fft.fftfreq(length, 1 / length) for length in run.shape]
    is_near = reduce(np.logical_and.outer, [abs(along) <= FARTHEST * len(along) for along in lags])
    top = np.unravel_index(np.where(is_near, correlation, -np.inf).argmax(), run.shape)
    shift = np.zeros(run.ndim)
    for axis, place in enumerate(top):
        line = np.moveaxis(correlation, axis, -1)[top[:axis] + top[axis + 1 :]]
        before, middle, after = line.take([place - 1, place, place + 1], mode="wrap")
        if (bend := before - 2 * middle + after) < 0:
            shift[axis] = lags[axis][place] + np.clip((before - after) / (2 * bend), -0.5, 0.5)
    return shift


def unexplained(run: Array, template: Array) -> Array:
    """Return what an offset and a positive factor on the template leave of a run."""
    run, template = run - run.mean(), template - template.mean()
    return np.asarray(run - template * max(np.vdot(run, template), 0) / (np.vdot(template, template) or 1))


def _independent_samples(values: Array) -> float:
    """Count them from the correlation between neighbours. A perfect match leaves rounding errors, which are rough."""
    roughness = np.mean(np.diff(values) ** 2) / (2 * values.var() or 1)
    return float(max(values.size * min(roughness, 1) ** values.ndim, 1))
