"""An axis of time has one reading, in every command. Where its unit cannot be known, there is no rate."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import read

import blupcli
from blupcli.errors import InputError
from blupcli.formats.tables import times

COUNT = np.arange(200)
READINGS = np.sin(COUNT / 9) + np.random.default_rng(0).normal(0, 0.1, 200)


@pytest.mark.parametrize(
    ("name", "axis", "rate"),
    [
        ("time", COUNT / 50, 50),
        ("time", 20 * COUNT, None),
        ("time/ms", 20 * COUNT, 50),
        ("timestamp", 1_700_000_000 + 2 * COUNT, 0.5),
        ("timestamp", 1_700_000_000_000 + 20 * COUNT, 50),
        ("hours since 2001-01-01", 6 * COUNT, 1 / 21600),
        ("date", pd.date_range("2024-01-01", periods=200, freq="10s")[::-1], 0.1),
        ("speed (m/s)", COUNT / 50, None),
        ("frequency", 1_700_000_000 + 2 * COUNT, None),
    ],
)
def test_the_rate_of_an_axis(name, axis, rate):
    table = read(pd.DataFrame({name: axis, "v": READINGS}).to_csv(index=False))
    assert table.rate_of(0) == (rate and pytest.approx(rate))


def test_a_width_in_time_asks_for_the_rate_that_it_lacks():
    with pytest.raises(InputError, match="rate"):
        blupcli.denoise(pd.DataFrame({"time": 20 * COUNT, "v": READINGS}), smooth="80ms")


@pytest.mark.parametrize(
    ("start", "step", "spelling"),
    [
        ("1995-01-01", "MS", "%b-%y"),
        ("1995-01-01", "MS", "%y-%b"),
        ("1970-01-20", "D", "%b-%d"),
        ("1960-01-15", "40D", "%d-%b-%y"),
        ("1960-01-15", "40D", "%m/%d/%y"),
        ("1970-01-01 18:00", "10min", "%I:%M:%S %p"),
        ("1970-01-01 10:00", "3min", "%I:%M:%S"),
        ("1970-01-01 00:50", "7s", "%M:%S"),
        ("1970-01-01 00:50", "7100ms", "%M:%S.%f"),
    ],
)
def test_spelled_times_run_on(start, step, spelling):
    moments = pd.date_range(start, periods=200, freq=step)
    read_back = times.seconds(list(moments.strftime(spelling)))
    np.testing.assert_allclose(read_back, (moments - pd.Timestamp("1970-01-01")).total_seconds())


def test_a_workbook_s_times_run_on_past_midnight():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["time", "v"])
    for row, value in enumerate(READINGS):
        book.active.append([0.5 + row / 144, value])
        book.active.cell(row + 2, 1).number_format = "h:mm:ss"
    book.save(file)
    table = read(file.getvalue())
    assert table.rate_of(0) == pytest.approx(1 / 600) and table.spacing_warnings() == []


@pytest.mark.parametrize("frequency", ["M", "Q-NOV", "Y", "W-WED", "D", "h"])
def test_a_parquet_period_is_written_as_its_start(blupwave, frequency):
    periods = pd.period_range("1990-01-01", periods=200, freq=frequency)
    frame = pd.DataFrame({"when": periods, "v": READINGS})
    frame.to_parquet("in.parquet")
    blupwave("fit", "in.parquet", "-o", "out.csv")
    assert list(pd.to_datetime(pd.read_csv("out.csv")["when"])) == list(periods.start_time)
    assert read(frame.to_parquet()).rate_of(0) == pytest.approx(199 / np.ptp(periods.start_time).total_seconds(), 0.01)
