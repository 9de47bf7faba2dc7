"""Times keep their digits, zones and periods, and every type of column goes by the usual rules."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import mse

import blupcli

T = np.arange(400)
CLEAN = 20 + 5 * np.sin(T / 30)
START = np.datetime64("2026-01-01T00:00:00.000000003")


@pytest.fixture
def noisy(rng):
    return rng.normal(CLEAN, 0.5)


@pytest.mark.parametrize(
    "points",
    [START + 10 * T, (START + 10 * T).astype(np.int64), pd.DatetimeIndex(START + 10 * T, tz="Asia/Tokyo")],
    ids=["times", "integers", "zoned"],
)
def test_a_fit_on_points_ten_nanoseconds_apart_is_that_on_row_numbers(noisy, points):
    expected = blupcli.fit(T, noisy).values
    np.testing.assert_allclose(blupcli.fit(points, noisy).values, expected, atol=1e-3)
    np.testing.assert_allclose(blupcli.fit(points, noisy, at=points[100:103]).values, expected[100:103], atol=1e-3)
    assert np.diff(blupcli.fit(points, noisy, grid=400).points).astype(int).tolist() == [10] * 399


def test_months_and_periods_are_times(noisy):
    months = pd.period_range("1990-01", periods=400, freq="M")
    assert mse(blupcli.fit(np.datetime64("1990-01") + T, noisy).values, CLEAN) < 0.03
    series = pd.Series(noisy, months)
    assert blupcli.fit(months, series, at=months[5:9]).data.index.equals(months[5:9])
    assert blupcli.denoise(series).data.index.equals(months)


def test_a_grid_keeps_the_zone(noisy):
    clock = pd.Series(pd.date_range("2026-06-01", periods=400, freq="min", tz="America/New_York"))
    index = blupcli.fit(clock, pd.Series(noisy), grid=50).data.index
    assert (index[0], index[-1], str(index.tz)) == (clock[0], clock[399], "America/New_York")


def test_a_complex_column_is_one_signal_among_the_others(rng, noisy):
    wave = CLEAN * np.exp(1j * T / 40) + rng.normal(0, 0.5, (400, 2)) @ [1, 1j]
    frame = pd.DataFrame({"time": T / 100, "id": rng.permutation(400), "z": wave.astype("c8"), "v": noisy, "s": "a"})
    result = blupcli.denoise(frame)
    assert result.data.dtypes.equals(frame.dtypes) and result.data[["time", "id", "s"]].equals(
        frame[["time", "id", "s"]]
    )
    np.testing.assert_allclose(result.data.z, blupcli.denoise(frame.z.to_numpy()).values, rtol=1e-5)
    np.testing.assert_array_equal(result.data.v, blupcli.denoise(noisy).values)
    np.testing.assert_allclose(result.values[:, 2], result.data.z, rtol=1e-5)


def test_big_endian_columns_are_numbers(noisy):
    frame = pd.DataFrame({"t": T.astype(">i4"), "v": noisy.astype(">f8")})
    np.testing.assert_array_equal(blupcli.denoise(frame).data.v, blupcli.denoise(noisy).values)
    np.testing.assert_array_equal(blupcli.denoise(frame.v).data, blupcli.denoise(noisy).values)


@pytest.mark.parametrize("kind", ["Float64", "Int64", "Float32", "double[pyarrow]", "int32[pyarrow]"])
def test_the_nulls_of_a_nullable_column_are_gaps(noisy, kind):
    plain = np.where(T % 50 == 7, np.nan, (100 * noisy).round())
    series = pd.Series(plain).astype(kind)
    result = blupcli.denoise(pd.DataFrame({"t": T, "v": series})).data.v
    assert isinstance(result.dtype, pd.api.extensions.ExtensionDtype) and result.isna().equals(series.isna())
    np.testing.assert_allclose(result.to_numpy(float, na_value=np.nan), blupcli.denoise(plain).values, rtol=1e-6)
    np.testing.assert_allclose(blupcli.fit(T, series).values, blupcli.fit(T, plain).values)
    runs = pd.DataFrame([plain, plain[::-1]]).astype(kind)
    np.testing.assert_allclose(blupcli.baseline(runs).values, blupcli.baseline([plain, plain[::-1]]).values, rtol=1e-5)


def test_the_index_that_an_arrow_table_stores_never_changes(noisy):
    table = pa.Table.from_pandas(pd.DataFrame({"v": noisy}, pd.Index(2 * noisy[::-1], name="level")))
    result = blupcli.denoise(table).data
    assert result["level"].equals(table["level"]) and mse(result["v"].to_numpy(), CLEAN) < 0.05


def test_a_list_of_masked_arrays_keeps_its_masks(rng):
    runs = [np.ma.masked_equal(np.where(50 + k == T, -999, rng.normal(CLEAN, 0.5)), -999) for k in range(4)]
    np.testing.assert_array_equal(blupcli.baseline(runs).values, blupcli.baseline(np.ma.array(runs)).values)
    assert blupcli.denoise(runs, channel_axis=0).values.mask.sum() == 4


@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas])
def test_categories_group_the_rows_as_their_labels_do(rng, make):
    frame = pd.DataFrame({"site": np.tile(["south", "north"], 400), "v": rng.normal(np.c_[CLEAN, -CLEAN].ravel(), 0.5)})
    result = blupcli.denoise(make(frame.astype({"site": "category"})), group="site")
    assert [entry["name"] for entry in result.signals] == ["south", "north"]
    np.testing.assert_array_equal(result.values, blupcli.denoise(frame, group="site").values)
