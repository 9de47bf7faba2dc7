"""A quaternion and its negative are one rotation, and a tracker may switch between them at any row.

Its columns are denoised with their signs made continuous, and get their own signs and their length back.
"""

from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array, median
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.steps import column_order
from blupcli.report.entries import Entry

SIZES = (4, 3, 2)  # A rotation about one axis has constant columns, which are no signals.
FIRST_ROWS = 32
ROUNDING = 0.02  # By which the length may differ from 1.
ONE_COURSE = 0.9  # The cosine between most neighbouring rows, but for its sign.


@dataclass(frozen=True)
class Rotation:
    indices: list[int]  # Of its columns.
    signs: Array  # Of each row.


def take_signs_out(columns: list[Piece]) -> list[Rotation]:
    """Replace the columns of each rotation with continuous ones."""
    found = [one for indices in column_order.side_by_side(columns) for one in _among(columns, indices)]
    for rotation in found:
        for index in rotation.indices:
            column = columns[index]
            clean = None if column.clean is None else column.clean * rotation.signs
            columns[index] = replace(column, source=column.source * rotation.signs, clean=clean)
            column.target[...] = columns[index].source
    return found


def put_signs_back(rotations: list[Rotation], columns: list[Piece], entries: list[Entry]) -> None:
    """Give each row of the results its own length and sign, and note that in the entries."""
    for rotation in rotations:
        own = [columns[index] for index in rotation.indices]
        given, results = (np.array([getattr(one, side)[0] for one in own]) for side in ("source", "target"))
        with np.errstate(invalid="ignore", divide="ignore"):
            factors = np.linalg.norm(given, axis=0) / np.linalg.norm(results, axis=0)
        results = np.where((results != given) & np.isfinite(factors), results * factors, results)
        for index, source, result in zip(rotation.indices, given * rotation.signs, results, strict=True):
            columns[index].target[0] = (result * rotation.signs).clip(np.fmin.reduce(source), np.fmax.reduce(source))
            column_order.note(entries[index], source, columns[index], "rotation", own)


def _among(columns: list[Piece], indices: list[int]) -> list[Rotation]:
    """Find the runs of these columns that have a length of 1, and keep to one course."""
    if columns[indices[0]].source.dtype.kind != "f":
        return []
    first_rows = np.array([columns[index].source[0, :FIRST_ROWS] for index in indices]).clip(-2, 2)
    squares = np.cumsum(np.nan_to_num(first_rows) ** 2, axis=0)
    squares = np.concatenate([np.zeros_like(squares[:1]), squares])
    found: list[Rotation] = []
    for size in SIZES:
        has_unit_length = np.mean(abs(squares[size:] - squares[:-size] - 1) < 2 * ROUNDING, axis=1) > 0.5
        for start in np.flatnonzero(has_unit_length):
            own = indices[start : start + size]
            is_free = not any(set(own) & set(rotation.indices) for rotation in found)
            if is_free and (signs := _signs(np.array([columns[index].source[0] for index in own]))) is not None:
                found.append(Rotation(own, signs))
    return found


def _signs(parts: Array) -> Array | None:
    """Return the sign that makes each row follow on from the last, or None unless a rotation flips here."""
    rows = np.flatnonzero(abs(np.linalg.norm(parts.clip(-2, 2), axis=0) - 1) < ROUNDING)
    cosines = np.sum(parts[:, rows[1:]] * parts[:, rows[:-1]], axis=0)
    if not np.any(cosines < 0) or median(abs(cosines)) < ONE_COURSE:
        return None
    signs = np.ones(parts.shape[1], parts.dtype)
    signs[rows[1:]] = np.where(cosines < 0, -1, 1).cumprod()
    return signs
