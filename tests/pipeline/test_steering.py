"""A setting for one column, or for luma or chroma, changes that alone. So does the advice that names it."""

import re
import shlex
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, mse, photograph, report_of
from scipy import ndimage
from scipy.signal import lfilter

import blupcli

T = np.arange(1400)
SEASONS = 10 * np.sin(T / 58)


@pytest.fixture
def station(rng):
    columns = {
        "date": pd.date_range("2021-03-01", periods=len(T)),
        "air's temp": SEASONS + lfilter([2], [1, -0.7], rng.standard_normal(len(T))),
        "level": rng.normal(np.sin(T / 9), 0.2),
        "flow": rng.normal(np.cos(T / 30), 0.2),
    }
    frame = pd.DataFrame(columns).round({"air's temp": 2, "level": 3, "flow": 3})
    frame.to_csv("a.csv", index=False)
    return frame


def result_of(blupwave, *flags):
    blupwave("denoise", "a.csv", "-o", "b.csv", *flags)
    return pd.read_csv("b.csv")


@pytest.mark.parametrize("mode", ["--good", "--best"])
def test_each_column_gets_what_it_would_get_alone_and_a_replay_the_same(blupwave, station, mode):
    smooth, weak, plain = (
        result_of(blupwave, mode, *flags) for flags in (["--smooth", "15d"], ["--strength", 0.4], [])
    )
    steered = result_of(blupwave, mode, "--smooth", "AIR'S temp=15d", "--strength", "3=0.4")
    for name, alone in (("air's temp", smooth), ("level", weak), ("flow", plain)):
        assert steered[name].equals(alone[name])
    Path("b.csv.json").rename("saved.json")
    pd.testing.assert_frame_equal(result_of(blupwave, "--params", "saved.json"), steered, atol=2e-3)


@pytest.mark.parametrize("flags", [["--keep", "2,flow"], ["--strength", 0, "--strength", "level=1"]])
def test_kept_columns_keep_their_text_also_in_a_replay(blupwave, station, flags):
    for words in (flags, ["--params", "saved.json"]):
        is_same = result_of(blupwave, *words).eq(pd.read_csv("a.csv")).all()
        assert is_same.tolist() == [True, True, False, True]
        Path("b.csv.json").replace("saved.json")


def test_a_name_that_is_unknown_fails_and_one_that_is_no_signal_is_told(blupwave, station):
    assert "no column is named 'levle'" in blupwave("denoise", "a.csv", "--smooth", "levle=8", code=1).errors
    assert "no effect" in blupwave("denoise", "a.csv", "--smooth", "date=8").errors
    assert "--keep" in blupwave("denoise", "a.csv", "--joint", "--smooth", "level=8", code=2).errors


def test_python_takes_dicts_and_times(station):
    plain = blupcli.denoise(station, good=True).data
    steered = blupcli.denoise(station, good=True, smooth={"air's temp": timedelta(days=15)}, keep=["flow"]).data
    assert mse(steered["air's temp"], SEASONS) < 0.3 * mse(station["air's temp"], SEASONS)
    assert steered["level"].equals(plain["level"]) and steered["flow"].equals(station["flow"])
    rows = station[["level", "flow"]].to_numpy()
    values = blupcli.denoise(rows, channel_axis=1, strength={2: 0}).values
    assert np.all(values == rows, axis=0).tolist() == [False, True]


def test_advice_is_for_its_own_column(blupwave, station):
    plain = result_of(blupwave, "--good")
    (finding,) = report_of("b.csv")["findings"]
    followed = result_of(blupwave, "--good", *shlex.split(re.search("--smooth.*(?= removes)", finding["message"])[0]))
    assert mse(followed["air's temp"], SEASONS) < 0.6 * mse(plain["air's temp"], SEASONS)
    assert followed[["level", "flow"]].equals(plain[["level", "flow"]])


def test_a_terminal_gets_a_line_for_each_column(blupwave, station):
    lines = blupwave("denoise", "a.csv", "-v", "--keep", "flow").errors.splitlines()[-4:]
    assert re.match(r"  date +axis", lines[0]) and re.match(
        r"  level +signal +white noise, sigma 0\.[12].*removed", lines[2]
    )
    assert lines[3].endswith("named by --keep")


@pytest.mark.parametrize("settings", [{"keep": "luma"}, {"strength": {"luma": 0}, "smooth": {"chroma": 8}}])
def test_only_the_colour_noise_goes(rng, settings):
    noisy = rng.normal(photograph(128)[..., None] * [1, 0.9, 0.8], 10)
    result = blupcli.denoise(noisy, good=True, **settings)
    np.testing.assert_allclose(result.values.mean(axis=2), noisy.mean(axis=2), atol=1e-6)
    assert mse(result.values[..., 0] - result.values[..., 1], 0.1 * photograph(128)) < 0.05 * 200
    np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, result.values, atol=0.5)


def test_a_name_that_an_image_lacks_is_refused(rng):
    with pytest.raises(blupcli.InputError, match="luma, chroma"):
        blupcli.denoise(rng.normal(size=(32, 32, 3)), strength={"red": 2})


def test_no_smoothing_is_advised_for_crowded_stars(rng):
    stars = ndimage.gaussian_filter(
        100 * (rng.random((256, 256)) < 0.4) * rng.pareto(1.6, (256, 256)).clip(max=200), 0.4
    )
    assert "uncertain" not in [finding["code"] for finding in blupcli.denoise(rng.normal(stars, 3), good=True).findings]


def test_no_despiking_is_advised_for_the_dots_of_print(rng):
    page = np.full((192, 192), 230.0)
    page[20:170:24, 10:180], page[30:170:24, 10:180:20] = 20, 20
    assert not [hint for hint in blupcli.denoise(rng.normal(page, 3)).hints if "--despike" in hint]


def recipe(title):
    return re.search(rf"## {title}\n.*?```\w+\n(.*?)```", (ROOT / "docs/recipes.md").read_text("utf-8"), re.S)[1]


@pytest.mark.parametrize(("width", "blur"), [(6, 0.01), (6, 1.5), (60, 0.01), (60, 3)])
def test_the_recipe_finds_peaks_of_any_width_with_true_error_bars(rng, width, blur):
    names, t, errors = {}, np.arange(60 * width), []
    exec(recipe("Peak areas").partition("\nshift, noisy")[0], names)
    clean = t / len(t) + sum(60 * np.exp(-(((t - at * width) / width) ** 2) / 2) for at in (12, 30, 48))
    for _ in range(5):
        noise = ndimage.gaussian_filter1d(rng.standard_normal(len(t)), blur)
        found = [one for one in names["peak_areas"](clean + noise / noise.std()) if clean[one[0]] > 30]
        errors += [(area - 60 * width * np.sqrt(2 * np.pi)) / error for _, area, error in found]
    assert len(errors) == 15 and 0.4 < np.sqrt(np.mean(np.square(errors))) < 2
