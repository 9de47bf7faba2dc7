"""Findings, `summary`, `--residual`, and what a terminal is told."""

import csv
import json
import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import (
    ROOT,
    denoise_file,
    in_browser,
    load_table,
    needs_browser,
    photograph,
    report_of,
    signal,
    write_table,
)

import blupcli

T = np.arange(800)
MARKUP = "<img src=x onerror=document.title='run'>"
FAULTS = {
    "stuck": lambda y: np.where(T < 500, y, y[499]),
    "clipped": lambda y: np.minimum(y, 58),
    "missing": lambda y: np.where(abs(T - 400) < 200, np.nan, y),
    "only_noise": lambda y: y - 12 * np.sin(T / 50),
    "spikes": lambda y: y + 200 * (T % 300 == 77),
    "hum": lambda y: y + 9 * np.sin(2 * np.pi * T / 10),
}


def log(rng):
    return rng.normal(50 + 12 * np.sin(T / 50), 2)


def codes(result):
    return [finding["code"] for finding in result.findings]


@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_gets_its_code_and_no_other(rng, code):
    assert codes(blupcli.denoise(FAULTS[code](log(rng)), rate=500)) == [code]


def test_too_much_and_nothing_are_findings(rng):
    noisy = rng.normal(30 * signal("Bumps", 2048), 30)
    assert [codes(blupcli.denoise(noisy, threshold=delta)) for delta in (800, 0)] == [["signal_removed"], ["untouched"]]


def test_good_data_has_no_findings(rng):
    night, slower = np.maximum(log(rng) - 50, 0), np.where(T % 5 == 0, log(rng), np.nan)
    for values in (log(rng), night, slower, rng.poisson(3 + 2.5 * np.sin(T / 50)), rng.normal(photograph(), 9)):
        assert codes(blupcli.denoise(values, quick=True)) == []


@pytest.fixture
def night(blupwave, rng):
    """Denoises a folder of logs, of which four are bad, and a photograph."""
    Path("logs").mkdir()
    bad = {"loud": lambda y: y + rng.normal(0, 12, 800), "=short": lambda y: y[:200], MARKUP: FAULTS["stuck"]}
    for name in [*bad, *"abcdefg"]:
        values = bad.get(name, np.array)(log(rng))
        write_table(f"logs/{name}.csv", t=T[: len(values)], volts=values)
    Path("logs/empty.csv").touch()
    tifffile.imwrite("logs/photo.tif", rng.normal(photograph(64), 9).astype("f4"))
    blupwave("denoise", "logs", "--quick", "--out-dir", "out", "--report", "night.jsonl", code=1)


def test_the_summary_names_the_bad_files_in_lines_and_in_a_table(blupwave, night):
    lines = dict(line.split(": ", 1) for line in blupwave("summary", "night.jsonl").stdout.decode().splitlines())
    expected = {"loud": "noisier", "=short": "shorter", MARKUP: "stuck", "empty": "failed"}
    assert {Path(path).stem: why.split()[0] for path, why in lines.items()} == expected
    assert blupwave("summary", "out/a.csv.json", "out/b.csv.json").stdout == b""

    Path("out/c.csv.json").write_text('{"schema": 1, "version"')
    Path("out/theirs.json").write_text("[1]")
    assert blupwave("summary", "out", "-o", "all.csv").errors.count("\n") == 1
    rows = {Path(row["input"]).stem: row for row in csv.DictReader(Path("all.csv").read_text().splitlines())}
    entry = report_of("out/a.csv")["signals"][0]
    assert len(rows) == 11 and rows["empty"]["status"] == "failed" and rows["loud"]["findings"] == "noisier"
    figures = [float(rows["a"][key]) for key in ("noise", "removed", "lambda", "j", "v")]
    assert figures == pytest.approx([entry["noise"]["rms"], *map(entry.get, ("removed", "lambda", "j", "v"))])
    assert "another name" in blupwave("summary", "out", "-o", "logs/a.csv", code=2).errors
    assert "no report" in blupwave("summary", "logs", code=1).errors


def test_reports_of_every_release_are_summarised(blupwave):
    blupwave("summary", ROOT / "tests" / "fixtures" / "schema1_gcv.csv.json", "-o", "old.csv")
    assert next(csv.DictReader(Path("old.csv").read_text().splitlines()))["status"] == "ok"
    assert blupwave("summary", ROOT / "tests" / "fixtures", "-o", "old.html").errors == ""


@needs_browser
def test_the_page_sorts_and_filters_in_a_browser(blupwave, night):
    Path("logs/b.csv").write_text("t,volts\n")  # It is no longer what its report is about, so it is not drawn.
    blupwave("summary", "night.jsonl", "-o", "page.html")
    script = """
    const names = () => [...body.rows].filter(row => !row.hidden).map(row => row.cells[0].textContent);
    const noise = [...document.querySelectorAll("th")].find(heading => heading.textContent == "noise");
    noise.click(); noise.click();
    const loudest = names()[0], filter = document.querySelector("#filter");
    filter.value = "STUCK"; filter.dispatchEvent(new Event("input"));
    return [document.title, loudest, names().map(encodeURI), [...document.images].map(image => image.naturalWidth),
        document.querySelectorAll(".pictures").length];"""
    title, loudest, filtered, widths, drawn = in_browser("page.html", script)
    assert (title, loudest, widths, drawn) == ("blupwave: 4 of 12 need a look", "logs/loud.csv", [64] * 3, 10)
    assert len(filtered) == 1 and filtered[0].startswith("logs/%3Cimg")
    assert "blupwave " + blupcli.__version__ + " (denoise --ld --jv)" in Path("page.html").read_text()


def test_the_residual_is_the_input_less_the_output_and_no_later_input(blupwave, rng):
    values = np.where(T == 9, np.nan, log(rng))
    write_table("a.csv", t=T / 4, id=np.tile([7, 9], 400), volts=values)
    colour = rng.normal(photograph(48)[..., None] * [1, 0.8, 0.6], 9).clip(0, 255).astype("u1")
    tifffile.imwrite("b.tif", colour)
    np.save("c.npy", rng.normal(size=(2, 20, 30)))
    blupwave("denoise", ".", "--residual")
    residual = load_table("a.denoised.csv.residual.csv")
    assert residual.dtype.names == ("t", "volts") and np.array_equal(residual["t"], T / 4)
    np.testing.assert_allclose(residual["volts"], values - load_table("a.denoised.csv")["volts"], atol=1e-3)
    removed = colour - tifffile.imread("b.denoised.tif").astype("f4")
    np.testing.assert_array_equal(tifffile.imread("b.denoised.tif.residual.tif"), removed, strict=True)
    np.testing.assert_array_equal(np.load("c.denoised.npy.residual.npy"), np.load("c.npy") - np.load("c.denoised.npy"))
    Path("c.denoised.npy.residual.npy").unlink()
    again = blupwave("denoise", ".", "--residual", "--skip-unchanged", "--report", "-").stdout.splitlines()
    assert sorted(json.loads(line)["status"] for line in again) == ["ok", "skipped", "skipped"]


def test_the_short_flags_are_spelled_out(blupwave, trace):
    blupwave("denoise", "trace.csv", "-o", "short.csv", "--good")
    long = denoise_file("trace.csv", "long.csv", ld=True, rule="block", shifts=8)
    assert report_of("short.csv")["options"] == long["options"]
    assert Path("short.csv").read_bytes() == Path("long.csv").read_bytes()
    assert "one of them" in blupwave("denoise", "trace.csv", "--quick", "--best", code=2).errors
    assert "blupwave denoise trace.csv" in blupwave("trace.csv", code=2).errors


def test_a_terminal_gets_a_batch_s_hints_once_and_is_told_of_compiling(blupwave, rng, tmp_path):
    for name in "abcde":
        write_table(f"{name}.csv", t=T, volts=FAULTS["spikes"](log(rng)))
    Path("notes.pdf").touch()

    def shown(*arguments, **variables):
        screen, terminal = pty.openpty()
        subprocess.run([*blupwave.command, *arguments], stderr=terminal, check=True, env=os.environ | variables)
        os.close(terminal)
        with open(screen, "rb", buffering=0) as file:
            return file.read(1 << 16).decode()

    text = shown("denoise", ".", "--out-dir", "out")
    assert text.count("--despike") == 1 and "and 2 more" in text and "passed over 1 .pdf" in text
    assert "compiling" in shown("denoise", "a.csv", "--lag", "0", NUMBA_CACHE_DIR=str(tmp_path / "cache"))


def test_the_shell_is_asked_to_complete_paths(blupwave):
    asked = {"_BLUPWAVE_COMPLETE": "bash_complete", "COMP_WORDS": "blupwave denoise sam", "COMP_CWORD": "2"}
    assert blupwave(env=os.environ | asked).stdout.split() == [b"file,sam"]
