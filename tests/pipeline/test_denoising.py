import numpy as np
import pytest
from helpers import FOUR, mse, photograph, signal, waves

import blupcli
from blupcli.estimators.best import images as best_images
from blupcli.parallel import threads


def test_threshold_zero_returns_the_input_exactly(rng):
    image = rng.standard_normal((40, 50, 3)).astype("f4")
    np.testing.assert_array_equal(blupcli.denoise(image, channel_axis=2, threshold=0).values, image)


def test_the_channel_axis_may_be_anywhere(rng):
    image = 50 * waves(40, 50)[..., None] + rng.standard_normal((40, 50, 3))
    last, first = blupcli.denoise(image, channel_axis=-1), blupcli.denoise(np.moveaxis(image, 2, 0), channel_axis=0)
    np.testing.assert_allclose(np.moveaxis(first.values, 0, 2), last.values)
    assert [entry["name"] for entry in last.signals] == ["luma", "chroma 1", "chroma 2"]


@pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}])
def test_grey_stored_as_colour_stays_grey(rng, mode):
    grey = rng.normal(photograph(96), 10).clip(0, 255).astype("u1")
    result = blupcli.denoise(np.stack([grey] * 3, axis=-1), channel_axis=-1, **mode).values
    assert np.ptp(result, axis=-1).max() == 0
    assert mse(result[..., 0], photograph(96)) < 60


def test_masked_samples_are_gaps(rng):
    values = np.ma.masked_equal(np.where(np.arange(200) == 90, -999, rng.standard_normal(200)), -999)
    result = blupcli.denoise(values).values
    assert result.mask[90] and result.data[90] == -999 and abs(result).max() < 2


@pytest.mark.parametrize("mode", [{}, {"ld": True, "jv": True}, {"best": True}])
def test_a_volume_beats_its_planes(rng, mode):
    clean = 3 * np.sin(np.indices((16, 48, 48)).sum(axis=0) / 4)
    noisy = clean + rng.standard_normal(clean.shape)
    assert mse(blupcli.denoise(noisy, volume=True, **mode).values, clean) < 0.8 * mse(
        blupcli.denoise(noisy, **mode).values, clean
    )


@pytest.mark.parametrize("mode", [{}, {"ld": True, "jv": True}, {"best": True}])
def test_related_signals_in_any_units_help_each_other(rng, mode):
    clean, units = rng.uniform(0.3, 1, (8, 1)) * signal("Bumps", 2048), 10 ** rng.uniform(-3, 3, (8, 1))
    noisy = (clean + rng.standard_normal(clean.shape)) * units
    together, apart = (
        blupcli.denoise(noisy, channel_axis=0, joint=joint, **mode).values / units for joint in (True, False)
    )
    assert mse(together, clean) < 0.85 * mse(apart, clean)


@pytest.mark.parametrize(
    "mode",
    [
        {"ld": True, "jv": True, "rule": "soft"},
        {"best": True},
        {"joint": True},
        {"noise": "poisson"},
        {"noise": "colored"},
    ],
)
def test_params_repeat_a_result(rng, mode):
    noisy = rng.poisson(100 + 5 * signal("Bumps", 1024), (2, 1024))
    first = blupcli.denoise(noisy, channel_axis=0, **mode)
    np.testing.assert_allclose(blupcli.denoise(noisy, channel_axis=0, params=first).values, first.values)


@pytest.mark.parametrize(
    ("shape", "cause"), [((64, 64), "is an image"), ((9,), "too deep"), ((3, 64, 64), "3 signals")]
)
def test_params_that_do_not_fit_say_so(rng, shape, cause):
    with pytest.raises(blupcli.InputError, match=cause):
        blupcli.denoise(rng.standard_normal(shape), params=blupcli.denoise(rng.standard_normal(4096)))


@pytest.mark.parametrize(
    "options",
    [
        {"best": True, "ld": True},
        {"threshold": 1, "jv": True},
        {"sigma": 1, "noise": "poisson"},
        {"wavelet": "bior2.2"},
        {"threshold": float("nan")},
        {"sigma": -1},
        {"rule": "firm"},
        {"primary_level": -1},
        {"channel_axis": 1},
    ],
)
def test_wrong_options_are_refused(options):
    with pytest.raises(blupcli.UsageError):
        blupcli.denoise(np.zeros(32), **options)


@pytest.mark.parametrize("data", [[], 3.0, ["a", "b"], [[1, 2], [3]]])
def test_wrong_data_is_refused(data):
    with pytest.raises(blupcli.InputError):
        blupcli.denoise(data)


def test_params_from_other_units_warn(rng):
    earlier = blupcli.denoise(rng.standard_normal(512))
    assert blupcli.denoise(rng.standard_normal(512), params=earlier).warnings == []
    assert "--params was chosen for" in blupcli.denoise(rng.normal(0, 0.01, 512), params=earlier).warnings[0]


def test_best_halves_the_error_on_signals(rng):
    clean = np.repeat([signal(name, 1024) for name in FOUR], 3, axis=0)
    noisy = clean + rng.standard_normal(clean.shape)
    best, paper = (
        blupcli.denoise(noisy, channel_axis=0, **mode).values for mode in ({"best": True}, {"ld": True, "jv": True})
    )
    assert mse(best, clean) < 0.55 * mse(paper, clean)


def test_best_takes_a_long_signal_in_pieces(rng):
    clean = np.tile(signal("HeaviSine", 4096), 10)
    errors = blupcli.denoise(clean + rng.standard_normal(clean.size), best=True).values - clean
    assert np.mean(errors.reshape(40, -1) ** 2, axis=1).max() < 0.08


def test_best_on_a_photograph_has_no_seams_and_ignores_the_thread_count(rng, monkeypatch):
    clean = photograph(200)
    noisy = rng.normal(clean, 20)
    whole = blupcli.denoise(noisy, best=True).values
    assert mse(whole, clean) < 0.6 * mse(blupcli.denoise(noisy, ld=True, jv=True).values, clean)
    with threads.limit(1):
        np.testing.assert_array_equal(blupcli.denoise(noisy, best=True).values, whole)
    monkeypatch.setattr(best_images, "TILE", 128)
    tiled, shared = blupcli.denoise(noisy, best=True).values, np.s_[:, 76:124]
    assert mse(tiled[shared], clean[shared]) < 1.03 * mse(whole[shared], clean[shared])


def test_best_keeps_stars_a_million_times_the_noise(rng):
    grid = np.indices((96, 96))
    clean = sum(10.0**k * np.exp(-np.sum((grid - 13 * k) ** 2, axis=0) / 6) for k in range(1, 7))
    errors = blupcli.denoise(clean + rng.standard_normal(clean.shape), best=True).values - clean
    assert abs(errors).max() < 5 and np.mean(errors**2) < 0.2


@pytest.mark.parametrize("decades", [5, 6])
def test_the_flanks_of_bright_stars_are_no_photon_noise_in_any_draw(rng, decades):
    grid = np.indices((96, 96))
    clean = sum(10.0**k * np.exp(-np.sum((grid - 13 * k) ** 2, axis=0) / 6) for k in range(1, decades + 1))
    errors = [abs(blupcli.denoise(rng.normal(clean), good=True).values - clean).max() for _ in range(8)]
    assert max(errors) < 8


def test_best_loses_little_to_scattered_gaps(rng):
    clean = 6 * np.sin(np.arange(150) / 4)
    noisy = np.where(rng.random((12, 150)) < 0.3, np.nan, rng.normal(clean, 0.5, (12, 150)))
    errors = np.nanmean((blupcli.denoise(noisy, channel_axis=0, best=True).values - clean) ** 2, axis=1) / 0.5**2
    assert errors.mean() < 0.25 and errors.max() < 0.6
