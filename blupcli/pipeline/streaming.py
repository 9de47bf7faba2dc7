"""`--lag`: one signal's way, a chunk at a time. It keeps the promises of the steps as far as the past can tell them."""

import math

import numpy as np

from blupcli.arrays import Array
from blupcli.data import BLANK_ENTRY, Entry, Signal
from blupcli.errors import UsageError
from blupcli.estimators.causal import Smoother
from blupcli.options import WARM_UP, DenoiseOptions

TURNS = 1 / 8  # Until more of its moves than this go against the rest, a signal may be a clock or a meter.
STUCK = 3  # Equal values in a row, where values seldom repeat.
SELDOM = 0.2


class Track:
    """Results come `delay` samples after their inputs."""

    def __init__(self, name: str, options: DenoiseOptions, *, is_named: bool = True) -> None:
        """A signal that the user has named is denoised even while it only rises or falls."""
        self.name, self.options, self.is_named = name, options, is_named
        self.smoother = Smoother(options.lag or 0, options.sigma, options.strength or 1)
        self.is_guarded = options.noise != "white"
        self.held = np.empty((5, 0))  # For each sample: itself, unwrapped, whether it stays, and the range so far.
        self.last, self.run, self.turn = math.nan, 0, 0.0
        self.moves = np.zeros(3)  # Falls, repeats and rises so far.
        self.low, self.high, self.sigma = math.inf, -math.inf, 0.0
        self.given = self.missing = 0
        self.squares = 0.0

    def feed(self, values: Array) -> tuple[Array, Array, Array]:
        """The inputs that are now done, their results, and the noise's deviation at each."""
        facts = self._facts(values)
        self.held = np.hstack([self.held, facts])
        return self._settled(*self.smoother.feed(facts[1]))

    def finish(self) -> tuple[Array, Array, Array]:
        return self._settled(*self.smoother.finish())

    def entry(self) -> Entry:
        known = self.given - self.missing
        entry = {"name": self.name, "n": self.given, "shape": [self.given]} | BLANK_ENTRY
        entry |= {"method": "causal", "lag": self.options.lag, "noise": {"model": "white", "sigma": self.sigma}}
        entry |= {"removed": math.sqrt(self.squares / max(known, 1)), "steps": []}
        return entry | ({"missing": self.missing} if self.missing else {})

    def _facts(self, values: Array) -> Array:
        known = np.isfinite(values)
        facts = np.array([values, np.where(known, values, np.nan), ~known, values, values], float)
        facts[2, : max(WARM_UP - self.given, 0)] = True
        self.given, self.missing = self.given + len(values), self.missing + int(np.count_nonzero(~known))
        if not len(samples := values[known]):
            return facts
        steps = np.nan_to_num(np.diff(samples, prepend=self.last))
        if period := self.options.period:
            turns = self.turn - np.rint(steps / period).cumsum()
            facts[1, known], self.turn = samples + period * turns, turns[-1]
        facts[3, known] = np.minimum.accumulate(np.minimum(samples, self.low))
        facts[4, known] = np.maximum.accumulate(np.maximum(samples, self.high))
        self.last, self.low, self.high = samples[-1], facts[3, known][-1], facts[4, known][-1]
        facts[2, known] += self._is_no_measurement(steps) & self.is_guarded
        return facts

    def _is_no_measurement(self, steps: Array) -> Array:
        falls, repeats, rises = moves = self.moves[:, None] + np.cumsum([steps < 0, steps == 0, steps > 0], axis=1)
        places = np.arange(len(steps))
        runs = places - np.maximum.accumulate(np.where(steps != 0, places, -1 - self.run))
        self.moves, self.run = moves[:, -1], int(runs[-1])
        is_stuck = (runs >= STUCK - 1) & (repeats - runs < SELDOM * (falls + rises + 1))
        return np.asarray(is_stuck | (not self.is_named and np.minimum(falls, rises) <= TURNS * (falls + rises)))

    def _settled(self, estimates: Array, sigmas: Array) -> tuple[Array, Array, Array]:
        (given, unwrapped, stays, low, high), self.held = np.split(self.held, [len(estimates)], axis=1)
        results = given + (estimates - unwrapped)
        if period := self.options.period:
            start = np.where(low < 0, -period / 2, 0)
            results = (results - start) % period + start
        elif self.is_guarded:
            results = results.clip(low, high)
        results = np.where((stays > 0) | (sigmas == 0), given, results)
        self.sigma = float(sigmas[-1]) if len(sigmas) else self.sigma
        self.squares += float(np.sum(np.square(results - given)[np.isfinite(given)]))
        return given, results, sigmas


class Tracks:
    """The signals of one table. Neighbours that have been in order in every row so far stay so."""

    def __init__(self, tracks: list[Track]) -> None:
        self.tracks = tracks
        self.may_be = np.full((2, max(len(tracks) - 1, 0)), tracks[0].is_guarded if tracks else False)

    def feed(self, columns: Array | None) -> tuple[Array, Array, Array]:
        """As `Track.feed`, with a first axis of signals. None ends the stream."""
        done = [track.finish() if columns is None else track.feed(columns[k]) for k, track in enumerate(self.tracks)]
        given, results, sigmas = np.array(done).swapaxes(0, 1)
        for way, sign in enumerate((1, -1)):
            for pair in np.flatnonzero(self.may_be[way]) if given.shape[1] else ():
                so_far = np.logical_and.accumulate(~(sign * given[pair] > sign * given[pair + 1]))
                self.may_be[way, pair] = so_far[-1]
                crossed = so_far & (sign * results[pair] > sign * results[pair + 1])
                # The second gives way, unless it has kept its value.
                stays = results[pair + 1] == given[pair + 1]
                results[pair, crossed & stays] = results[pair + 1, crossed & stays]
                results[pair + 1, crossed] = results[pair, crossed]
        return given, results, sigmas


def denoise_array(signal: Signal, options: DenoiseOptions) -> tuple[Array, list[Entry]]:
    """A whole array at once, with the values that a stream of it would get."""
    values, axis = signal.values, signal.channel_axis
    if values.ndim - (axis is not None) != 1:
        raise UsageError(f"lag is for signals, not shape {values.shape}; name an axis of signals with channel_axis")
    columns = np.where(False if signal.missing is None else signal.missing, np.nan, values).astype(float)
    columns = columns[None] if axis is None else np.moveaxis(columns, axis, 0)
    names = signal.channel_names or [f"channel {k + 1}" if axis is not None else "signal" for k in range(len(columns))]
    tracks = Tracks([Track(name, options) for name in names])
    results = np.hstack([tracks.feed(columns)[1], tracks.feed(None)[1]])
    results = results[0] if axis is None else np.moveaxis(results, 0, axis)
    return np.where(np.isfinite(results), results, values).astype(values.dtype), [
        track.entry() for track in tracks.tracks
    ]
