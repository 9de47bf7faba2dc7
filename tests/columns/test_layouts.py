"""With no flag, a table is denoised along its true series, and everything else keeps its text."""

from pathlib import Path

import known_layouts
import layouts as measure
import numpy as np
import pandas as pd
import pytest
from helpers import mse, read, report_of

import blupcli

WAVE = np.sin(np.arange(240) / 20)


def through(blupwave, frame, *flags, command="denoise"):
    frame.to_csv("in.csv", index=False)
    blupwave(command, "in.csv", "-o", "out.csv", *flags)
    return pd.read_csv("out.csv")


def rooms(rng, levels=(20, 25)):
    room = np.concatenate([rng.permutation(len(levels)) for _ in WAVE])
    clean = np.array(levels)[room] + WAVE.repeat(len(levels))
    time = np.arange(len(WAVE)).repeat(len(levels))
    return pd.DataFrame({"time": time, "room": [f"r{k}" for k in room], "v": rng.normal(clean, 0.2).round(3)}), clean


def plate(rng):
    times = 10 * np.arange(60) + np.arange(60) // 7
    clean = rng.uniform(0.5, 1.5, (24, 1)) / (1 + np.exp(5 - times / 60))
    rows = [",".join([f"A{k},cells", *map("{:.4f}".format, row)]) for k, row in enumerate(rng.normal(clean, 0.02))]
    head = ["Well,Content" + ",Raw Data (600)" * 60, ",Time," + ",".join(map(str, times))]
    Path("plate.csv").write_text("\n".join([*head, *rows, ""]))
    return times, clean


@pytest.mark.parametrize("name", known_layouts.LAYOUTS)
def test_no_known_layout_is_harmed_or_left_alone(name):
    counts = [measure.judge(known_layouts.LAYOUTS[name](np.random.default_rng(seed))) for seed in range(4)]
    assert [(one["harmed"], one["left_alone"]) for one in counts] == [(0, 0)] * 4


def test_found_groups_give_what_each_gives_alone(blupwave, rng):
    frame, _ = rooms(rng)
    out = through(blupwave, frame, "--good")
    for _, own in frame.groupby("room"):
        alone = blupcli.denoise(own["v"].to_numpy(), good=True).values
        np.testing.assert_allclose(out["v"][own.index], alone, atol=0.005)
    assert [column["role"] for column in report_of("out.csv")["input"]["columns"]] == ["axis", "group", "signal"]


def test_python_finds_the_same_groups_and_rows(rng):
    frame, clean = rooms(rng)
    assert mse(blupcli.denoise(frame, good=True).data["v"], clean) < 0.2**2 / 4
    clean = WAVE * rng.normal(1, 0.3, (30, 1))
    spectra = pd.DataFrame(rng.normal(clean, 0.05), columns=[f"wl{k}" for k in range(240)]).assign(fat=rng.random(30))
    result = blupcli.denoise(spectra, good=True).data
    assert mse(result.iloc[:, :-1].to_numpy(), clean) < 0.05**2 / 4 and result["fat"].equals(spectra["fat"])


def test_a_label_that_was_mistyped_once_is_no_group_of_its_own(rng):
    frame, _ = rooms(rng)
    frame.loc[7, "room"] = frame.loc[7, "room"].upper() + "."
    assert [entry["n"] for entry in blupcli.denoise(frame).signals] == [len(WAVE)] * 2


def test_group_takes_several_columns_or_none(blupwave, rng):
    frame = pd.concat([rooms(rng)[0].assign(floor=floor) for floor in ("up", "down")])
    through(blupwave, frame, "--group", "room,floor")
    assert {entry["group"] for entry in report_of("out.csv")["signals"]} == {"r0, up", "r1, up", "r0, down", "r1, down"}
    through(blupwave, frame, "--group", "none")
    assert [entry["n"] for entry in report_of("out.csv")["signals"]] == [len(frame)]


@pytest.mark.parametrize("name", ["month", "packet"])
def test_numbers_that_count_the_parts_of_one_series_are_no_groups(rng, name):
    count = np.arange(len(WAVE))
    frame = pd.DataFrame({name: count // 12, "sample": count % 12, "v": rng.normal(WAVE, 0.1)})
    assert [entry["n"] for entry in blupcli.denoise(frame).signals] == [len(WAVE)]


def test_a_replay_keeps_the_groups_and_the_residual_stays_long(blupwave, rng):
    frame, _ = rooms(rng)
    out = through(blupwave, frame, "--ld", "--residual")
    residual = pd.read_csv("out.csv.residual.csv")
    assert residual[["time", "room"]].equals(frame[["time", "room"]])
    np.testing.assert_allclose(residual["v"], frame["v"] - out["v"], atol=0.005)
    blupwave("denoise", "in.csv", "-o", "again.csv", "--params", "out.csv.json")
    np.testing.assert_allclose(pd.read_csv("again.csv")["v"], out["v"], atol=0.005)


def test_fit_gives_groups_in_long_format_and_pools_repeats(blupwave, rng):
    frame, clean = rooms(rng)
    out = through(blupwave, frame, command="fit")
    assert list(out) == ["time", "room", "v", "v_lower", "v_upper"] and out["room"].equals(frame["room"])
    assert mse(out["v"], clean) < 0.2**2 / 4
    grid = through(blupwave, frame, "--grid", 5, command="fit")
    expected = np.where(grid["room"] == "r0", 20, 25) + np.sin(grid["time"] / 20)
    assert len(grid) == 10 and abs(grid["v"] - expected).max() < 0.3
    assert list(through(blupwave, rooms(rng, (20, 20))[0], command="fit")) == ["time", "v", "v_lower", "v_upper"]


def test_a_plate_s_row_of_times_is_its_axis_in_every_command(blupwave, rng):
    times, clean = plate(rng)
    blupwave("denoise", "plate.csv", "--good")
    wells = pd.read_csv("plate.denoised.csv").iloc[:, 2:].to_numpy()
    assert np.array_equal(wells[0], times) and mse(wells[1:], clean) < 0.02**2 / 2
    blupwave("fit", "plate.csv", "--rows")
    curves = pd.read_csv("plate.fit.csv")
    assert np.array_equal(curves.iloc[:, 0], times) and mse(curves.iloc[:, 1::3].to_numpy().T, clean) < 0.02**2 / 2
    blupwave("baseline", "plate.csv")
    assert abs(pd.read_csv("plate.baseline.csv")["baseline"] - clean.mean(axis=0)).max() < 0.03


def test_fit_takes_the_positions_of_rows_from_their_names(blupwave, rng):
    frame = pd.DataFrame(rng.normal(WAVE, 0.1, (3, 240)), columns=[f"{400 + k / 2} nm" for k in range(240)])
    assert np.array_equal(through(blupwave, frame, "--rows", command="fit")["x"], 400 + np.arange(240) / 2)


def test_spectra_in_columns_stay_in_columns(rng):
    spectra = rng.normal(np.outer(WAVE, np.linspace(1, 2, 40)), 0.02)
    frame = pd.DataFrame(spectra, columns=[f"s{k}" for k in range(40)]).assign(wavelength=400.0 + np.arange(240))
    assert {entry["n"] for entry in blupcli.denoise(frame).signals} == {240}


@pytest.mark.parametrize("pause", [0, 5000])
def test_a_jump_at_a_restart_or_a_pause_is_not_smoothed_into_its_stretches(blupwave, rng, pause):
    time, clean = np.add.outer(pause * np.arange(12), np.arange(100)).ravel(), np.tile([0, 2.0], 6).repeat(100)
    out = through(blupwave, pd.DataFrame({"time": time, "v": rng.normal(clean, 1)}), "--ld")
    is_beside = (time % 100 < 3) | (time % 100 > 96)
    assert mse(out["v"][is_beside], clean[is_beside]) < 0.2 and report_of("out.csv")["warnings"] == []


def test_a_stream_whose_sensors_take_turns_passes_unchanged(blupwave, rng):
    frame, _ = rooms(rng)
    assert abs(through(blupwave, frame, "--lag", 2)["v"] - frame["v"]).max() == 0
    assert "take turns" in report_of("out.csv")["warnings"][0]


def two_tables(rng, second):
    first = ["Pt\tT\tVf", *(f"{k}\t{k / 4}\t{v:.4f}" for k, v in enumerate(rng.normal(WAVE, 0.1)))]
    rows = (f"{k}\t{2e5 * 0.9**k:.2f}\t{v:.3f}\t{-v:.3f}" for k, v in enumerate(second))
    lines = ["OCV\tTABLE", *first, "ZCURVE\tTABLE", "Pt\tFreq\tZreal\tZimag", *rows, "END µ"]
    Path("two.txt").write_text("\r\n".join(lines), "utf-16", newline="")
    return lines


def test_each_table_of_a_file_is_denoised_in_place(blupwave, rng):
    clean = 800 + 10 * np.arange(100)
    before = two_tables(rng, rng.normal(clean, 30))
    blupwave("denoise", "two.txt", "--good")
    after = Path("two.denoised.txt").read_bytes().decode("utf-16").split("\r\n")
    assert [line.split("\t")[:2] for line in after] == [line.split("\t")[:2] for line in before]
    first, second = ([float(line.split("\t")[2]) for line in lines] for lines in (after[2:242], after[244:-1]))
    assert mse(first, WAVE) < 0.1**2 / 3 and mse(second, clean) < 30**2 / 3
    report = report_of("two.denoised.txt")
    assert report["input"]["tables"][0]["first_line"] == 245 and report["signals"][1]["table"] == 2
    blupwave("denoise", "two.txt", "-o", "again.txt", "--params", "two.denoised.txt.json")
    assert [entry["name"] for entry in report_of("again.txt")["signals"]] == ["Vf", "table 2 Zreal", "table 2 Zimag"]


def test_a_further_table_that_is_no_series_is_kept_and_named(blupwave, rng):
    before = two_tables(rng, rng.lognormal(size=40))
    blupwave("denoise", "two.txt", "--good")
    assert Path("two.denoised.txt").read_text("utf-16").splitlines()[242:] == before[242:]
    assert "40 rows from line 245" in report_of("two.denoised.txt")["warnings"][0]


@pytest.mark.parametrize(
    "under", ["TS,Deg C,%\n,Avg,Smp", "unit,°C,%\nmissing,-999,-999", "gain,21.5,48", ",21.5,48\n,19,52"]
)
def test_names_come_from_the_row_of_names(under):
    rows = "".join(f"2024-01-01 10:{k:02},{20 + k % 7 / 10},{50 + k % 5 / 10}\n" for k in range(60))
    described = read(f"time,T,RH\n{under}\n{rows}").describe()
    assert [column["name"] for column in described["columns"]] == ["time", "T", "RH"] and described["rows"] == 60


def test_prices_that_follow_on_from_each_other_are_not_one_wrapped_series(rng):
    days = rng.normal(size=(400, 24)).ravel().cumsum().reshape(400, 24) + 500
    frame = pd.DataFrame({"open": days[:, 0], "high": days.max(1), "low": days.min(1), "close": days[:, -1]})
    table = read(frame.to_csv(index=False))
    table.narrow_to_measurements()
    assert table.describe()["layout"] == "columns"
