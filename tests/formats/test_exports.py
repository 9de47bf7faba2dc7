"""What real exports hold besides their measurements."""

import numpy as np
import pytest
from helpers import load_table, mse, read, report_of, roles, signal, write_table

from blupcli import InputError

N = 600


def test_companions_are_known_by_their_values_alone(rng):
    errors = np.exp(2 * np.sin(np.arange(N) / 50))
    found = roles(
        t=np.arange(N),
        a=rng.exponential(1, N).cumsum(),
        b=np.concatenate([rng.exponential(1, N // 6).cumsum() for _ in range(6)]),
        c=-np.maximum.accumulate(rng.normal(np.arange(N), 9)),
        d=rng.integers(0, 65536, N),
        e=np.repeat(rng.choice([20.5, 25, 37], N // 20), 20),
        f=rng.choice([0, 1, 2, 9, 99], N),
        g=rng.normal(50, errors),
        h=errors,
    )
    assert list(found.values()) == ["axis", *["running"] * 3, "code", "setting", "code", "signal", "errors"]


def test_measurements_with_misleading_names_or_values_stay_signals(rng):
    slow = 70 + np.sin(np.arange(N) / 90)
    found = roles(
        t=np.arange(N),
        hr=rng.normal(slow, 2).round().astype(int),
        weight=rng.normal(slow, 0.1),
        position_error=rng.normal(0, 1, N),
        coarse=rng.normal(2 * slow, 0.3).round().astype(int),
        climbing=rng.normal(np.arange(N), 2),
        counts=rng.poisson(3, N),
    )
    assert set(list(found.values())[1:]) == {"signal"}


def test_columns_overrides_and_the_report_gives_the_reason(blupwave, rng):
    write_table("a.csv", t=np.arange(N), meter=rng.uniform(1, 2, N).cumsum(), y=rng.normal(size=N))
    blupwave("denoise", "a.csv", "-o", "b.csv")
    assert "only rises" in report_of("b.csv")["input"]["columns"][1]["reason"]
    np.testing.assert_array_equal(load_table("b.csv")["meter"], load_table("a.csv")["meter"])
    blupwave("denoise", "a.csv", "-o", "b.csv", "--columns", "meter")
    assert report_of("b.csv")["signals"][0]["removed"] > 0


@pytest.mark.parametrize(
    ("head", "mark", "share"),
    [
        ("", "-9999", 0.002),
        ("", "-7999.0", 0.8),
        ("", "99.00", 0.8),
        ("", "-999.25", 0.1),
        ("NULL. -12 : null\n", "-12", 0.1),
    ],
)
def test_plain_and_declared_marks_are_gaps(rng, head, mark, share):
    is_mark = rng.permutation(N) < share * N
    cells = np.where(is_mark, mark, rng.normal(5, 3, N).round(2).astype(str))
    document = read(head + "t y\n" + "".join(f"{k} {cell}\n" for k, cell in enumerate(cells)))
    np.testing.assert_array_equal(np.isnan(document.signals[0].values), is_mark)


def test_a_value_of_99_among_its_like_is_data(rng):
    values = rng.normal(95, 3, N).round().clip(max=99)
    assert not np.isnan(read("\n".join(map(str, ["y", *values]))).signals[0].values).any()


def test_a_header_of_numbers_is_not_data(rng):
    document = read("94255 2018 1000\n" + "".join(f"1 {k} {y:.2f}\n" for k, y in enumerate(rng.normal(size=N))))
    assert document.describe()["first_line"] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("".join(f"##{key}= {k}.5\n" for k, key in enumerate("ABCDEFGH")), "settings"),
        ("1 2.5\n2 3.5\n3 1.5\n##XYDATA\n" + "".join(f"44{k}H225J3R{k}1Mm2rK0k9\n" for k in range(99)), "outside"),
        ("".join(f"{k}.5\n{k % 7}.1 9.2 3.3\n700.4 {k % 5}.5 6.6\n" for k in range(100, 130)), "several lines"),
    ],
)
def test_what_only_looks_like_a_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("header", ["counts", "counts, format (8I8)"])
def test_a_wrapped_series_is_read_in_line_order(blupwave, rng, header):
    clean = 100 + 5 * signal("Doppler", 4099)
    noisy = rng.normal(clean, 5).round()
    lines = ["".join(f"{value:12.0f}" for value in noisy[at : at + 8]) for at in range(0, 4099, 8)]
    done = blupwave("denoise", "-", "--ld", input="\n".join([f"# {header}", *lines, ""]).encode())
    body = done.stdout.decode().partition("\n")[2]
    assert mse(np.array(body.split(), float), clean) < 0.1 * 25
    assert ("." in body) == (header == "counts")


def test_repeated_runs_are_not_one_wrapped_series(rng):
    runs = rng.normal(signal("Doppler", 512), 1, (8, 512))
    document = read("\n".join(" ".join(map(str, row)) for row in runs.T.round(3)))
    document.narrow_to_measurements()
    assert len(document.signals) == 8


def test_baseline_pairs_columns_by_name(blupwave, rng):
    write_table("1.csv", t=np.arange(99), a=rng.normal(0, 1, 99), b=rng.normal(100, 1, 99))
    write_table("2.csv", t=np.arange(99), b=rng.normal(100, 1, 99), a=rng.normal(0, 1, 99))
    blupwave("baseline", "1.csv", "2.csv", "-o", "both.csv")
    assert abs(load_table("both.csv")["a_baseline"]).max() < 3


def test_scores_and_schedules_beside_a_measurement_are_left_alone(rng):
    t = np.arange(N)
    found = roles(
        t=t,
        x=rng.normal(50 + 9 * np.sin(t / 40)),
        p=1 - 10 ** rng.uniform(-6, -0.5, N),
        hdop=rng.uniform(0.8, 2, N).round(1),
        factor=0.5 + 0.4 * np.cos(t / 50),
    )
    assert list(found.values()) == ["axis", "signal", "score", "score", "setting"]


def test_related_counts_are_no_error_bars_and_a_moving_marker_is_no_meter(rng):
    t = np.arange(N)
    cases = 900 + 800 * np.sin(t / 60)
    found = roles(
        t=t,
        city=rng.poisson(cases),
        hospital=rng.poisson(cases / 30),
        latitude=rng.normal(48 + 1e-4 * t, 1e-5),
        marker=rng.normal(np.cumsum(2 + np.sin(t / 30)), 0.1),
    )
    assert set(list(found.values())[1:]) == {"signal"}


def test_records_of_separate_things_are_no_series(rng):
    mass = rng.normal(4000, 700, N)
    names = ["".join(rng.choice(list("abcdefgh"), 6)) for _ in mass]
    assert roles(bird=names, mass=mass, wing=rng.normal(mass / 20, 9))["wing"] == "record"
    assert roles(mass=mass, wing=rng.normal(mass / 20, 9))["wing"] == "record"
    assert roles(t=np.arange(N), mass=mass, wing=rng.normal(mass / 20, 9))["wing"] == "signal"


def test_records_that_are_sorted_by_a_numbered_class_are_no_series(rng):
    species = np.repeat([0, 1, 2], 200)
    size = rng.normal(5 + species, 0.5)
    found = roles(length=size, width=rng.normal(size / 2, 0.15), species=species)
    assert found["length"] == found["width"] == "record"


def test_a_list_of_settings_beside_the_data_stays(rng):
    names = ["Gain", "Offset", "Rate", "Range", "Mass", "Path", "Heat", "Slit", "Flow", "Delay"]
    blanks = [""] * (N - len(names))
    settings = [2.5, 0.13, 100, 10, 12.41, 10, 25, 2, 1.2, 254]
    found = roles(t=np.arange(N), y=rng.normal(signal("Doppler", N)), name=names + blanks, value=settings + blanks)
    assert (found["y"], found["value"]) == ("signal", "record")


def test_a_sentinel_is_known_by_its_behaviour_and_by_its_company(rng):
    t = np.arange(N)
    columns = {"co": rng.normal(3 + np.sin(t / 30), 0.2), "nox": rng.normal(400 + 380 * np.sin(t / 50), 9)}
    is_out = rng.random(N) < 0.05
    rows = np.where(is_out, -217, list(columns.values())).T
    document = read("t,co,nox\n" + "".join(f"{k},{a:.2f},{b:.1f}\n" for k, (a, b) in enumerate(rows)))
    for one in document.signals:
        np.testing.assert_array_equal(np.isnan(one.values), is_out)
