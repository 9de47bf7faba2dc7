import numpy as np
import pytest

from blupcli import arrays


@pytest.mark.parametrize(("before", "after"), [(0, 0), (2, 0), (5, 4), (4, 5), (13, 17), (-2, 3)])
@pytest.mark.parametrize("axis", [0, -1])
def test_mirrored_is_numpy_s_symmetric_padding(rng, before, after, axis):
    values = rng.standard_normal((5, 5))
    expected = np.pad(values, 20, "symmetric").swapaxes(axis, 0)[20 - before : 25 + after, 20:25].swapaxes(axis, 0)
    np.testing.assert_array_equal(arrays.mirrored(values, axis, -before, 5 + after), expected)


def test_block_means_leave_out_both_margins():
    values = np.arange(2 * 8 * 7.0).reshape(2, 8, 7)
    expected = [[[plane[1:4, 1:6].mean()], [plane[4:7, 1:6].mean()]] for plane in values]
    np.testing.assert_allclose(arrays.block_means(values, (3, 5)), expected)
