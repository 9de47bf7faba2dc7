"""Data frames, series and labelled arrays come back as they went in, with less noise in their signals."""

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from helpers import mse, signal

import blupcli

pytestmark = pytest.mark.filterwarnings("error")
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table]
CLEAN = 20 + signal("HeaviSine", 512)
TIMES = pd.date_range("2024-03-01", periods=512, freq="2ms", tz="Europe/Berlin", name="when")


@pytest.fixture
def log(rng):
    return {
        "when": np.datetime64("2024-03-01", "us") + np.arange(512) * np.timedelta64(1, "m"),
        "id": rng.permutation(512) + 1000,
        "site": ["north"] * 512,
        "ok": rng.random(512) > 0.3,
        "temp": rng.normal(CLEAN, 1),
    }


def cells(table):
    return nw.from_native(table).to_dict(as_series=False)


@pytest.mark.parametrize("make", LIBRARIES)
def test_only_the_signal_of_a_frame_changes_and_as_an_array_would(log, make):
    frame = make(log)
    result = blupcli.denoise(frame, ld=True)
    expected = blupcli.denoise(log["temp"], ld=True).values
    assert type(result.data) is type(frame)
    assert nw.from_native(result.data).schema == nw.from_native(frame).schema
    assert cells(result.data) == cells(frame) | {"temp": expected.tolist()}
    assert cells(frame) == cells(make(log))
    assert result.values.shape == (512, 5)
    np.testing.assert_array_equal(result.values[:, [1, 4]].T, [log["id"], expected])


def test_a_frame_and_its_file_get_the_same_roles_and_values(log, rng, blupwave):
    frame = pd.DataFrame(log | {"meter": rng.random(512).cumsum(), "depth": rng.normal(CLEAN, 2)})
    frame.loc[[5, 90, 300], "temp"] = -9999
    frame.to_csv("log.csv", index=False)
    blupwave("denoise", "log.csv", "--ld")
    from_file, result = pd.read_csv("log.denoised.csv"), blupcli.denoise(frame, ld=True)
    assert [entry["name"] for entry in result.signals] == ["temp", "depth"]
    for name in ("id", "temp", "meter", "depth"):
        np.testing.assert_allclose(result.data[name], from_file[name], atol=1e-6)


@pytest.mark.parametrize("make", LIBRARIES)
def test_keywords_pick_the_columns_the_axis_and_the_groups(rng, make):
    noisy = rng.normal([CLEAN, -CLEAN], 1).T
    frame = make(
        {"probe": ["a", "b"] * 512, "x": np.repeat(np.arange(512.0), 2), "y": noisy.ravel(), "z": noisy.ravel()}
    )
    result = blupcli.denoise(frame, columns=["y"], axis="x", group="probe")
    assert [entry["group"] for entry in result.signals] == ["a", "b"]
    np.testing.assert_allclose(cells(result.data)["y"][1::2], blupcli.denoise(noisy[:, 1]).values)
    assert cells(result.data)["z"] == cells(frame)["z"]


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_nulls_and_nan_stay_apart_and_whole_numbers_gain_decimals(rng, make):
    floats, counts = rng.normal(CLEAN, 1).tolist(), np.rint(rng.normal(10 * CLEAN, 9)).astype(int).tolist()
    floats[3], floats[4], counts[7] = None, np.nan, None
    found = cells(blupcli.denoise(make({"a": floats, "b": counts})).data)
    assert (found["a"][3], found["b"][7]) == (None, None)
    assert np.isnan(found["a"][4])
    assert np.any(np.array(found["b"][8:]) % 1)


def test_pandas_keeps_odd_labels_an_odd_index_its_types_and_attrs(rng):
    frame = pd.DataFrame(rng.normal(CLEAN, 1, (3, 512)).T, rng.integers(0, 9, 512), [0, "a", "a"])
    frame.isetitem(0, frame.iloc[:, 0].astype("Float32").mask(np.arange(512) == 3))
    frame.insert(3, "mixed", [1, "x"] * 256)
    frame.attrs["unit"] = "V"
    found = blupcli.denoise(frame).data
    assert found.index.equals(frame.index)
    assert found.columns.equals(frame.columns)
    assert (found.dtypes.tolist(), found.attrs) == (frame.dtypes.tolist(), {"unit": "V"})
    assert found.iloc[3, 0] is pd.NA
    np.testing.assert_allclose(found.iloc[:, 2], blupcli.denoise(frame.iloc[:, 2].to_numpy()).values)
    assert [entry["column"] for entry in blupcli.denoise(frame, columns=[0]).signals] == [1]


def test_an_arrow_table_keeps_its_metadata(log):
    table = pa.table(log).replace_schema_metadata({"site": "north"})
    assert blupcli.denoise(table).data.schema.equals(table.schema, check_metadata=True)
    assert isinstance(blupcli.denoise(table.to_batches()[0]).data, pa.RecordBatch)


@pytest.mark.parametrize("make", [pd.Series, pl.Series, pa.array, lambda values: pa.chunked_array([values])])
def test_a_series_is_always_the_signal(rng, make):
    rising = rng.normal(np.arange(512.0) ** 1.5, 0.1)
    result = blupcli.denoise(make(rising))
    assert type(result.data) is type(make(rising))
    np.testing.assert_array_equal(np.asarray(result.data), blupcli.denoise(rising).values)
    np.testing.assert_array_equal(result.values, np.asarray(result.data))


@pytest.mark.parametrize(
    "make",
    [
        lambda values: pd.Series(values, TIMES, name="ecg"),
        lambda values: pd.DataFrame({"ecg": values}, TIMES - TIMES[0]),
        lambda values: xr.DataArray(values, {"when": TIMES.tz_localize(None)}, ["when"]),
    ],
)
def test_a_time_index_gives_the_rate(rng, make):
    noisy = rng.normal(CLEAN + 5 * np.sin(2 * np.pi * 50 * np.arange(512) / 500), 0.3)
    expected = blupcli.denoise(noisy, hum=50, rate=500).values
    np.testing.assert_allclose(blupcli.denoise(make(noisy), hum=50).values.ravel(), expected, atol=0.05)


def test_a_time_index_warns_of_uneven_rows_and_orders_shuffled_ones(rng):
    series = pd.Series(rng.normal(CLEAN, 1), TIMES)
    assert blupcli.denoise(series).warnings == []
    assert "unevenly" in blupcli.denoise(series.drop(TIMES[100:300:2])).warnings[0]
    shuffled = blupcli.denoise(series.sample(frac=1, random_state=0))
    pd.testing.assert_series_equal(shuffled.data.sort_index(), blupcli.denoise(series).data, check_freq=False)


def test_errors_and_a_noise_sample_go_by_name(rng):
    sizes = rng.uniform(0.2, 3, 512)
    frame = pd.DataFrame({"y": rng.normal(CLEAN, sizes), "spread": sizes})
    expected = blupcli.denoise(frame.y.to_numpy(), errors=sizes).values
    np.testing.assert_allclose(blupcli.denoise(frame, errors="spread").data.y, expected)
    np.testing.assert_allclose(blupcli.denoise(frame.y, errors=sizes).data, expected)
    blank = pd.DataFrame({"other": rng.normal(0, 50, 900), "y": rng.normal(0, 2, 900)})
    expected = blupcli.denoise(frame.y.to_numpy(), noise_sample=blank.y.to_numpy()).values
    np.testing.assert_allclose(blupcli.denoise(frame, columns="y", noise_sample=blank).data.y, expected)


@pytest.mark.parametrize("make", LIBRARIES)
@pytest.mark.parametrize("keywords", [{"lag": 4}, {"dtype": "float32"}, {"dtype": "int16"}])
def test_lag_and_dtype_apply_to_the_signal_columns(log, make, keywords):
    found = nw.from_native(blupcli.denoise(make(log), **keywords).data)
    np.testing.assert_array_equal(
        found["temp"].to_numpy(), blupcli.denoise(log["temp"], **keywords).values, strict=True
    )
    assert found["id"].to_list() == log["id"].tolist()


def test_a_frame_without_a_signal_says_so(log):
    log["temp"] = log["temp"].astype(str)
    with pytest.warns(UserWarning, match="nothing was changed"):
        assert "temp holds numbers as text" in blupcli.denoise(pd.DataFrame(log)).warnings[0]


def test_a_labelled_array_takes_a_dimension_s_name(rng):
    array = xr.DataArray(rng.normal(CLEAN, 1, (2, 512)), {"probe": ["a", "b"]}, ["probe", "x"], "v", {"unit": "V"})
    expected = array.copy(data=blupcli.denoise(array.values, channel_axis=0).values)
    xr.testing.assert_identical(blupcli.denoise(array, channel_axis="probe").data, expected)
    assert blupcli.baseline(array).data.dims == ("x",)


@pytest.mark.parametrize("make", LIBRARIES)
def test_baseline_takes_named_columns_as_the_runs(rng, make):
    runs = rng.normal(CLEAN, 1, (4, 512))
    frame = make({"x": np.arange(512) / 8, **dict(zip("abcd", runs, strict=True))})
    result = blupcli.baseline(frame, columns=["a", "b", "c", "d"])
    assert cells(result.data) == {"x": cells(frame)["x"], "baseline": blupcli.baseline(runs).values.tolist()}
    with pytest.warns(UserWarning, match="columns="):
        assert blupcli.baseline(frame).values.shape == (5,)


def test_baseline_takes_rows_as_the_runs_and_warns_only_where_that_is_not_meant(rng):
    runs = rng.normal(CLEAN, 1, (20, 512))
    result = blupcli.baseline(pd.DataFrame(runs, TIMES[:20]))
    np.testing.assert_array_equal(result.data, [blupcli.baseline(runs).values])
    with pytest.warns(UserWarning, match="columns="):
        blupcli.baseline(pd.DataFrame(runs.T))
    assert blupcli.baseline(pd.DataFrame(runs.T, TIMES), columns=range(20)).data.index.equals(TIMES)


def test_a_fit_has_its_points_and_the_type_of_its_samples(rng):
    series = pd.Series(rng.normal(CLEAN, 1), TIMES, name="level")
    result = blupcli.fit(series.index, series)
    assert result.data.index.equals(TIMES)
    assert mse(result.data.to_numpy(), CLEAN) < 0.2
    on_grid = blupcli.fit(series.index, series, grid=3)
    np.testing.assert_array_equal(on_grid.points, pd.date_range(TIMES[0], TIMES[-1], 3).tz_convert(None))
    assert (on_grid.data.name, list(on_grid.data.index)) == ("level", list(pd.date_range(TIMES[0], TIMES[-1], 3)))
    np.testing.assert_array_equal(blupcli.fit([1, 2, 4, 5], [3, 3, 3, 3], at=[3]).points, [3])


def test_a_result_prints_in_a_few_lines(rng):
    lines = repr(blupcli.denoise(rng.normal(CLEAN, 1, (40, 512)), channel_axis=0, noise="white")).splitlines()
    assert lines[0] == "Result: ndarray of shape (40, 512)"
    assert len(lines) == 5
    assert "white noise of" in lines[1]


@pytest.mark.parametrize(
    ("data", "keywords", "cause"),
    [
        (np.ones(64), {"columns": "a"}, "data frame"),
        (np.ones((2, 64)), {"channel_axis": "x"}, "xarray"),
        (pd.DataFrame({"a": [1.0]}), {"columns": ["b"]}, "no column is named 'b'"),
        (pd.DataFrame({"a": []}), {}, "no rows"),
        (pl.LazyFrame({"a": [1.0]}), {}, "collect"),
    ],
)
def test_impossible_requests_say_why(data, keywords, cause):
    with pytest.raises(blupcli.BlupwaveError, match=cause):
        blupcli.denoise(data, **keywords)


@pytest.mark.parametrize("kind", [pd.Index, pd.CategoricalIndex])
def test_an_index_of_words_only_labels_the_rows(rng, kind):
    series = pd.Series(rng.normal(CLEAN, 1), kind([f"s{k}" for k in range(len(CLEAN))]), name="v")
    for data in (series, series.to_frame()):
        result = blupcli.denoise(data)
        assert result.data.index.equals(series.index)
        np.testing.assert_allclose(result.values.ravel(), blupcli.denoise(series.to_numpy()).values)


def test_despike_passes_over_an_empty_group(rng):
    values = np.r_[rng.normal(CLEAN, 1), CLEAN * np.nan]
    frame = pd.DataFrame({"sensor": np.repeat(["a", "b"], len(CLEAN)), "v": values})
    assert [entry["method"] for entry in blupcli.denoise(frame, group="sensor", despike=True).signals][1] == "none"


def test_a_labelled_array_is_not_packed_into_its_input_s_steps_again(rng):
    array = pytest.importorskip("xarray").DataArray(rng.normal(CLEAN, 1).round())
    array.encoding = {"dtype": "int16", "scale_factor": 1.0, "zlib": True}
    assert blupcli.denoise(array).data.encoding == {"zlib": True} and array.encoding["dtype"] == "int16"
