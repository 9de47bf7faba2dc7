"""The inner loops of `--best` for images, compiled by Numba on first use and then cached.

Images are float32, indexed by channel, row and column, and in units of their noise's deviation.
A patch's row is moved as 8 floats, so images have `SPARE` more columns than pixels.
"""

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.best.registers import LANES, block_at, row_at, store, zero_block, zero_row
from blupcli.estimators.best.small_matrices import invert, multiply, transpose
from blupcli.estimators.compiling import compiled, kernel

SEARCH = 32  # The side of the window in which similar patches are sought.
SPARE = LANES
MOST_CONTRAST = 4e6  # Over this, single precision loses the noise beside the signal; the group is left as it is.
f4 = np.float32


@kernel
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
    # A group is a matrix with a patch in each row. Rows of zeros fill it up to whole blocks.
    order, parts = _whole_blocks(members), ((0, 1), (1, len(current)))
    lengths = [_whole_blocks((stop - start) * side * side + LANES - side) for start, stop in parts]
    groups = [np.zeros((3, order, length), f4) for length in lengths]
    by_pixel = [np.empty((length, order), f4) for length in lengths]
    removal, room = np.empty((order, order), f4), np.empty((2, LANES, order), f4)
    trust, in_patch = np.empty((1, order), f4), (np.arange(LANES).reshape(1, -1) < side).astype(f4)
    distances, corners = np.empty((SEARCH, SEARCH), f4), np.empty((members + 1, 2), np.intp)
    for row in rows:
        for column in columns:
            _find_group(guide, row, column, side, members, distances, corners)
            for part in range(len(taken)):
                patches, centred, noise = groups[part][0], groups[part][1], groups[part][2]
                start, stop = parts[part]
                pixels, removed = (stop - start) * side * side, f4(0)
                for member in range(members):
                    removed += taken[part, corners[member, 0], corners[member, 1]]
                noise_left = max(1 - np.sqrt(removed / members), targets[part] + 0.01, 0.02)

                _gather(pilot, start, stop, corners, members, side, patches, centred)
                transpose(centred, by_pixel[part])
                multiply(by_pixel[part], by_pixel[part], pixels, True, removal)
                _removal(removal, strength * pixels * noise_left**2, members, room, trust)
                _gather(current, start, stop, corners, members, side, patches, centred)
                multiply(removal, centred, members, False, noise)
                _scatter(patches, noise, trust, corners, members, side, in_patch, start, stop, first_row, sums)

                kept = f4(targets[part] / noise_left)
                for member in range(members):
                    y, x = corners[member, 0] - first_row, corners[member, 1]
                    weights[0, part, y, x] += trust[0, member]
                    weights[1, part, y, x] += trust[0, member] * kept


@compiled
def search_start(corner: int, length: int, side: int) -> int:
    """Return where the search window starts along an axis, for a patch with this corner."""
    return min(max(corner - SEARCH // 2, 0), length - side + 1 - SEARCH)


@kernel
def patch_sums(planes: Array, side: int, back: int) -> Array:
    """Add up the side × side pixels that start so far `back` from each pixel, along both axes."""
    count, height, width = planes.shape
    sums, line = np.zeros_like(planes), np.zeros(width + side, f4)
    for plane in range(count):
        for y in range(height):
            line[:] = 0
            for row in range(max(y - back, 0), min(y - back + side, height)):
                _add(line[back:], planes[plane, row], width)
            for dx in range(side):
                _add(sums[plane, y], line[dx:], width)
    return sums


@compiled
def _add(total: Array, more: Array, count: int) -> None:
    for x in range(count):
        total[x] += more[x]


@compiled
def _whole_blocks(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@compiled
def _removal(matrix: Array, noise_energy: float, members: int, room: Array, trust: Array) -> None:
    """Turn PPᵀ into I − Θ = (I + PPᵀ/dσ²)⁻¹. A patch's `trust` is 1 over the noise that its row of Θ lets through."""
    size, scale, contrast = len(matrix), f4(1 / noise_energy), f4(0)
    for row in range(0, size, LANES):
        for column in range(row, size, LANES):
            store(matrix, row, column, scale * block_at(matrix, row, column))
    for member in range(size):
        contrast += matrix[member, member]
        matrix[member, member] += 1
    if contrast > MOST_CONTRAST:
        matrix[:], trust[:] = 0, 1
        return
    invert(matrix, room[0], room[1])
    for column in range(0, size, LANES):
        squares = zero_row()
        for member in range(members):
            squares += row_at(matrix, member, column) * row_at(matrix, member, column)
        store(trust, 0, column, squares)
    share = f4(1 / members)  # The mean patch is a fixed effect: it passes whole, with its share of the noise.
    for member in range(members):
        passed = trust[0, member] + f4(1) - f4(2) * matrix[member, member] + share
        trust[0, member] = f4(1) / max(passed, share)


@compiled
def _find_group(guide: Array, row: int, column: int, side: int, members: int, distances: Array, out: Array) -> None:
    """Write into `out` the corners of the patches around (row, column) that are most like the one there."""
    top, left = search_start(row, guide.shape[0], side), search_start(column, guide.shape[1] - SPARE, side)
    for y in range(0, SEARCH, LANES):
        for x in range(0, SEARCH, LANES):
            total = zero_block() + f4(1e-9)  # The patch itself must be chosen, even among exact copies.
            for dy in range(side):
                for dx in range(side):
                    difference = block_at(guide, top + y + dy, left + x + dx) - guide[row + dy, column + dx]
                    total += difference * difference
            store(distances, y, x, total)
    distances[row - top, column - left] = 0
    _least(distances.ravel(), members, out[:, 0])
    for member in range(members):
        index = out[member, 0]
        out[member, 0], out[member, 1] = top + index // SEARCH, left + index % SEARCH


@compiled
def _least(distances: Array, wanted: int, chosen: Array) -> None:
    """Find the indices of the least distances by bisection on the cut: counting vectorises, and sorting does not."""
    keys = distances.view(np.int32)  # Non-negative floats order as their bits do.
    low, high = np.int32(-1), np.int32(0x7F800000)
    while high > low + 1:
        middle, count = np.int32((np.int64(low) + high) >> 1), np.int32(0)
        for index in range(len(keys)):
            count = np.int32(count + np.int32(keys[index] <= middle))
        if count == wanted:
            low = high = middle
        elif count < wanted:
            low = middle
        else:
            high = middle
    filled = np.uint64(0)
    for index in range(len(keys)):  # Without a branch, which would be mispredicted for every member.
        chosen[filled] = index
        filled += np.uint64(keys[index] <= low)
    for index in range(len(keys) if filled < wanted else 0):
        chosen[filled] = index
        filled += np.uint64(keys[index] == high and filled < wanted)


@compiled
def _gather(
    image: Array, start: int, stop: int, corners: Array, members: int, side: int, patches: Array, centred: Array
) -> None:
    """Copy these channels of each patch into a row of `patches`, and into `centred` less the mean patch."""
    height = image.shape[1]
    lines = image.reshape(-1, image.shape[2])
    for member in range(members):
        y, x, place = corners[member, 0], corners[member, 1], 0
        for channel in range(start, stop):
            for dy in range(side):
                store(patches, member, place, row_at(lines, channel * height + y + dy, x))
                place += side
    for place in range(0, patches.shape[1], LANES):
        total = zero_row()
        for member in range(members):
            total += row_at(patches, member, place)
        mean = f4(1 / members) * total
        for member in range(members):
            store(centred, member, place, row_at(patches, member, place) - mean)


@compiled
def _scatter(
    patches: Array,
    noise: Array,
    trust: Array,
    corners: Array,
    members: int,
    side: int,
    in_patch: Array,
    start: int,
    stop: int,
    first_row: int,
    sums: Array,
) -> None:
    """Add each patch less its noise, times its weight, where it came from."""
    height = sums.shape[1]
    lines = sums.reshape(-1, sums.shape[2])
    for member in range(members):
        y, x, place = corners[member, 0] - first_row, corners[member, 1], 0
        weight = trust[0, member] * row_at(in_patch, 0, 0)
        for channel in range(start, stop):
            for dy in range(side):
                estimate, line = (
                    row_at(patches, member, place) - row_at(noise, member, place),
                    channel * height + y + dy,
                )
                store(lines, line, x, row_at(lines, line, x) + weight * estimate)
                place += side
