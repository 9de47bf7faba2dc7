"""What was true of the input is true of the output, in every mode."""

import numpy as np
import pytest
import tifffile
from helpers import load_table, mse, photograph, report_of, signal, waves, write_table

import blupcli

MODES = [{}, {"ld": True, "jv": True}, {"rule": "hard"}, {"sigma": 1.0}, {"joint": True}, {"best": True}]
every_mode = pytest.mark.parametrize("mode", MODES, ids=str)
T = np.arange(1500)


@every_mode
@pytest.mark.parametrize("seed", range(3))
def test_range_plateaus_and_order_hold_and_replay(mode, seed):
    rng = np.random.default_rng(seed)
    data = np.sort(rng.normal(signal(["Bumps", "Blocks", "Doppler"][seed], 1500)[:, None], 1, (1500, 3))).clip(-6, 9)
    dead = slice(start := rng.integers(100, 1200), start + 100)
    data[dead] = 0
    result = blupcli.denoise(data, channel_axis=1, **mode)
    assert mse(result.values, data) > 0.05 and not result.values[dead].any()
    assert np.all(result.values >= data.min(axis=0)) and np.all(result.values <= data.max(axis=0))
    assert np.all(np.diff(result.values) >= 0)
    np.testing.assert_allclose(blupcli.denoise(data, channel_axis=1, params=result).values, result.values, atol=1e-8)


def test_order_and_range_survive_the_digits_of_a_table(blupwave, rng):
    low = rng.normal(np.sin(T / 90), 0.2).round(1).clip(-0.9, 0.9)
    write_table("a.csv", t=T, low=low, high=(low + rng.exponential(0.001, 1500)).round(6))
    blupwave("denoise", "a.csv", "-o", "b.csv", "--ld")
    out = load_table("b.csv")
    assert np.all(out["low"] <= out["high"]) and abs(out["low"]).max() <= 0.9


@every_mode
def test_a_mask_stays_exact_and_does_not_ring(rng, mode):
    inside = np.hypot(*(np.indices((128, 128)) - 64)) < 50
    out = blupcli.denoise(rng.normal(20, 1, inside.shape) * inside, **mode).values
    assert not out[~inside].any() and mse(out[inside], 20) < 0.15


@every_mode
@pytest.mark.parametrize(("period", "start", "told"), [(360, 0, None), (2 * np.pi, -np.pi, None), (24, 0, 24)])
def test_angles_wrap(rng, mode, period, start, told):
    clean = start + period / 24 * np.sin(T / 100)
    noisy = (rng.normal(clean, period / 36) - start) % period + start
    out = blupcli.denoise(noisy, period=told, **mode | ({"sigma": period / 36} if "sigma" in mode else {})).values
    assert mse((out - clean + period / 2) % period, period / 2) < 0.12 * (period / 36) ** 2
    assert start <= out.min() and out.max() <= start + period


def test_a_map_of_phases_wraps(rng):
    clean = 30 * waves(128, 128)
    out = blupcli.denoise(np.angle(np.exp(1j * rng.normal(clean, 0.3))), ld=True).values
    assert mse(np.angle(np.exp(1j * (out - clean))), 0) < 0.1 * 0.09


def test_a_square_wave_of_that_size_is_no_angle(rng):
    noisy = rng.normal(np.where(T % 200 < 100, 20, 340), 3)
    assert "angles" not in [step["step"] for step in blupcli.denoise(noisy).signals[0]["steps"]]


@pytest.mark.parametrize("mode", [{}, {"ld": True, "jv": True}], ids=str)
def test_the_ends_of_a_steep_trend_get_no_worse(rng, mode):
    clean = np.tile(2.0 * T[:500], (30, 1))
    out = blupcli.denoise(rng.normal(clean), channel_axis=0, **mode).values
    assert mse(out[:, [0, -1]], clean[:, [0, -1]]) < 0.9


def test_noise_white_is_the_papers_estimator_with_no_guard(rng):
    noisy = rng.normal(signal("Bumps", 1024)).clip(0)
    assert blupcli.denoise(noisy, noise="white").values.min() < 0


def test_faint_light_is_warned_of_and_kept_as_floats(blupwave, rng):
    counts = rng.poisson(0.3 * photograph() / photograph().mean()).astype("u2")
    tifffile.imwrite("a.ome.tif", np.stack([counts] * 2), metadata={"axes": "TYX", "PhysicalSizeX": 0.2})
    assert "--dtype" in blupwave("denoise", "a.ome.tif", "--ld").errors
    blupwave("denoise", "a.ome.tif", "--ld", "--dtype", "float32", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].dtype) == ("TYX", "f4") and 'Type="float"' in tiff.ome_metadata
        assert tiff.asarray().mean() == pytest.approx(counts.mean(), rel=0.02)
    assert "cannot hold" in blupwave("denoise", "a.ome.tif", "--dtype", "float32", "-o", "b.png", code=1).errors


def test_a_matrix_of_features_is_a_set_of_columns(blupwave, rng):
    scales = np.array([300, 2e5, 1, 0.03, 0.9, 40, 7, 0.4, 900])
    clean = (10 + 3 * np.sin(np.outer(T, rng.uniform(0.005, 0.03, 9)))) * scales
    np.save("a.npy", rng.normal(clean, 0.3 * scales))
    for flags in ((), ("--channel-axis", 1), ("--params", "b.npy.json")):
        blupwave("denoise", "a.npy", "-o", "c.npy" if "--params" in flags else "b.npy", *flags)
        assert mse((np.load("c.npy" if "--params" in flags else "b.npy") - clean) / scales, 0) < 0.15 * 0.09
    assert len(report_of("c.npy")["signals"]) == 9


def test_three_channels_are_colour_in_python_and_a_fourth_is_alpha(rng):
    picture = rng.normal(100 * waves(40, 40)[..., None], 5, (40, 40, 3))
    np.testing.assert_array_equal(blupcli.denoise(picture).values, blupcli.denoise(picture, channel_axis=-1).values)
    runs = rng.normal(picture, 5, (4, 40, 40, 3))
    np.testing.assert_array_equal(blupcli.baseline(runs).values, blupcli.baseline(runs, channel_axis=-1).values)
    alpha = rng.integers(1, 255, (40, 40, 1))
    with_alpha = blupcli.denoise(np.dstack([picture, alpha])).values
    np.testing.assert_allclose(with_alpha, np.dstack([blupcli.denoise(picture).values, alpha]))
