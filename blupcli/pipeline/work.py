"""A group's samples on their way through the steps."""

import math

import numpy as np

from blupcli import nodata
from blupcli.arrays import Array, cast, norm, row_spans, thinned
from blupcli.data import Facts
from blupcli.errors import InputError
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.pipeline.groups import Group
from blupcli.pipeline.recall import Memory

# Single precision is twice as fast, and its squares are safe between these magnitudes.
SINGLE_RANGE = (1e-12, 1e12)
ROUNDING_SHARE = 0.015  # Of the total above the least value. A shift by more than this is warned of.


class Work:
    """`values`, `gaps` and `clean` have a first axis of channels: one, or red, green and blue."""

    def __init__(self, group: Group, options: DenoiseOptions, *, is_guarded: bool) -> None:
        self.group, self.options = group, options
        self.is_guarded = is_guarded  # Whether what was true of the input must stay true.
        self.may_hint = False  # A few groups are enough to search for artefacts that no flag named.
        self.positions: Array | None = None  # Of a signal's samples, while its long gaps are closed.
        self.memories: list[Memory] = []  # With `--params`, one for each channel.
        self.plateaus: list[Array | None] = []
        found = [member.gaps() for member in group.members]
        self.gaps: Array | None = None
        if any(gaps is not None for gaps in found):
            self.gaps = np.stack([np.zeros(group.shape, bool) if gaps is None else gaps for gaps in found])
        self.source_gaps = self.gaps  # Steps may shorten `gaps`, or add to them.
        self.values = self._load()
        self.clean = self._load_clean()  # `--reference`, which takes the same way.
        self.errors = group.members[0].errors
        self.companions_gaps: list[Array | None] = []  # With `--joint`, those of the others that are shrunk with it.
        self.noises: list[Noise] = []
        self.warnings: list[str] = []
        self.hints: list[str] = []
        self.steps: list[Facts] = []  # Those that were applied, in order.
        self.is_changed = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[1:]

    @property
    def arrays(self) -> list[Array]:
        """What a change of units or basis applies to."""
        return [self.values] if self.clean is None else [self.values, self.clean]

    @property
    def known_samples(self) -> int:
        """In the channel that has the most."""
        missing = 0 if self.gaps is None else min(map(np.count_nonzero, self.gaps))
        return math.prod(self.shape) - int(missing)

    def known_source(self, channel: int) -> Array:
        """A channel as it was given, without its gaps."""
        source = self.group.members[channel].source
        return source if self.source_gaps is None else source[~self.source_gaps[channel]]

    def store(self) -> list[float]:
        """Put the known samples into the members' targets. Returns the root mean square of each channel's change."""
        if not np.isfinite(self.values.sum(dtype=float)):
            raise InputError("its values are too large to work with; mark placeholders with --missing, or rescale")
        return list(map(self._store_channel, range(len(self.values))))

    def _store_channel(self, index: int) -> float:
        member, channel, known = self.group.members[index], self.values[index], self.known_source(index)
        if _is_constant(known):  # Such as an unused channel, which mixing has given some noise.
            return 0.0
        norms, rounded, (slope, intercept) = [], 0.0, member.signal.scale
        if (slope, intercept) != (1, 0):
            channel = (channel - intercept) / slope
        is_rounded = member.signal.is_whole or member.target.dtype.kind != "f"
        # Rounding moves a value by half a unit at most, which only a dim signal's total can feel.
        light = float(np.mean(thinned(known, 1 << 14), dtype=float)) - float(thinned(known, 1 << 14).min())
        is_dim = is_rounded and light * ROUNDING_SHARE < 0.5
        for rows in row_spans(channel, 1 << 16):
            stored = cast(np.rint(channel[rows]) if member.signal.is_whole else channel[rows], member.target.dtype)
            change = np.subtract(stored, member.source[rows], dtype=channel.dtype, casting="unsafe")
            if self.source_gaps is not None:
                stored = np.where(self.source_gaps[index, rows], member.target[rows], stored)
                change[self.source_gaps[index, rows]] = 0
            if is_dim:
                lost = stored - channel[rows]
                rounded += float(lost.sum(where=True if self.source_gaps is None else ~self.source_gaps[index, rows]))
            if member.signal.nodata is not None:
                nodata.step_aside(
                    stored, member.signal.nodata, None if self.source_gaps is None else self.source_gaps[index, rows]
                )
            member.target[rows] = stored
            norms.append(norm(change))
        if abs(shift := rounded / known.size) > ROUNDING_SHARE * light > 0:
            remedy = (
                "without the header's declaration it gains decimals"
                if member.signal.is_whole
                else "add --dtype float32"
            )
            self.warnings.append(
                f"rounding to whole numbers {'adds to' if shift > 0 else 'takes from'} its total; {remedy}"
            )
        return abs(slope) * math.hypot(*norms) / math.sqrt(known.size)

    def _load(self) -> Array:
        sources = [member.source for member in self.group.members]
        single = len(self.group.shape) > 1 and all(np.can_cast(source.dtype, "f4") for source in sources)
        slope, intercept = self.group.members[0].signal.scale
        single &= slope == 1 and abs(intercept) <= 1 << 16
        values = np.empty((len(sources), *sources[0].shape), "f4" if single else "f8")
        with np.errstate(invalid="ignore"):  # Signalling NaNs.
            np.stack(sources, out=values, casting="unsafe")
        if (slope, intercept) != (1, 0):
            values = values * slope + intercept
        if self.gaps is not None:
            values[self.gaps] = 0
        if single and values.size and sources[0].dtype.kind == "f":
            magnitude = max(-values.min(), values.max())
            return values if SINGLE_RANGE[0] < magnitude < SINGLE_RANGE[1] else values.astype("f8")
        return values

    def _load_clean(self) -> Array | None:
        if self.group.members[0].clean is None:
            return None
        clean = np.array([member.clean for member in self.group.members], self.values.dtype)
        if self.gaps is not None:
            clean[self.gaps] = np.nan
        return clean


def _is_constant(values: Array) -> bool:
    return not values.size or all(np.all(part == values.flat[0]) for part in (thinned(values, 64), values))
