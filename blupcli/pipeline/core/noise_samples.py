"""`--noise-sample`: match the recordings of the noise to the pieces, and measure them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.estimators.basis import SHORTEST
from blupcli.filling import interpolate
from blupcli.noise import blank
from blupcli.noise.description import Noise
from blupcli.pipeline.core import pieces
from blupcli.pipeline.core.pieces import Piece

MOST_PLANES = 16  # Of a stack of dark frames, or of one blank's channel.
ADVICE = "give a recording of the noise alone, taken as the input was"


def measure(parts: list[Piece], signals: list[Signal], blanks: list[Signal]) -> list[list[Noise]]:
    """Return the noise of each piece's channels. There is a blank for each signal, and many may share one."""
    measured: dict[tuple[int, bool], list[list[Noise]]] = {}
    found = []
    for part in parts:
        signal, sample = signals[part.number], blanks[part.number]
        key = id(sample), signal.is_mosaic
        if key not in measured:
            measured[key] = _by_channel(replace(sample, is_mosaic=signal.is_mosaic), min(len(part.shape), 2))
        found.append(_for_piece(measured[key], part))
    return found


def _by_channel(sample: Signal, ndim: int) -> list[list[Noise]]:
    """Measure each channel of a blank over its planes. The three colours of an image are one channel here."""
    values = sample.physical_values().astype(float)
    by_channel = defaultdict(list)
    for piece in pieces.split(replace(sample, values=values, missing=None), values, None, volume=False):
        if len(piece.shape) != ndim:
            have, want = ("an image", "a signal") if ndim == 1 else ("a signal", "an image")
            raise InputError(f"--noise-sample holds {have}, and this is {want}; {ADVICE}")
        by_channel[piece.channel].append(piece)
    return [_measured(planes[:MOST_PLANES]) for planes in by_channel.values()]


def _measured(planes: list[Piece]) -> list[Noise]:
    gaps = [plane.find_gaps() for plane in planes]
    for plane, missing in zip(planes, gaps, strict=True):
        if min(plane.shape) < SHORTEST or np.count_nonzero(np.isfinite(plane.source).all(axis=0)) < 2 * SHORTEST:
            raise InputError(f"--noise-sample is too short to show a spectrum; {ADVICE}")
        for channel, channel_gaps in zip(plane.source, () if missing is None else missing, strict=False):
            interpolate(channel, channel_gaps)
    noises = blank.measure([plane.source for plane in planes], gaps)
    if not noises[0].sigma:
        raise InputError(f"--noise-sample is constant, so it shows no noise; {ADVICE}")
    return noises


def _for_piece(by_channel: list[list[Noise]], part: Piece) -> list[Noise]:
    """Pick a piece's noises. A blank with one channel serves all, since white colours keep their noise when mixed."""
    if len(by_channel) > 1 and (part.is_colour or part.channel >= len(by_channel)):
        raise InputError(f"--noise-sample has {len(by_channel)} channels, which do not match these; {ADVICE}")
    noises = by_channel[part.channel if len(by_channel) > 1 else 0]
    if len(noises) == len(part.names):
        return noises
    return [noises[0]] * len(part.names)
