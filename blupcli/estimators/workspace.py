"""Bring a group to the papers' case, floats with additive noise and no gaps, and back again."""

import math

import numpy as np

from blupcli.arrays import Array, any_channel, cast, row_spans, thinned
from blupcli.estimators import gaps as gap_filling
from blupcli.estimators.groups import Group, Member
from blupcli.noise import colour
from blupcli.noise.model import Noise

# Single precision is twice as fast, and its squares are safe between these magnitudes.
SINGLE_RANGE = (1e-12, 1e12)


class Workspace:
    """`values` has a first axis of channels."""

    def __init__(self, group: Group) -> None:
        self.group = group
        found = [member.gaps() for member in group.members]
        self.gaps: Array | None = None
        self.kept: Array | slice = slice(None)
        if any(gaps is not None for gaps in found):
            self.gaps = np.stack([np.zeros(group.shape, bool) if gaps is None else gaps for gaps in found])
            if len(group.shape) == 1:
                self.kept = gap_filling.positions_to_keep(~any_channel(~self.gaps))
                self.gaps = self.gaps[:, self.kept]
        self.values = self._load()
        self.noises: list[Noise] = []
        self.centres: list[float] = []
        if self.gaps is not None:
            for channel, gaps in zip(self.values, self.gaps, strict=True):
                gap_filling.interpolate(channel, gaps)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[1:]

    @property
    def known_samples(self) -> int:
        """In the channel that has the most."""
        missing = 0 if self.gaps is None else min(map(np.count_nonzero, self.gaps))
        return math.prod(self.shape) - int(missing)

    def enter(self, noises: list[Noise]) -> None:
        """Stabilise photon noise, centre the values, and turn colour into luma and chroma."""
        self.noises = noises
        self._stabilise(self.values)
        # Filter taps cancel a constant only to 12 digits, so a large offset would leak into the details.
        # The value nearest to zero is taken: no value then grows, and none loses digits.
        self.centres = [float(np.clip(0, channel.min(), channel.max())) for channel in self.values]
        self._centre_and_mix(self.values)
        if self.gaps is not None:
            gaps = np.broadcast_to(self.gaps.all(axis=0), self.gaps.shape) if self.group.is_colour else self.gaps
            for channel, channel_gaps, noise in zip(self.values, gaps, noises, strict=True):
                gap_filling.disguise(channel, channel_gaps, noise)

    def clean_values(self) -> Array:
        """The members' clean references, taken along the same way."""
        clean = np.array([m.clean[self.kept] for m in self.group.members if m.clean is not None], self.values.dtype)
        if self.gaps is not None:
            clean[self.gaps] = np.nan
        self._stabilise(clean)
        self._centre_and_mix(clean)
        return clean

    def leave(self, *, keep_counts_positive: bool) -> None:
        """Undo `enter`, and store the known samples in the members' targets."""
        if self.group.is_colour:
            colour.mix(self.values, colour.BASIS.T)
        for index, member in enumerate(self.group.members):
            channel, law = self.values[index], self.noises[index].law
            known = member.source[self.kept] if self.gaps is None else member.source[self.kept][~self.gaps[index]]
            if _is_constant(known):  # Such as an unused channel, which mixing has given some noise.
                continue
            positive = keep_counts_positive and member.target.dtype.kind != "u" and _are_counts(known, bool(law))
            for rows in row_spans(channel, 1 << 16):
                part = channel[rows] + self.centres[index]
                part = law.restore(part) if law else part
                self._store(member, index, rows, part.clip(min=0) if positive else part)

    def _load(self) -> Array:
        sources = [member.source[self.kept] for member in self.group.members]
        single = len(self.group.shape) > 1 and all(np.can_cast(source.dtype, "f4") for source in sources)
        values = np.empty((len(sources), *sources[0].shape), "f4" if single else "f8")
        with np.errstate(invalid="ignore"):  # Signalling NaNs.
            np.stack(sources, out=values, casting="unsafe")
        if self.gaps is not None:
            values[self.gaps] = 0
        if single and values.size and sources[0].dtype.kind == "f":
            magnitude = max(-values.min(), values.max())
            return values if SINGLE_RANGE[0] < magnitude < SINGLE_RANGE[1] else values.astype("f8")
        return values

    def _stabilise(self, values: Array) -> None:
        for channel, noise in zip(values, self.noises, strict=True):
            if noise.law:
                for rows in row_spans(channel):
                    channel[rows] = noise.law.stabilise(channel[rows])

    def _centre_and_mix(self, values: Array) -> None:
        for channel, centre in zip(values, self.centres, strict=True):
            channel -= centre
        if self.group.is_colour:
            colour.mix(values, colour.BASIS)

    def _store(self, member: Member, index: int, rows: slice, part: Array) -> None:
        where = rows if isinstance(self.kept, slice) else self.kept[rows]
        stored = cast(part, member.target.dtype)
        if self.gaps is not None:
            stored = np.where(self.gaps[index, rows], member.target[where], stored)
        member.target[where] = stored


def _is_constant(values: Array) -> bool:
    return not values.size or all(np.all(part == values.flat[0]) for part in (thinned(values, 64), values))


def _are_counts(values: Array, has_photon_noise: bool) -> bool:
    if values.min() < 0:
        return False
    return has_photon_noise or bool(np.all(thinned(values, 4096) % 1 == 0))
