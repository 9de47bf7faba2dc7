"""The nodes on which a curve is solved: evenly spaced, or as dense as the samples are."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from blupcli.arrays import Array, distinct, median
from blupcli.estimators.exact.covariance import Operator

FEWEST_POINTS = 4
FEWEST_NODES, MOST_NODES = 1 << 8, 1 << 16
MOST_NODES_A_SAMPLE = 16  # Samples that need a finer even grid come in bursts, which a warped one serves.
MARGIN = 0.25  # Of the data's span, on each side: room for the periodic basis to turn round.
DERIVATIVE_MARGIN = 0.75  # A sharper turn would show in the slope at the ends.
UNEVEN = 4.0  # The factor between the widest and the narrowest cell, from which a warp is worth a try.
MOST_GUIDES = 1 << 13  # Samples that set a warp.
REPORTED_CELLS = 32


@dataclass(frozen=True)
class Grid:
    """A power of two of cells. The wavelets take them as equal, so unequal cells warp the axis."""

    origin: float
    edges: Array  # From the origin, which keeps their digits. Each but the last is a node.
    is_warped: bool = False

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def octaves(self) -> int:
        return self.size.bit_length() - 1

    def sampler(self, points: Array, derivative: int = 0) -> Operator:
        """Build the sparse matrix that takes values on the nodes to the curve, or a derivative, at these points."""
        positions = np.interp((points - self.origin) % self.edges[-1], self.edges, np.arange(self.size + 1.0))
        left = np.floor(positions)
        interpolation = self._matrix(left.astype(np.int64), (0, 1), [1 - (positions - left), positions - left])
        return interpolation @ self._differences(derivative) if derivative else interpolation

    def describe(self) -> dict[str, Any]:
        facts = {"start": self.origin, "length": float(self.edges[-1]), "size": self.size}
        if self.is_warped:
            return facts | {"warp": (self.origin + self.edges[:: self.size // REPORTED_CELLS]).tolist()}
        return facts

    def _differences(self, derivative: int) -> Operator:
        """Build the matrix of a derivative at each node: that of the parabola through it and its neighbours."""
        after = np.diff(self.edges)
        before = np.roll(after, 1)
        both = before + after
        if derivative == 1:
            earlier, later = -after / before / both, before / after / both
        else:
            earlier, later = 2 / before / both, 2 / after / both
        return self._matrix(np.arange(self.size), (-1, 0, 1), [earlier, -earlier - later, later])

    def _matrix(self, nodes: Array, offsets: tuple[int, ...], weights: list[Array]) -> Operator:
        """Build a matrix whose rows weigh the neighbours of these nodes."""
        columns = (nodes[:, None] + offsets) % self.size
        firsts = np.arange(0, columns.size + 1, len(offsets))
        return sparse.csr_array((np.column_stack(weights).ravel(), columns.ravel(), firsts), (len(nodes), self.size))


def candidates(points: Array, targets: Array, margin: float, *, periodic: bool) -> list[Grid]:
    """Return an even grid, after a warped one where the samples are much denser in some parts than in others."""
    points = distinct(points)
    even = _even(points, targets, margin, periodic=periodic)
    if periodic:
        return [even]
    warped = _warped(points, targets, margin)
    first, last = np.searchsorted(warped.edges, points[[0, -1]] - warped.origin)
    widths = np.diff(warped.edges[first - 1 : last + 1])
    return [warped, even] if widths.max() > UNEVEN * widths.min() else [even]


def bursts(points: Array) -> Array:
    """Give each sample the number of its burst.

    A step parts two bursts if it is longer than the few steps together that set a warp's cells on one side of it.
    """
    ordered, places = np.unique(points, return_inverse=True)
    count = min(_neighbours(len(ordered)), len(ordered))
    extents, padding = ordered[count:] - ordered[:-count], np.full(count, np.inf)
    is_break = np.diff(ordered) > np.minimum(np.append(padding, extents)[:-1], np.append(extents, padding)[1:])
    return np.asarray(np.append(0, is_break.cumsum())[places])


def _neighbours(count: int) -> int:
    """Return the number of steps whose mean is the local spacing, among so many points."""
    return max(round(math.sqrt(count) / 2), 2)


def _even(points: Array, targets: Array, margin: float, *, periodic: bool) -> Grid:
    """Make a grid about as fine as the samples. A periodic one ends one mean step after the last of them."""
    steps = np.diff(points)
    span, first = float(steps.sum()), float(points[0])
    if periodic:
        start, length = first, span + float(steps.mean())
    else:
        start = min(first - margin * span, float(targets.min(initial=first)) - margin * span / 2)
        length = max(first + (1 + margin) * span, float(targets.max(initial=first)) + margin * span / 2) - start
    cell = max(median(steps), span / len(points) / MOST_NODES_A_SAMPLE * (1 + 2 * margin))
    size = _size(length / cell, 8 if periodic else FEWEST_NODES)
    return Grid(start, np.linspace(0, length, size + 1))


def _warped(points: Array, targets: Array, margin: float) -> Grid:
    """Make a grid whose cells follow the local spacing of the samples, and widen gradually into gaps."""
    ranks = np.linspace(0, len(points) - 1, min(len(points), MOST_GUIDES)).round().astype(int)
    guides = points[ranks] - points[0]
    reach = math.sqrt(len(guides))  # Cells over which their width may change by a factor e.
    ends = np.array([targets.min(initial=points[0]), targets.max(initial=points[-1])]) - points[0]
    nodes = _march(guides, _local_spacing(guides, 1 / reach), 1 / reach, ends)

    # Smooth widths keep the warp's own kinks out of the curve and its derivatives.
    half = math.ceil(3 * reach)
    padding = math.ceil(margin * len(nodes)) + 2 * half
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / reach) ** 2)
    widths = np.pad(np.diff(nodes), padding, "edge")
    rough = nodes[0] - widths[0] * padding + np.append(0, widths.cumsum())
    edges = np.convolve(rough, kernel / kernel.sum(), "valid")

    size = _size(len(edges) * len(points) / len(guides), FEWEST_NODES)
    edges = _resampled(edges, size)
    return Grid(float(points[0] + edges[0]), edges - edges[0], is_warped=True)


def _local_spacing(points: Array, growth: float) -> Array:
    """Give each point the mean step on its denser side, but at most another's plus `growth` times their distance."""
    count = _neighbours(len(points))
    means = (points[count:] - points[:-count]) / count
    padding = np.full(count, np.inf)
    spacing = np.minimum(np.append(means, padding), np.append(padding, means))
    ramp = growth * points
    from_left = np.minimum.accumulate(spacing - ramp) + ramp
    from_right = np.minimum.accumulate((spacing + ramp)[::-1])[::-1] - ramp
    return np.asarray(np.minimum(from_left, from_right).clip(means.min()))


def _march(points: Array, spacing: Array, growth: float, ends: Array) -> Array:
    """Step from one end to the other by the local spacing, which grows with the distance from the nearest points."""
    places, steps = points.tolist(), spacing.tolist()
    nodes, following = [float(ends[0])], 1
    while (here := nodes[-1]) < ends[1]:
        while following < len(places) - 1 and places[following] < here:
            following += 1
        step = min(steps[k] + growth * abs(places[k] - here) for k in (following - 1, following))
        nodes.append(here + max(step, math.ulp(here)))
    return np.array(nodes)


def _resampled(edges: Array, size: int) -> Array:
    """Give a smooth warp another number of cells. The cubic through four edges adds no kinks of its own."""
    places = np.linspace(1, len(edges) - 2, size + 1)
    left = np.minimum(places.astype(int), len(edges) - 3)
    share = places - left
    bends = np.pad(np.diff(edges, 2), 1)
    straight = edges[left] + share * (edges[left + 1] - edges[left])
    return np.asarray(straight - share * (1 - share) * ((2 - share) * bends[left] + (1 + share) * bends[left + 1]) / 6)


def _size(cells: float, fewest: int) -> int:
    return min(max(1 << math.ceil(math.log2(cells) - 1e-6), fewest), MOST_NODES)
