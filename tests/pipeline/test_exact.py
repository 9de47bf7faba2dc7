"""Exact values, totals and digits come back as they were."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import denoise_file, mse, photograph, report_of, signal, waves, write_table

import blupcli
from blupcli.pipeline.recognise import exact_values
from blupcli.pipeline.steps import casting

T = np.arange(2000)


@pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}], ids=str)
@pytest.mark.parametrize(("value", "digits"), [(0, 8), (0, 2), (1.5, 8), (-9, 2)])
def test_one_exact_value_stays_however_short_its_runs(rng, mode, value, digits):
    clean = 2 * np.sin(T / 90) if digits == 8 else 3 * np.sign(np.sin(T / 90))
    is_exact = rng.random(len(T)) < 0.02
    result = blupcli.denoise(np.where(is_exact, value, rng.normal(clean, 0.1).round(digits)), **mode).values
    assert np.all(result[is_exact] == value) and mse(result[~is_exact], clean[~is_exact]) < 0.3 * 0.1**2


def test_the_small_holes_of_a_depth_map_stay_and_do_not_leak(rng):
    clean = 2000 + 900 * waves(128, 128)
    holes = rng.random(clean.shape) < 0.01
    result = blupcli.denoise((rng.normal(clean, 10) * ~holes).astype("u2"), ld=True).values
    assert not result[holes].any() and mse(result[~holes], clean[~holes]) < 10


def test_values_that_recur_by_chance_are_not_kept():
    found = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        clean = signal(["Bumps", "Blocks", "Doppler", "HeaviSine"][seed % 4], 1024)
        cases = [
            rng.normal(clean).round(seed % 3),
            rng.normal(clean).clip(0),
            rng.poisson(0.05 + clean.clip(0) * (seed % 5)),
            rng.normal(clean[::4]).round(2).repeat(4),
            rng.normal(photograph(96), 5 + seed).round().clip(0, 255),
        ]
        found += sum(exact_values.find(case.astype(float), None) is not None for case in cases)
    assert found <= 2  # Of 200.


@pytest.mark.parametrize("name", ["a.tif", "a.npy"])
def test_missing_marks_the_gaps_of_an_image(blupwave, rng, name):
    clean = 100 * waves(96, 96)
    noisy = rng.normal(clean, 5).round().astype("i2")
    noisy[30:33, 40:60] = 50
    (np.save if name.endswith("npy") else tifffile.imwrite)(name, noisy)
    assert not blupwave("denoise", name, "--missing", 50, "--ld", "-o", "b.npy" if "npy" in name else "b.tif").errors
    result = np.load("b.npy") if "npy" in name else tifffile.imread("b.tif")
    np.testing.assert_array_equal(result == 50, noisy == 50)
    assert report_of("b" + name[1:])["signals"][0]["missing"] == np.count_nonzero(noisy == 50)


def test_rounding_with_a_carry_keeps_every_stretch_and_every_whole_number(rng):
    values = np.where(rng.random((5, 400)) < 0.2, 3, rng.uniform(0, 2, (5, 400)))
    rounded = np.array(list(map(casting.rounded_with_carry, values)))
    assert np.all(rounded % 1 == 0) and np.all(rounded[values == 3] == 3) and abs(rounded - values).max() < 1
    assert np.ptp((rounded - values).cumsum(axis=1), axis=1).max() < 1


@pytest.mark.parametrize("mean", [0.02, 0.5, 7, 7.9])
def test_a_dither_keeps_the_mean_of_every_block_and_every_whole_number(mean):
    rounded = casting.dithered(np.full((16, 48), mean, "f4"), first_row=5)
    assert np.all(rounded % 1 == 0) and abs(rounded - mean).max() < 1 and (mean % 1 or np.all(rounded == mean))
    np.testing.assert_allclose(rounded.reshape(16, 3, 16).mean(axis=(0, 2)), mean, atol=1 / 256)


def test_a_thin_background_of_declared_whole_numbers_keeps_its_counts(folder, rng):
    counts = rng.poisson(500 * np.exp(-np.arange(6000) / 200) + 0.3)
    Path("a.txt").write_text("# int32\n" + "".join(f"{count}\n" for count in counts))
    denoise_file("a.txt", "b.txt", ld=True)
    result = np.loadtxt("b.txt", int)
    assert result[3000:].sum() == pytest.approx(counts[3000:].sum(), rel=0.1) and result[3000:].max() <= 2


def test_a_dim_image_keeps_its_light_in_each_part(rng):
    counts = rng.poisson(np.where(np.arange(128) < 64, 0.3, 2.7), (128, 128)).astype("u2")
    result = blupcli.denoise(counts, ld=True).values
    for part in (np.s_[:, :56], np.s_[:, 72:]):
        assert result[part].mean() == pytest.approx(counts[part].mean(), rel=0.05)


def test_a_change_far_under_the_last_digit_keeps_the_text(folder, rng):
    write_table("a.csv", t=T, y=rng.normal(9 * np.sin(T / 90), 1).round(1))
    report = denoise_file("a.csv", "b.csv", threshold=0.004)
    assert Path("b.csv").read_bytes() == Path("a.csv").read_bytes()
    assert [finding["code"] for finding in report["findings"]] == ["untouched"]
    assert denoise_file("a.csv", "b.csv", threshold=0.2)["signals"][0]["removed"] > 0.03


def test_photon_noise_that_reaches_saturation_is_no_exact_value(rng):
    light = 0.3 + 9 * (waves(128, 128) > 0.7)
    assert exact_values.find(rng.gamma(rng.poisson(light) + 0.1, 16).round().clip(max=255), None) is None
