"""Find the shifts between repeated runs, from the peak of their cross-correlation.

Runs are indexed by run and then by position, with one to three axes and no gaps. They are taken to show one scene,
up to a shift, a factor and an offset. A shift is in samples along each axis, and is what brings a run onto the first.
"""

import math
from functools import reduce

import numpy as np

from blupcli.arrays import Array, median, moving_mean

TAPER = 0.1  # Of the length at each end. Without it the ends would match best where they are.
SLOWEST = 3.0  # Cycles over the length. What is slower is background, which says little of a shift.
FARTHEST = 0.3  # Of the length.
MOST_ROUNDS, SETTLED = 8, 0.02  # The second is in samples.
CLEARLY = 0.1  # The share of two runs' squared difference that a shift must remove, for them to have moved...
BY_CHANCE = 6.0  # ... beyond this over the root of the number of independent samples, as in noise.
LEAST_SHIFT = 0.2  # Samples. Less blurs nothing.
MARGIN = 16  # Samples that are mirrored at each end, so that a shift does not wrap round.
SHORTEST = 16  # Samples along an axis.


def shifts_of(runs: Array) -> Array:
    """Return each run's shift, by run and axis. The first round matches the first run, and later ones all others."""
    shifts, moved = np.zeros((len(runs), runs.ndim - 1)), runs.copy()
    weights = _weights(runs)
    for number in range(MOST_ROUNDS):
        total, largest = moved.sum(axis=0), 0.0
        for index, run in enumerate(runs):
            step = _peak(moved[index], total - moved[index] if number else runs[0], weights)
            shifts[index] += step
            total -= moved[index]
            moved[index] = shifted(run, shifts[index])
            total += moved[index]
            largest = max(largest, float(abs(step).max()))
        if number and largest < SETTLED:
            break
    return np.asarray(shifts - shifts[0])


def have_moved(runs: Array) -> bool:
    """Say whether a shift makes some run clearly more like the first."""
    if min(runs.shape[1:]) < SHORTEST:
        return False
    weights = _weights(runs)
    for run in runs[1:]:
        shift = _peak(run, runs[0], weights)
        if abs(shift).max() < LEAST_SHIFT:
            continue
        inside = tuple(slice(math.ceil(step), None) if step >= 0 else slice(math.floor(step)) for step in shift)
        before, after = (unexplained(one[inside], runs[0][inside]) for one in (run, shifted(run, shift)))
        if after.var() < before.var() * (1 - CLEARLY - BY_CHANCE / math.sqrt(_independent_samples(after))):
            return True
    return False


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


def _weights(runs: Array) -> Array:
    """Weigh each frequency by the signal's share of its power, which no shift changes."""
    power = np.fft.fftshift(sum(abs(_spectrum(run)) ** 2 for run in runs))
    power = np.fft.ifftshift(moving_mean(power, 5, tuple(range(power.ndim))))
    # Twice the median is beyond what noise reaches in so many periodograms.
    share = (1 - 2 * median(power.ravel()) / power.clip(np.finfo(float).tiny)).clip(0)
    cycles = reduce(np.add.outer, [np.fft.fftfreq(length, 1 / length) ** 2 for length in power.shape])
    return np.asarray(share * (cycles / (cycles + SLOWEST**2)) ** 2)


def _peak(run: Array, template: Array, weights: Array) -> Array:
    """Return the shift at which the run is most like the template: the vertex of a parabola along each axis."""
    correlation = np.fft.ifftn(_spectrum(template) * _spectrum(run).conj() * weights).real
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
