"""Values decide a column's role, and a name only breaks a tie."""

import numpy as np
import pytest
import roles as measure
from helpers import denoise_file, load_table, mse, roles, write_table

N = 600
T = np.arange(N)
CLEAN = 20 + 5 * np.sin(T / 30)


def test_the_error_rates_on_tables_with_known_roles():
    changed, left_alone = measure.error_rates(measure.verdicts(range(500)))
    assert changed < 1 / 200 and left_alone < 1 / 50


@pytest.mark.parametrize("name", ["Se", "sd", "score", "index", "status", "weight", "time", "target"])
def test_a_reading_is_a_signal_under_any_name(rng, name):
    counts = rng.poisson(900 + 300 * np.cos(T / 45))
    assert roles(n=T, zinc=rng.normal(CLEAN, 0.5).round(2), **{name: counts})[name] == "signal"


@pytest.mark.parametrize("name", ["X(Minutes)", "position", "a"])
def test_clocks_and_sums_are_left_alone_under_any_name(rng, name):
    track = rng.normal([np.cumsum(1.2 + np.sin(T / 25)), 0 * T], 0.03)
    companions = [
        (6 + np.repeat([0.00473, 0.00381, 0.00527], N // 3).cumsum()).round(3),
        np.append(0, np.hypot(*np.diff(track)).cumsum()).round(3),
        np.where(rng.random(N) < 0.2, np.nan, np.maximum.accumulate(rng.normal(size=N).round(3))),
    ]
    for values in companions:
        assert roles(point=T, y=rng.normal(CLEAN), **{name: values})[name] != "signal"


def test_the_fields_of_an_uneven_date_are_left_alone_in_either_order(rng):
    moments = (np.datetime64("2025-03-27T00:00:00") + rng.integers(200, 1500, N).cumsum().astype("m8[s]")).tolist()
    fields = dict(zip("abcd", np.array([(one.day, one.month, one.hour, one.minute) for one in moments]).T, strict=True))
    found = roles(**fields, y=rng.normal(CLEAN))
    assert [name for name in found if found[name] == "signal"] == ["y"]


def test_a_swing_with_little_noise_is_no_schedule(rng):
    swing = rng.normal(400 + 90 * np.sin(T / 25), 2e-4).round(3)
    found = roles(t=T, y=rng.normal(CLEAN), a=swing, b=np.sin(T / 200).round(6))
    assert (found["a"], found["b"]) == ("signal", "setting")


def test_a_row_of_times_is_left_alone_and_named(blupwave, rng):
    times = rng.choice([0, 0.005, 0.01], N).cumsum().round(3)
    np.savetxt("a.csv", [times, rng.normal(CLEAN, 0.5)], "%.4f", ",")
    report = blupwave("denoise", "a.csv", "--rows", "-o", "b.csv", "--report", "-").stdout
    out = np.loadtxt("b.csv", delimiter=",")
    assert np.array_equal(out[0], times) and mse(out[1], CLEAN) < 0.05 and b'"left_alone": [{"name": "row 1"' in report


@pytest.mark.parametrize("axis", ["time", "a"])
@pytest.mark.parametrize("block", [1, 50])
def test_shuffled_rows_get_the_values_of_sorted_ones(folder, rng, axis, block):
    order = rng.permutation(T.reshape(-1, block)).ravel()
    noisy = rng.normal(CLEAN, 0.5).round(3)
    noisy[77] += 40
    write_table("sorted.csv", **{axis: T / 4}, y=noisy)
    write_table("mixed.csv", **{axis: T[order] / 4}, y=noisy[order])
    denoise_file("sorted.csv", "a.csv", ld=True, despike=True)
    report = denoise_file("mixed.csv", "b.csv", ld=True, despike=True)
    np.testing.assert_array_equal(load_table("b.csv"), load_table("a.csv")[order])
    steps = {facts["step"]: facts for facts in report["signals"][0]["steps"]}
    assert "sorted" in steps and steps["spikes"]["places"] == [[order.tolist().index(77)]] and not report["warnings"]


def test_a_sweep_that_goes_back_and_forth_keeps_its_loop(folder, rng):
    position = abs(T % 300 - 150)
    clean = np.tanh((position - 75 + 20 * np.sign(T % 300 - 150)) / 20)
    write_table("a.csv", position=position, y=rng.normal(clean, 0.1))
    denoise_file("a.csv", "b.csv", ld=True)
    assert mse(load_table("b.csv")["y"], clean) < 0.002


def test_of_two_columns_named_like_an_axis_the_one_in_order_is_it(rng):
    found = roles(y=rng.normal(CLEAN), time=rng.permutation(T) / 7, wavelength=400 + T / 2)
    assert [name for name in found if found[name] == "axis"] == ["wavelength"]
