"""`--lag`, and stacks that are denoised on disk."""

import gzip
import json
import signal as signals
import subprocess
from pathlib import Path

import jsonschema
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import ROOT, load_table, mse, report_of, signal, waves, write_table
from scipy.signal import lfilter

import blupcli
from blupcli.jobs import on_disk, work
from blupcli.jobs.task import Job, Task
from blupcli.options import DenoiseOptions, ReadOptions
from blupcli.pipeline.core import schedule
from blupcli.pipeline.stream.tracks import Track

CLEAN = signal("Doppler", 3000)


@pytest.mark.parametrize("lag", [0, 1, 7, 64])
def test_a_result_depends_on_no_row_past_the_lag_nor_on_the_chunks(rng, lag):
    noisy = rng.normal(CLEAN)
    noisy[rng.random(3000) < 0.05] = np.nan
    whole = blupcli.denoise(noisy, lag=lag).values
    other = blupcli.denoise(np.append(noisy[:1000], rng.normal(0, 50, 9)), lag=lag).values
    np.testing.assert_array_equal(other[: 1000 - lag], whole[: 1000 - lag])
    track = Track("y", DenoiseOptions(lag=lag))
    parts = [track.feed(part).results for part in np.split(noisy, np.sort(rng.integers(0, 3000, 200)))]
    np.testing.assert_array_equal(np.concatenate([*parts, track.finish().results]), whole)


def test_it_beats_an_exponential_average_and_follows_a_drifting_noise(rng):
    noisy = rng.normal(CLEAN, np.geomspace(0.3, 3, 3000))
    tuned = min(mse(lfilter([a], [1, a - 1], noisy), CLEAN) for a in np.geomspace(0.03, 1, 12))
    causal, late = (blupcli.denoise(noisy, lag=lag) for lag in (0, 64))
    assert 1.4 * mse(late.values, CLEAN) < mse(causal.values, CLEAN) < 0.85 * tuned
    assert causal.signals[0]["noise"]["sigma"] == pytest.approx(2.6, rel=0.25)


def test_a_causal_random_walk_does_not_foretell_its_next_step(rng):
    walk = rng.standard_normal(8000).cumsum()
    ahead = blupcli.denoise(walk, lag=0).values[:-1] - walk[:-1]
    assert np.mean((ahead > 0) == (np.diff(walk) > 0)) == pytest.approx(0.5, abs=0.02)


def test_a_table_keeps_its_promises(blupwave, rng):
    t, mean = np.arange(3000), rng.normal(CLEAN).clip(-9).round(3)
    mean[2000:2100] = 4.5
    columns = {"t": t, "meter": rng.random(3000).cumsum(), "mean": mean, "max": mean + rng.random(3000).round(2) / 9}
    write_table(
        "a.csv",
        **columns,
        late=np.where(t < 100, 0, rng.normal(5, 1, 3000)),
        mark=np.where(t % 90 == 50, -9999, rng.normal(size=3000)),
    )
    blupwave("denoise", "a.csv", "-o", "b.csv", "--lag", 16)
    old, new = load_table("a.csv"), load_table("b.csv")
    np.testing.assert_array_equal(new["meter"], old["meter"])
    assert np.all(new["mean"] <= new["max"]) and new["mean"].min() >= -9 and np.all(new["mean"][2010:2100] == 4.5)
    assert (
        mse(new["late"][300:], 5) < 0.1
        and np.all(new["mark"][50::90] == -9999)
        and np.std(new["mark"][new["mark"] > -9]) < 0.3
    )
    jsonschema.validate(report_of("b.csv"), json.loads((ROOT / "blupcli" / "report.schema.json").read_text()))


@pytest.mark.parametrize(
    ("end", "coding", "pack"), [("\n", "utf-8", bytes), ("\r\n", "utf-16", bytes), ("\r", "cp1252", gzip.compress)]
)
def test_files_pipes_and_python_agree_and_stray_lines_pass(blupwave, rng, end, coding, pack):
    noisy = rng.normal(CLEAN[:600]).round(4)
    rows = [f"{k};{value:.4f} V".replace(".", ",") for k, value in enumerate(noisy)]
    strays = {100: '# 5" probe', 200: "t;tension é", 300: "", 400: "400;"}
    rows = [strays.get(k, row) for k, row in enumerate(rows)]
    Path("a").write_bytes(data := pack(end.join(["t;tension é", *rows, ""]).encode(coding)))
    blupwave("denoise", "a", "-o", "b", "--lag", 8, "--columns", 2)
    out = Path("b").read_bytes()
    assert blupwave("denoise", "-", "--lag", 8, "--columns", 2, input=data).stdout == out
    lines = (out if pack is bytes else gzip.decompress(out)).decode(coding).split(end)[1:-1]
    assert {k: lines[k] for k in strays} == strays
    noisy[list(strays)] = np.nan
    values = [
        np.nan if k in strays else float(line.split(";")[1][:-2].replace(",", ".")) for k, line in enumerate(lines)
    ]
    np.testing.assert_allclose(values, blupcli.denoise(noisy, lag=8).values, atol=1e-4)


@pytest.mark.parametrize("number", [signals.SIGINT, signals.SIGTERM])
def test_rows_come_while_the_pipe_is_open_and_a_signal_flushes_the_rest(blupwave, rng, number):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*blupwave.command, "denoise", "-", "--lag", "5", "--report", "log"], **pipes) as process:
        for k, value in enumerate(rng.normal(size=60)):
            process.stdin.write(b"%d,%.3f\n" % (k, value))
            if k < 24 or k >= 29:  # The first rows come at once, and the others five rows late.
                assert process.stdout.readline().startswith(b"%d," % (k if k < 24 else k - 5))
        process.send_signal(number)
        assert [line[:2] for line in process.stdout.read().splitlines()] == [b"55", b"56", b"57", b"58", b"59"]
    assert process.returncode == 128 + number
    assert json.loads(Path("log").read_text())["input"]["stopped_by"] == number.name


@pytest.mark.parametrize("flag", ["--best", "--ld", "--rows", "--plot", "--destripe", "--noise=poisson"])
def test_a_flag_that_needs_the_whole_file_is_wrong_usage(blupwave, trace, flag):
    assert "--lag" in blupwave("denoise", "trace.csv", "--lag", 3, flag, code=2).errors


WRITERS = {
    "a.npy": np.save,
    "a.tif": lambda path, stack: tifffile.imwrite(path, stack, byteorder=">", extratags=[(42113, "s", 0, "1000")]),
    "zipped.tif": lambda path, stack: tifffile.imwrite(path, stack, compression="zlib"),
    "a.fits": lambda path, stack: fits.writeto(path, stack, checksum=True),
    "a.mrc": mrcfile.write,
    "a.nii": lambda path, stack: nibabel.Nifti1Image(stack.T, np.eye(4)).to_filename(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_on_disk_gives_the_bytes_of_in_memory(blupwave, rng, monkeypatch, name):
    WRITERS[name](name, rng.normal(2000 * waves(48, 64), 50, (20, 48, 64)).astype("u2"))
    job = Job("denoise", DenoiseOptions(ld=True))
    held = work.perform(Task((name,), "held"), job, 2).report
    monkeypatch.setattr(on_disk, "SMALLEST", 0)
    mapped = work.perform(Task((name,), "mapped"), job, 1).report
    assert Path("held").read_bytes() == Path("mapped").read_bytes() != Path(name).read_bytes()
    assert (
        mapped | {"output": None} == held | {"output": None} and mapped["output"]["sha256"] == held["output"]["sha256"]
    )
    refused = work.perform(Task((name,), "refused"), Job("denoise", job.method, ReadOptions(max_samples=9999)), 1)
    assert "--max-samples" in refused.report["error"] and not list(Path().glob("refused*")) + list(
        Path().glob(".blup*")
    )


def test_slabs_are_nearly_the_whole_volume_in_place_or_not(blupwave, rng, monkeypatch):
    clean = 50 * waves(32, 32) * np.linspace(1, 2, 60)[:, None, None]
    np.save("a.npy", noisy := rng.normal(clean))
    whole = blupcli.denoise(noisy, volume=True, ld=True)
    monkeypatch.setattr(schedule, "MOST_SAMPLES", 24 * 32 * 32)
    monkeypatch.setattr(schedule, "WHOLE_UP_TO", 1)
    parts = blupcli.denoise(noisy, volume=True, ld=True)
    assert len(parts.signals) == 4 and mse(parts.values, clean) < 1.5 * mse(whole.values, clean)
    work.perform(Task(("a.npy",), "b.npy"), Job("denoise", DenoiseOptions(volume=True, ld=True)), 1)
    np.testing.assert_array_equal(np.load("b.npy"), parts.values)


def test_a_stream_is_read_by_the_rules_of_a_whole_table(blupwave, rng):
    t = np.arange(3000)
    readings = rng.normal(CLEAN + 50).round(2)
    readings[200::40] = -200
    valve = np.where(t < 100, 0, t // 7 % 2)
    wakes_late = np.where(t < 300, 0, rng.normal(CLEAN).round(2))
    write_table("a.csv", t=t, y=readings, valve=valve, late=wakes_late)
    blupwave("denoise", "a.csv", "--lag", 8, "-o", "b.csv")
    result, is_known = load_table("b.csv"), readings != -200
    np.testing.assert_array_equal(result["valve"], valve)
    np.testing.assert_array_equal(result["y"] != -200, is_known)
    assert mse(result["y"][is_known][500:], (CLEAN + 50)[is_known][500:]) < 0.3
    assert mse(result["late"][500:], CLEAN[500:]) < 0.3


@pytest.mark.parametrize("lag", [2, 8])
def test_wild_readings_go_and_steps_pass_without_looking_past_the_lag(blupwave, rng, lag):
    clean = np.repeat([0, 170, 60, 90.0], 150)
    noisy, places = rng.normal(clean, 0.3).round(2), [70, 200, 201, 380, 520]
    noisy[places] += [1300, -300, -280, 40, -25]
    result = blupcli.denoise(noisy, lag=lag, despike=True)
    assert abs(result.values - clean).max() < 1.5
    assert result.signals[0]["steps"] == [{"step": "spikes", "count": 5, "places": [[place] for place in places]}]
    for end in (72, 152, 202, 300):
        other = np.append(noisy[:end], rng.normal(500, 50, 600 - end))
        changed = blupcli.denoise(other, lag=lag, despike=True).values
        np.testing.assert_array_equal(changed[: end - lag], result.values[: end - lag])
    track = Track("signal", DenoiseOptions(lag=lag, despike=True))
    pieces = [*map(track.feed, np.split(noisy, [1, 2, 5, 71, 72, 201])), track.finish()]
    np.testing.assert_array_equal(np.concatenate([piece.results for piece in pieces]), result.values)
    write_table("scale.csv", t=np.arange(600), grams=noisy)
    blupwave("denoise", "scale.csv", "-o", "out.csv", "--lag", lag, "--despike")
    np.testing.assert_allclose(load_table("out.csv")["grams"], result.values, atol=0.01)


def test_despiking_needs_two_later_rows(blupwave, trace):
    assert "--lag 2" in blupwave("denoise", "trace.csv", "--lag", 1, "--despike", code=2).errors


@pytest.mark.parametrize("frequencies", [[2.0], [1.1, 2.7]], ids=str)
def test_quick_tones_are_no_noise(rng, frequencies):
    clean = np.sin(np.outer(frequencies, np.arange(800))).sum(axis=0)
    result = blupcli.denoise(rng.normal(clean, 0.02), lag=4)
    assert mse(result.values, clean) < 1.5 * 0.02**2
    assert result.signals[0]["noise"]["sigma"] < 0.05


@pytest.mark.parametrize(("every", "lag"), [(2, 2), (2, 8), (5, 20)])
def test_spikes_go_from_a_column_at_a_lower_rate(rng, every, lag):
    rows = np.arange(2000)
    noisy = np.where(rows % every, np.nan, rng.normal(0, 0.02, 2000) + 3 * (rows % 300 == 200))
    result = blupcli.denoise(noisy, lag=lag, despike=True)
    assert np.nanmax(result.values) < 0.1 and result.signals[0]["steps"][0]["count"] == 6
    track = Track("signal", DenoiseOptions(lag=lag, despike=True))
    pieces = [*map(track.feed, np.split(noisy, [1, 200, 201, 203, 502])), track.finish()]
    np.testing.assert_array_equal(np.concatenate([piece.results for piece in pieces]), result.values)


@pytest.mark.parametrize("readings", [1, 2])
def test_a_step_before_a_gap_is_no_spike(rng, readings):
    noisy = rng.normal(5 * (np.arange(300) >= 150), 0.05)
    noisy[150 + readings : 170] = np.nan
    assert blupcli.denoise(noisy, lag=8, despike=True).values[150] == pytest.approx(5, abs=0.3)
