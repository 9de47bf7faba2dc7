"""Signals that are denoised a chunk at a time. They keep the steps' promises as far as the past can tell them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from blupcli.arrays import Array, channels_first, norm
from blupcli.data import Signal
from blupcli.errors import UsageError
from blupcli.estimators.causal import Smoother
from blupcli.noise.description import Noise
from blupcli.options import WARM_UP, DenoiseOptions
from blupcli.pipeline.review import estimates, findings
from blupcli.pipeline.steps.angles import PERIODS, SLACK
from blupcli.pipeline.stream.wild_readings import Despiker
from blupcli.report.entries import Entry, Finding, new_entry

REVIEWED = 1 << 12  # Rows.
STUCK = 3  # Equal values in a row that mean a stuck sensor...
SELDOM = 0.2  # ... where fewer than this share of the steps so far were repeats.
WRAP = 0.8  # In periods. A longer step, among values that all lie within one period, goes round the circle.

# What is noted of each sample when it comes, and needed when its estimate does.
_PENDING = np.dtype(
    [
        *((name, float) for name in ("given", "despiked", "unwrapped", "low", "high")),
        *((name, bool) for name in ("stays", "has_wrapped")),
    ]
)
_WAITING = np.dtype([("given", float), ("leave_alone", bool)])  # A sample that waits for the despiker.


@dataclass(frozen=True)
class Finished:
    """The samples of one signal whose results are ready."""

    given: Array
    results: Array
    sigmas: Array  # The noise's deviation at each.
    has_wrapped: Array  # Whether the signal has shown itself to be an angle by then.


class Track:
    """One signal. Its results come some samples after their inputs, and never more than the lag."""

    def __init__(self, name: str, options: DenoiseOptions) -> None:
        self.name = name
        self.options = options
        self.is_guarded = options.is_guarded
        self.despiker = Despiker(options.lag or 0) if options.despike else None
        lag = (options.lag or 0) - (self.despiker.ahead if self.despiker else 0)
        self.smoother = Smoother(lag, options.sigma, options.strength or 1)
        self.unchecked = np.empty(0, _WAITING)
        self.pending = np.empty(0, _PENDING)
        # Of the samples so far:
        self.count = self.missing = self.repeats = self.wraps = 0
        self.low, self.high = math.inf, -math.inf
        self.change = 0.0  # Its norm.
        self.lately = np.empty((3, 0))  # The last samples, their results and their σ, for the findings.
        # Of the last sample:
        self.last = math.nan
        self.run = 0  # The equal values before it.
        self.unwrapping = 0.0  # What was added to it.
        self.sigma = 0.0

    @property
    def waiting(self) -> int:
        """The number of samples whose results have not come yet."""
        return len(self.unchecked) + len(self.pending)

    def feed(self, values: Array, *, leave_alone: bool = False) -> Finished:
        """Take more samples, with NaN for gaps. With `leave_alone` they come back as they are, and serve as history."""
        new = np.empty(len(values), _WAITING)
        new["given"], new["leave_alone"] = values, leave_alone
        self.unchecked = np.append(self.unchecked, new)
        return self._finished(*self._smooth(self.despiker.feed(values) if self.despiker else values))

    def finish(self) -> Finished:
        """Return the results of the samples that still wait."""
        parts = [self._smooth(self.despiker.finish())] if self.despiker else []
        return self._finished(*np.hstack([*parts, self.smoother.finish()]))

    def _smooth(self, despiked: Array) -> tuple[Array, Array]:
        """Hand the next samples to the smoother. Returns the estimates that are now ready, and their deviations."""
        judged, self.unchecked = np.split(self.unchecked, [len(despiked)])
        known = np.isfinite(despiked)
        new = np.zeros(len(despiked), _PENDING)
        new["low"] = new["high"] = despiked
        new["unwrapped"] = np.nan
        if known.any():
            new[known] = self._noted(despiked[known])
        is_fixed = ~known | judged["leave_alone"] | (self.count + np.arange(len(new)) < WARM_UP)
        new["stays"] |= is_fixed
        new["given"] = judged["given"]
        new["despiked"] = np.where(is_fixed, judged["given"], despiked)
        self.count += len(new)
        self.missing += int(np.count_nonzero(~known))
        self.pending = np.append(self.pending, new)
        return self.smoother.feed(new["unwrapped"])

    def entry(self) -> Entry:
        """Describe the signal so far, for the report."""
        entry = new_entry(self.name, (self.count,))
        noise = {"model": "white", "sigma": self.sigma, "rms": self.sigma}
        entry |= {"method": "causal", "lag": self.options.lag, "noise": noise}
        entry |= {"removed": self.change / math.sqrt(max(self.count - self.missing, 1)), "steps": []}
        if self.despiker:
            entry["steps"] = [self.despiker.describe()]
        if self.missing:
            entry["missing"] = self.missing
        return entry

    def findings(self) -> list[Finding]:
        """Judge the last rows, since no more are kept."""
        given, results, sigmas = self.lately
        noise, options = Noise(norm(sigmas) / math.sqrt(max(len(sigmas), 1))), self.options
        doubt = not options.takes_noise_as_white
        return estimates.findings_of(given, results, noise, self.name, despike=options.despike, doubt=doubt)

    def _noted(self, samples: Array) -> Array:
        """Note what the past says of each of these known samples."""
        noted = np.zeros(len(samples), _PENDING)
        steps = np.nan_to_num(np.diff(samples, prepend=self.last))
        noted["low"] = np.minimum.accumulate(np.minimum(samples, self.low))
        noted["high"] = np.maximum.accumulate(np.maximum(samples, self.high))
        jumps = self._jumps(steps, noted["low"], noted["high"])
        unwrapping = np.cumsum(np.append(self.unwrapping, -jumps))[1:]
        noted["unwrapped"] = samples + unwrapping
        noted["has_wrapped"] = self.wraps + np.cumsum(jumps != 0) > 0
        noted["stays"] = self._is_stuck(steps) & self.is_guarded
        self.last, self.low, self.high = samples[-1], noted["low"][-1], noted["high"][-1]
        self.unwrapping = unwrapping[-1]
        self.wraps += int(np.count_nonzero(jumps))
        return noted

    def _jumps(self, steps: Array, lows: Array, highs: Array) -> Array:
        """Return the part of each step that only goes round the circle."""
        if period := self.options.period:
            return np.asarray(period * np.rint(steps / period))
        jumps = np.zeros(len(steps))
        for period in PERIODS if self.is_guarded else ():
            slack = SLACK * period
            from_zero = (lows >= 0) & (highs <= period + slack)
            around_zero = np.maximum(-lows, highs) <= period / 2 + slack
            jumps += period * np.sign(steps) * ((from_zero | around_zero) & (abs(steps) > WRAP * period))
        return jumps

    def _is_stuck(self, steps: Array) -> Array:
        places = np.arange(len(steps))
        last_moves = np.maximum.accumulate(np.where(steps != 0, places, -1 - self.run))
        runs = places - last_moves
        repeats = self.repeats + np.cumsum(steps == 0)
        moves = self.count - self.missing + places + 1 - repeats
        self.repeats, self.run = int(repeats[-1]), int(runs[-1])
        return np.asarray((runs >= STUCK - 1) & (repeats - runs < SELDOM * (moves + 1)))

    def _finished(self, estimates: Array, sigmas: Array) -> Finished:
        """Pair new estimates with the samples that waited for them."""
        ready, self.pending = np.split(self.pending, [len(estimates)])
        given, despiked = ready["given"], ready["despiked"]
        results = despiked + (estimates - ready["unwrapped"])
        if period := self.options.period:
            start = np.where(ready["low"] < 0, -period / 2, 0)
            results = (results - start) % period + start
        elif self.is_guarded:
            # An angle that was only guessed stops at the end of its range, which is right for a square wave too.
            results = results.clip(ready["low"], ready["high"])
        results = np.where(ready["stays"] | (sigmas == 0), despiked, results)
        if len(sigmas):
            self.sigma = float(sigmas[-1])
        is_known = np.isfinite(given)
        self.change = math.hypot(self.change, norm(results[is_known] - given[is_known]))
        self.lately = np.hstack([self.lately, [given, results, sigmas]])[:, -REVIEWED:]
        return Finished(given, results, sigmas, ready["has_wrapped"])


class Order:
    """Keeps neighbouring signals in order, if they have been so in every row so far."""

    def __init__(self) -> None:
        self._crossed: set[tuple[int, int]] = set()  # The lower and upper keys of the pairs that were out of order.

    def restore(self, finished: dict[int, Finished]) -> None:
        """Mend the results in place. The keys give the signals' places, and all have the same rows."""
        ties = []
        for first, second in pairwise(sorted(finished)):
            for sign, pair in ((1, (first, second)), (-1, (second, first))):
                left, right = finished[first], finished[second]
                if pair not in self._crossed and len(left.given):
                    in_order = np.logical_and.accumulate(~(sign * left.given > sign * right.given))
                    if not in_order[-1]:
                        self._crossed.add(pair)
                    ties.append((left, right, sign, in_order & ~left.has_wrapped & ~right.has_wrapped))
        for left, right, sign, is_tied in ties:
            _meet(left, right, sign, is_tied, left_gives_way=left.sigmas > right.sigmas)
        # To move a left one may have crossed the pair before it. From left to right, nothing is crossed again.
        for left, right, sign, is_tied in ties:
            _meet(left, right, sign, is_tied, left_gives_way=False)


def _meet(left: Finished, right: Finished, sign: int, is_tied: Array, left_gives_way: Array | bool) -> None:
    """Give one the other's result where two have crossed. A sample that has kept its value never gives way."""
    has_crossed = is_tied & (sign * left.results > sign * right.results)
    left_moves = (left_gives_way & (left.results != left.given)) | (right.results == right.given)
    left.results[has_crossed & left_moves] = right.results[has_crossed & left_moves]
    right.results[has_crossed] = left.results[has_crossed]


def denoise_array(signal: Signal, options: DenoiseOptions) -> tuple[Array, list[Entry], list[Finding]]:
    """Denoise a whole array at once, with the values that a stream of it would get."""
    values, axis = signal.values, signal.channel_axis
    if values.ndim - (axis is not None) != 1:
        raise UsageError(f"lag is for signals, not shape {values.shape}; name an axis of signals with channel_axis")
    columns = channels_first(signal.physical_values(), axis)
    names = ["signal"] if axis is None else signal.channel_names or [f"channel {k + 1}" for k in range(len(columns))]
    tracks = [Track(name, options) for name in names]
    most = [track.feed(column.astype(float)) for track, column in zip(tracks, columns, strict=True)]
    last = [track.finish() for track in tracks]
    if options.is_guarded:
        order = Order()
        order.restore(dict(enumerate(most)))
        order.restore(dict(enumerate(last)))
    results = np.hstack([[part.results for part in most], [part.results for part in last]])
    results = results[0] if axis is None else np.moveaxis(results, 0, axis)
    results = np.where(np.isfinite(results), results, values).astype(values.dtype)
    return results, [track.entry() for track in tracks], findings_of(tracks)


def findings_of(tracks: list[Track]) -> list[Finding]:
    return findings.of_input([track.entry() for track in tracks], [one for track in tracks for one in track.findings()])
