"""The parts of `--best` for images."""

import numpy as np
import pytest
from helpers import mse, photograph
from scipy.signal import lfilter

import blupcli
from blupcli.estimators.best import images, pilot, scales
from blupcli.noise.description import Noise


def test_the_corrected_pilot_holds_less_of_the_noise_than_the_plain_one(rng, monkeypatch):
    clean = photograph(128) / 20
    noise = rng.standard_normal(clean.shape)
    noisy = (clean + noise).astype("f4")
    guesses = []

    def keep_the_guess(noisy, guess, current, one, number):
        guesses.append(guess[0, :, :128].copy())

    monkeypatch.setattr(images, "_refine", keep_the_guess)
    images._estimate(noisy[None], images.PASSES[1][:1])
    plain, corrected = (np.mean((guess - clean) * noise) for guess in (pilot.estimate(noisy), guesses[0]))
    assert abs(corrected) < 0.7 * plain


def test_the_spectrum_of_scan_lines_is_loud_at_their_own_frequencies():
    noise = Noise(1.0, ({"ad": 0.5, "da": 2.0, "dd": 0.5},) * 4)
    spectrum = scales._deviations(noise, (64, 64))
    assert (spectrum[-1, 0], spectrum[0, -1]) == pytest.approx((2.0, 0.5), rel=0.02)


def test_it_is_ahead_of_the_quick_modes_by_a_known_margin(rng):
    clean = photograph(192)
    noise = lfilter([1], [1, -0.6], rng.standard_normal(clean.shape))
    for noisy in (rng.normal(clean, 20), clean + 14 * noise):
        quick, best = (mse(blupcli.denoise(noisy, **mode).values, clean) for mode in ({"ld": True}, {"best": True}))
        assert best < 0.7 * quick
