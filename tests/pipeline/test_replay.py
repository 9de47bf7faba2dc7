"""`--params` repeats its own run."""

import numpy as np
import pytest
from helpers import waves

import blupcli

T = np.arange(600)
FLAGS = {
    "wavelet": [None, "haar", "db2", "coif3"],
    "boundary": [None, "periodic", "smooth"],
    "rule": [None, "soft", "block"],
    "ld": [False, True],
    "jv": [False, True],
    "shifts": [None, 3],
    "noise": [None, None, "white", "colored", "poisson"],
    "strength": [None, 1.5],
    "primary_level": [None, 3],
    "despike": [False, True],
    "joint": [False, True],
}


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_flags_replays(seed):
    rng = np.random.default_rng(seed)
    flags = {name: choices[rng.integers(len(choices))] for name, choices in FLAGS.items()}
    if seed % 3:
        clean, axis = 60 + 40 * np.sin([T / 40, T / 50]), 0
    else:
        clean, axis = 20 + 100 * waves(48, 56) + 9 * np.arange(56), None
    noisy = rng.normal(clean, 1) if seed % 2 else rng.poisson(clean).astype(float)
    noisy[rng.random(noisy.shape) < rng.choice([0, 0.02])] = np.nan
    first = blupcli.denoise(noisy, channel_axis=axis, **flags)
    again = blupcli.denoise(noisy, channel_axis=axis, params=first)
    np.testing.assert_allclose(again.values, first.values, rtol=0, atol=1e-3, err_msg=str(flags))
