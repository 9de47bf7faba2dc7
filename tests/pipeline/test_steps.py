"""What single steps do, where a result alone would hide it."""

import numpy as np
import pytest
from helpers import mse, signal

import blupcli
from blupcli.data import Signal
from blupcli.noise.description import Noise
from blupcli.options import DenoiseOptions
from blupcli.pipeline.core import pieces
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.state import State
from blupcli.pipeline.steps import sampling


def state_of(values, **options):
    (piece,) = pieces.split(Signal(values), values.copy(), None, volume=False)
    return State(piece, Plan.of(DenoiseOptions(**options)), piece.find_gaps())


@pytest.mark.parametrize("sigma", [0.01, 30])
def test_filled_gaps_get_noise_of_the_data_s_size(rng, sigma):
    values = rng.normal(0, sigma, 8000)
    gaps = rng.random(8000) < 0.2
    state = state_of(np.where(gaps, np.nan, values))
    state.noises = [Noise(sigma)]
    next(sampling.impute_noise(state))
    assert state.values[0, gaps].std() == pytest.approx(sigma, rel=0.15)
    np.testing.assert_array_equal(state.values[0, ~gaps], values[~gaps])


def test_hum_is_removed_across_long_gaps(rng):
    """A closed gap would put a jump into the hum's phase."""
    clean = signal("HeaviSine", 6000)
    noisy = rng.normal(clean, 0.1) + 3 * np.sin(2 * np.pi * 50 * np.arange(6000) / 500)
    for start in range(500, 6000, 700):
        noisy[start : start + 137] = np.nan
    result, known = blupcli.denoise(noisy, hum=50, rate=500, ld=True), np.isfinite(noisy)
    assert mse(result.values[known], clean[known]) < 0.02
    (hum,) = (facts for facts in result.signals[0]["steps"] if facts["step"] == "hum")
    assert hum["frequency"] == pytest.approx(50, abs=0.02)


def test_what_was_removed_from_angles_goes_the_short_way_round(rng):
    headings = rng.normal(10 * np.sin(np.arange(2000) / 100), 3) % 360
    assert blupcli.denoise(headings, ld=True).signals[0]["removed"] == pytest.approx(3, rel=0.1)


def test_a_long_stack_is_let_go_of_while_its_planes_are_compared(rng):
    stack, releases = rng.normal(size=(40, 32, 32)), []
    pieces.split(Signal(stack), stack.copy(), None, volume=False, release=lambda: releases.append(1))
    assert len(releases) == len(stack)
