"""The inner loops of `--best` for images, compiled by Numba on first use and then cached.

Images are float32, indexed by channel, row and column, and in units of their noise's deviation.
"""

from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  # Numba multiplies with its BLAS, which must be loaded before it can be limited.

from blupcli.arrays import Array
from blupcli.estimators.compiling import compiled

SEARCH = 32  # The side of the window in which similar patches are sought.
PITCH = 44  # At least SEARCH + side − 1.
MOST_CONTRAST = 4e6  # Over this, single precision loses the noise beside the signal; the group is left as it is.
f4 = np.float32


@compiled
def predict_groups(
    pilot: Array,
    current: Array,
    guide: Array,
    taken: Array,
    rows: Array,
    columns: Array,
    side: int,
    members: int,
    strength: float,
    targets: tuple[float, float],
    first_row: int,
    sums: Array,
    weights: Array,
) -> None:
    """For the patch at each of `rows` × `columns`, find its group in `guide` and add the group's BLUP to `sums`.

    Luma has its own predictor, and the chroma channels share one. For each of those two parts, `taken`
    has the mean square of what was removed so far from the patch at each corner. `weights` gets each
    patch's weight at its corner, and that weight times the share of the present noise that leaves
    its part of `targets`. Both `sums` and `weights` start at `first_row`.
    """
    height, width = guide.shape
    window, distances = np.zeros((SEARCH + side + 1) * PITCH, f4), np.empty(SEARCH * PITCH, f4)
    chosen, corners = np.empty(members, np.int64), np.empty(members, np.uint64)
    removal, trust = np.empty((members, members), f4), np.empty(members, f4)
    buffers = [np.empty((3, members, count * side * side), f4) for count in (1, len(current) - 1)]
    shift = np.uint64(first_row * width)
    for row in rows:
        for column in columns:
            top = min(max(row - SEARCH // 2, 0), height - side + 1 - SEARCH)
            left = min(max(column - SEARCH // 2, 0), width - side + 1 - SEARCH)
            _distances(guide[top:, left:], row - top, column - left, side, window, distances)
            _least(distances, chosen)
            for member in range(members):
                corners[member] = (top + chosen[member] // PITCH) * width + left + chosen[member] % PITCH
            for part in range(len(taken)):
                patches, centred, noise = buffers[part][0], buffers[part][1], buffers[part][2]
                channels = slice(part, len(current) if part else 1)
                removed, so_far, target = f4(0), taken[part].ravel(), targets[part]
                for corner in corners:
                    removed += so_far[corner]
                noise_left = max(1 - np.sqrt(removed / members), target + 0.01, 0.02)
                _gather(pilot[channels], corners, side, patches)
                _centre(patches, centred)
                _removal(centred, strength * patches.shape[1] * noise_left**2, removal, trust)
                _gather(current[channels], corners, side, patches)
                _centre(patches, centred)
                np.dot(removal, centred, noise)
                _scatter(patches, noise, trust, corners, shift, side, sums[channels])
                plain, keeping = weights[0, part].ravel(), weights[1, part].ravel()
                for member in range(members):
                    plain[corners[member] - shift] += trust[member]
                    keeping[corners[member] - shift] += trust[member] * target / noise_left


@compiled
def _removal(centred: Array, noise_energy: float, out: Array, trust: Array) -> None:
    """I − Θ = (I + PPᵀ/dσ²)⁻¹, and each patch's weight: 1 over the noise that its row of Θ lets through."""
    members = len(centred)
    np.dot(centred, centred.T, out)
    scale, contrast, flat = f4(1 / noise_energy), f4(0), out.ravel()
    for x in range(len(flat)):
        flat[x] *= scale
    for member in range(members):
        contrast += out[member, member]
        out[member, member] += 1
    if contrast > MOST_CONTRAST:
        out[:], trust[:] = 0, 1
        return
    _invert(out)
    for member in range(members):
        # The mean patch is a fixed effect: it passes whole, with its share of the noise.
        passed = _squared_norm(out[member]) + 1 - 2 * out[member, member] + 1 / members
        trust[member] = 1 / max(passed, 1 / members)


@compiled
def _centre(patches: Array, out: Array) -> None:
    """Write the patches less their mean patch into `out`. Each row is a patch."""
    members, size = patches.shape
    mean = np.zeros(size, f4)
    for member in range(members):
        for x in range(size):
            mean[x] += patches[member, x]
    mean /= f4(members)
    for member in range(members):
        for x in range(size):
            out[member, x] = patches[member, x] - mean[x]


@compiled
def _squared_norm(vector: Array) -> Any:
    total = f4(0)
    for x in range(len(vector)):
        total += vector[x] * vector[x]
    return total


@compiled
def _distances(area: Array, row: int, column: int, side: int, window: Array, out: Array) -> None:
    """Squared distances from the patch at (row, column) of `area` to the first SEARCH × SEARCH patches.

    The area is copied to rows of PITCH, so that each pixel of the patch takes one long loop.
    """
    for y in range(SEARCH + side - 1):
        source, line = area[y], window[y * PITCH :]
        for x in range(SEARCH + side - 1):
            line[x] = source[x]
    out[:] = 0
    for dy in range(side):
        for dx in range(0, side, 2):
            first, second = window[dy * PITCH + dx :], window[dy * PITCH + dx + 1 :]
            own, has_second = (row + dy) * PITCH + column + dx, f4(dx + 1 < side)
            a, b = window[own], window[own + 1]
            for x in range(len(out)):
                out[x] += (first[x] - a) * (first[x] - a) + has_second * (second[x] - b) * (second[x] - b)
    out += f4(1e-9)  # The patch itself must be chosen, even among exact copies.
    out[row * PITCH + column] = 0
    for y in range(SEARCH):
        out[y * PITCH + SEARCH : (y + 1) * PITCH] = 3e38


@compiled
def _least(distances: Array, chosen: Array) -> None:
    """Find the indices of the least distances by bisection on the cut: counting vectorises, and sorting does not."""
    keys = distances.view(np.int32)  # Non-negative floats order as their bits do.
    low, high = np.int32(-1), np.int32(0x7F800000)
    while high > low + 1:
        middle, count = np.int32((np.int64(low) + high) >> 1), np.int32(0)
        for index in range(len(keys)):
            count = np.int32(count + np.int32(keys[index] <= middle))
        if count == len(chosen):
            low = high = middle
        elif count < len(chosen):
            low = middle
        else:
            high = middle
    filled = 0
    for index in range(len(keys)):
        if keys[index] <= low:
            chosen[filled] = index
            filled += 1
    for index in range(len(keys) if filled < len(chosen) else 0):
        if keys[index] == high and filled < len(chosen):
            chosen[filled] = index
            filled += 1


@compiled
def _gather(channels: Array, corners: Array, side: int, out: Array) -> None:
    """Copy the patch at each corner into a row of `out`, channel after channel."""
    # Unsigned indices spare every access the test for a negative one.
    pixels, (count, height, width) = channels.ravel(), channels.shape
    for member in range(len(corners)):
        for channel in range(count):
            for dy in range(side):
                source = corners[member] + np.uint64((channel * height + dy) * width)
                target = np.uint64((channel * side + dy) * side)
                for dx in range(side):
                    out[member, target + np.uint64(dx)] = pixels[source + np.uint64(dx)]


@compiled
def _scatter(patches: Array, noise: Array, trust: Array, corners: Array, shift: Any, side: int, sums: Array) -> None:
    """Add each patch less its noise, times its weight, where it came from."""
    pixels, (count, height, width) = sums.ravel(), sums.shape
    for member in range(len(corners)):
        weight, patch, error = trust[member], patches[member], noise[member]
        for x in range(len(patch)):
            patch[x] = weight * (patch[x] - error[x])
        for channel in range(count):
            for dy in range(side):
                target = corners[member] - shift + np.uint64((channel * height + dy) * width)
                source = np.uint64((channel * side + dy) * side)
                for dx in range(side):
                    pixels[target + np.uint64(dx)] += patch[source + np.uint64(dx)]


@compiled
def _invert(matrix: Array) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination of four columns at a time."""
    size = len(matrix)
    pivots = np.empty((4, size), f4)
    for first in range(0, size, 4):
        for a in range(4):
            for x in range(size):
                pivots[a, x] = matrix[first + a, x]
        for a in range(4):
            scale = f4(1) / pivots[a, first + a]
            pivots[a, first + a] = 1
            for x in range(size):
                pivots[a, x] *= scale
            for b in range(4):
                if b != a:
                    factor = pivots[b, first + a]
                    pivots[b, first + a] = 0
                    for x in range(size):
                        pivots[b, x] -= factor * pivots[a, x]
        p0, p1, p2, p3 = pivots[0], pivots[1], pivots[2], pivots[3]
        for y in range(size):
            line = matrix[y]
            c0, c1, c2, c3 = line[first], line[first + 1], line[first + 2], line[first + 3]
            line[first] = line[first + 1] = line[first + 2] = line[first + 3] = 0
            for x in range(size):
                line[x] -= c0 * p0[x] + c1 * p1[x] + c2 * p2[x] + c3 * p3[x]
        for a in range(4):
            for x in range(size):
                matrix[first + a, x] = pivots[a, x]
