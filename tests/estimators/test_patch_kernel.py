"""The compiled inner loops of `--best`, against plain NumPy in double precision."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.estimators.best import patch_kernel, small_matrices


@pytest.mark.parametrize("size", [8, 24, 56])
@pytest.mark.parametrize("contrast", [0.1, 1e4])
def test_the_inverse_is_that_of_lapack_and_reads_only_the_upper_blocks(rng, size, contrast):
    factor = rng.standard_normal((size, 5))
    matrix = (np.eye(size) + contrast * factor @ factor.T / size).astype("f4")
    blocks = np.arange(size) // 8
    inverse = np.where(blocks[:, None] <= blocks, matrix, np.float32("nan"))
    small_matrices.invert(inverse, *np.empty((2, 8, size), "f4"))
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix.astype(float)), atol=1e-6 * (1 + contrast))


@pytest.mark.parametrize(("side", "members"), [(7, 20), (6, 56)])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (20, 17), (38, 43)])
def test_a_group_gets_the_dense_blup_of_its_most_similar_patches(rng, side, members, row, column):
    pilot, current = rng.normal(0, 2, (2, 3, 45, 50 + patch_kernel.SPARE)).astype("f4")
    sums, weights = np.zeros_like(pilot), np.zeros((2, 2, *pilot.shape[1:]), "f4")
    place, taken = (np.array([row]), np.array([column])), np.zeros_like(weights[0])
    patch_kernel.predict_groups(
        pilot, current, pilot[0], taken, *place, side, members, 0.9, (0.0, 0.0), 0, sums, weights
    )

    windows = sliding_window_view(pilot[0, :, :50], (side, side))
    top, left = np.clip([row - 16, column - 16], 0, np.array(windows.shape[:2]) - 32)
    distances = np.square(windows[top : top + 32, left : left + 32] - windows[row, column]).sum(axis=(2, 3))
    corners = np.column_stack(np.divmod(np.argsort(distances, None)[:members], 32)) + np.array([top, left])
    expected = np.zeros(sums.shape)
    for channels in (slice(1), slice(1, 3)):
        areas = [np.s_[channels, y : y + side, x : x + side] for y, x in corners]
        guess, patches = (np.array([image[area].ravel() for area in areas], float) for image in (pilot, current))
        gram = (guess - guess.mean(axis=0)) @ (guess - guess.mean(axis=0)).T
        theta = gram @ np.linalg.inv(gram + 0.9 * guess.shape[1] * np.eye(members)) + 1 / members
        for area, estimate, passed in zip(areas, theta @ patches, np.square(theta).sum(axis=1), strict=True):
            expected[area] += estimate.reshape(-1, side, side) / passed
    np.testing.assert_allclose(sums, expected, atol=1e-3)


@pytest.mark.parametrize("back", [0, 5])
def test_patch_sums_are_those_of_sliding_windows(rng, back):
    planes = rng.standard_normal((2, 9, 21), "f4")
    windows = sliding_window_view(np.pad(planes, [(0, 0), *2 * [(back, 5 - back)]]), (6, 6), (1, 2))
    np.testing.assert_allclose(patch_kernel.patch_sums(planes, 6, back), windows.sum(axis=(3, 4)), atol=1e-5)
