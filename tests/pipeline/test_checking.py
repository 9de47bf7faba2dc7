"""A table's result stands only if its input bears it out, and what holds across its columns still holds."""

import numpy as np
import pandas as pd
import pytest
from helpers import mse, report_of, roles
from scipy import stats

import blupcli
from blupcli.columns import removals

N = 600
COURSE = np.sin(np.arange(N) / 40)
NO_NOISE = {
    "years": lambda rng: 1871 + rng.integers(140, size=N) // rng.integers(1, 3, N),
    "rain": lambda rng: ((rng.random(N) < 0.3) * rng.gamma(0.6, 6, N)).round(1),
    "bits": lambda rng: rng.normal(5 * rng.integers(2, size=N // 3).repeat(3), 0.05),
}


def log(**columns):
    return pd.DataFrame({"time": np.arange(N) / 10} | columns)


def left_alone(result):
    return [finding["signal"] for finding in result.findings if finding["code"] == "left_alone"]


def test_the_distance_from_noise_is_kolmogorov_s(rng):
    values = rng.gamma(2, size=5000)
    found = removals.distance_from_noise(values, np.zeros(5000), is_uneven=False, may_be_factor=False)
    assert found == pytest.approx(stats.kstest(stats.zscore(values), "norm").statistic, abs=0.01)


@pytest.mark.parametrize("mode", ["quick", "good", "best"])
@pytest.mark.parametrize("kind", NO_NOISE)
def test_what_is_no_noise_stays_and_its_neighbour_is_denoised(rng, kind, mode):
    frame = log(v=rng.normal(COURSE, 0.3), other=NO_NOISE[kind](rng).astype(float))
    result = blupcli.denoise(frame, **{mode: True})
    assert (result.data["other"] - frame["other"]).std() < 0.02 * frame["other"].std()
    assert mse(result.data["v"], COURSE) < 0.3**2 / 4


def test_it_is_said_and_replayed_and_a_named_column_is_not_overruled(blupwave, rng):
    log(v=rng.normal(COURSE, 0.3), built=NO_NOISE["years"](rng)).to_csv("in.csv", index=False)
    blupwave("denoise", "in.csv", "-o", "out.csv", "--good")
    blupwave("denoise", "in.csv", "-o", "again.csv", "--params", "out.csv.json")
    blupwave("denoise", "in.csv", "-o", "named.csv", "--good", "--columns", "v,built")
    given = pd.read_csv("in.csv", dtype=str)["built"]
    for output in ("out.csv", "again.csv"):
        assert pd.read_csv(output, dtype=str)["built"].equals(given)
        assert [(one["code"], one["signal"]) for one in report_of(output)["findings"]] == [("left_alone", "built")]
    assert "--columns" in report_of("out.csv")["findings"][0]["message"]
    assert report_of("named.csv")["signals"][1]["removed"] > 20


@pytest.mark.parametrize("mean", [0.3, 1, 4])
def test_low_counts_are_held_against_their_own_law(rng, mean):
    clean = mean * (1 + COURSE / 2)
    frame = log(counts=rng.poisson(clean))
    assert mse(blupcli.denoise(frame, good=True).data["counts"], clean) < mean / 3


def test_a_removal_that_follows_a_label_is_no_noise(rng):
    valve = rng.choice(["open", "shut"], N)
    others = {name: rng.normal(COURSE, 0.3) for name in ("a", "b", "c")}
    result = blupcli.denoise(log(valve=valve, flow=rng.normal(COURSE + (valve == "open"), 0.5), **others), good=True)
    assert left_alone(result) == ["flow"] and "--group valve" in result.findings[-1]["message"]


def test_a_removal_that_repeats_in_its_neighbours_is_no_noise(rng):
    shared = rng.normal(size=N)
    frame = log(**{name: rng.normal(COURSE + shared, 0.1) for name in "abcdefghij"})
    assert left_alone(blupcli.denoise(frame, good=True)) == list("abcdefghij")


def test_zeros_stay_though_small_readings_lie_beside_them(rng):
    current = rng.normal(np.maximum(COURSE, 0.02), 0.02).round(4) * (np.arange(N) % 50 > 2)
    result = blupcli.denoise(current, best=True).values
    assert not result[current == 0].any() and np.any(result != current)


def test_shares_keep_their_total_and_a_quiet_neighbour_is_none_of_them(rng):
    clean = np.array([3 + 2 * COURSE, 3 - COURSE, 4 - COURSE]).T * 10
    shares = dict(zip("abc", rng.multinomial(100, clean / 100).T * 1.0, strict=True))
    result = blupcli.denoise(log(kelvin=rng.normal(300, 0.01, N), **shares), good=True).data
    np.testing.assert_allclose(result[list("abc")].sum(axis=1), 100, atol=1e-6)
    assert mse(result[list("abc")].to_numpy(), clean) < 4 and abs(result["kelvin"] - 300).max() < 0.05


def test_a_few_typos_do_not_undo_the_order_of_the_other_rows(rng):
    low = rng.normal(5 * COURSE, 1)
    high = low + rng.exponential(0.2, N)
    high[[5, 300]] -= 3
    result = blupcli.denoise(log(low=low, high=high), good=True).data
    assert set(np.flatnonzero(result["low"] > result["high"])) <= {5, 300}


def test_a_rotation_about_one_axis_keeps_its_signs_and_its_length(rng):
    signs, angles = rng.choice([-1, 1], N), rng.normal(1 + COURSE, 0.05)
    frame = log(qx=0.0, qz=signs * np.sin(angles / 2), qw=signs * np.cos(angles / 2))
    result = blupcli.denoise(frame, good=True).data
    np.testing.assert_allclose(np.hypot(result["qz"], result["qw"]), 1, atol=0.01)
    assert mse(2 * np.arctan2(signs * result["qz"], signs * result["qw"]), 1 + COURSE) < 0.05**2 / 4


def test_a_quantity_that_spans_0_to_6_is_no_angle(rng):
    values = (3 + 1.5 * np.sin(np.arange(4000) / 58) + rng.laplace(0, 0.55, 4000)).clip(0, 6.1)
    assert "angles" not in [step["step"] for step in blupcli.denoise(values, smooth=8).signals[0]["steps"]]


def test_a_large_number_with_an_exponent_is_no_id(rng):
    density = [f"{value:.4e}" for value in 1e19 * rng.normal(2 + COURSE, 0.1)]
    assert roles(time=np.arange(N), density=density, v=rng.normal(COURSE, 0.1))["density"] == "signal"


def test_flat_rests_fail_if_more_has_gone_than_their_noise(rng):
    levels = 5.0 * rng.integers(2, size=N // 4)
    given = rng.normal(levels.repeat(4), 0.05)
    assert not removals.rings(given, given.reshape(-1, 4).mean(axis=1).repeat(4))
    assert removals.rings(given, rng.normal(levels, 0.08).repeat(4))
