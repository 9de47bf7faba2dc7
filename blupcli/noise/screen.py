"""Test many signals of one length against one model of noise at once. Those that fail are measured singly."""

import math

import numpy as np

from blupcli.arrays import Array
from blupcli.noise import envelopes
from blupcli.noise.blocks import LENGTH, SYM8_DELAY
from blupcli.noise.model import Noise
from blupcli.noise.white import MEDIAN_OF_NORMAL, finest_band
from blupcli.wavelets.transform import descend

SHORTEST = 128
LOG_SPREAD = 0.53  # Of the energy of a block's eight coefficients.
MOST_REPEATS = 0.3  # Of neighbours. With more, the median says little.
LAW_FITS = (0.8, 1.25)  # A law gives the noise's size too.


def scales(signals: Array, model: Noise, stray: float) -> Array:
    """What each row's noise is as a multiple of the model's. NaN where its noise is of another kind.

    A row may `stray` from the model by so many standard errors.
    """
    values = model.law.stabilise(signals) if model.law else signals
    values = envelopes.levelled(values, model.envelope.over(values.shape)) if model.envelope else values
    values = values - np.clip(0, values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True))
    (_, (first,)), (_, (second,)) = descend(values, "sym8", "symmetric", 2, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = _deviations(finest_band(values)) / model.deviation(1, "d")
        growth = np.log(_deviations(second.core) / (found * model.deviation(2, "d")))
        count = values.shape[1] // LENGTH
        units = first.values[:, SYM8_DELAY[0] :][:, : count * LENGTH // 2] / (found * model.deviation(1, "d"))[:, None]
        logs = np.log(np.square(units).reshape(len(units), count, -1).mean(axis=2))
        levels = signals[:, : count * LENGTH].reshape(len(units), count, -1).mean(axis=2)
        fits = (abs(growth) < 0.8 * stray * 1.17 * math.sqrt(6 / values.shape[1])) & _is_even(logs, levels, stray)
    fits &= np.mean(signals[:, 1:] == signals[:, :-1], axis=1) < MOST_REPEATS
    if model.law:
        return np.where(fits & (found > LAW_FITS[0]) & (found < LAW_FITS[1]), 1.0, np.nan)
    return np.where(fits, found, np.nan)


def _deviations(coefficients: Array) -> Array:
    middle = round(0.5 * (coefficients.shape[1] - 1))
    return np.asarray(np.partition(abs(coefficients), middle)[:, middle] / MEDIAN_OF_NORMAL)


def _is_even(logs: Array, levels: Array, stray: float) -> Array:
    """Whether the blocks' log energies depend neither on their place nor on their level."""
    strays = (logs - logs.mean(axis=1, keepdims=True)) / LOG_SPREAD
    is_even = np.ones(len(logs), bool)
    for parts in (2, 4, 8, 16):
        starts = np.unique(np.arange(parts) * logs.shape[1] // parts)
        sums = np.add.reduceat(strays, starts, axis=1) / np.sqrt(np.diff(starts, append=logs.shape[1]))
        is_even &= abs(sums).max(axis=1) < stray + 0.5
    levels = (levels - levels[:, :1]) / np.ptp(levels, axis=1, keepdims=True)
    levels -= levels.mean(axis=1, keepdims=True)
    return np.asarray(is_even & (abs(np.sum(strays * levels, axis=1)) < stray * np.linalg.norm(levels, axis=1)))
