import os
import pty
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from helpers import load_table, mse, report_of, signal, waves, write_table

from blupcli import __version__


def test_help_and_version_do_not_load_numpy(blupwave):
    assert __version__ in blupwave("--version").stdout.decode()
    done = blupwave("denoise", "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert b"Examples:" in done.stdout and "numpy" not in done.errors


def test_the_main_job_is_silent_and_light(blupwave, trace):
    done = blupwave("denoise", "trace.csv", "--ld", "--jv", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert mse(load_table("trace.denoised.csv")["volts"], trace) < 0.4
    assert {"lambda", "j", "v"} <= set(report_of("trace.denoised.csv")["signals"][0])
    loaded = {line.split("|")[-1].strip() for line in done.errors.splitlines()}
    assert not loaded & {"scipy", "numba", "pandas", "matplotlib", "tqdm"} and "blupwave:" not in done.errors


def test_pipes_give_what_files_do(blupwave, trace, make_images):
    for path in (Path("trace.csv"), make_images("in", 1)[0]):
        blupwave("denoise", path)
        assert (
            blupwave("denoise", "-", input=path.read_bytes()).stdout
            == path.with_stem(f"{path.stem}.denoised").read_bytes()
        )


def test_a_closed_pipe_ends_quietly(blupwave, trace):
    process = subprocess.Popen(
        [*blupwave.command, "denoise", "trace.csv", "-o", "-"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_terminal_gets_progress_and_a_summary(blupwave, make_images):
    make_images("in", 3)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([*blupwave.command, "denoise", "in"], stderr=theirs, check=True)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while more := os.read(ours, 4096):
            shown += more
    assert b"0/3" in shown and b"3 done" in shown


def test_the_content_picks_the_input_format_and_the_extension_the_output(blupwave, trace, make_images):
    make_images("in", 1)[0].rename("really_png.jpg")
    blupwave("denoise", "really_png.jpg")
    assert Path("really_png.denoised.jpg").read_bytes().startswith(b"\x89PNG")
    assert "metadata" in blupwave("denoise", "really_png.jpg", "-o", "out.tif").errors
    np.testing.assert_array_equal(tifffile.imread("out.tif"), iio.imread("really_png.denoised.jpg"))
    blupwave("denoise", "trace.csv", "-o", "out.tsv")
    blupwave("denoise", "trace.csv", "-o", "out.npy")
    np.testing.assert_allclose(np.loadtxt("out.tsv", delimiter="\t", skiprows=1)[:, 1], np.load("out.npy"), atol=1e-9)


@pytest.mark.parametrize(
    "flags",
    [
        "--best --rule blup",
        "--threshold 1 --ld",
        "--sigma 1 --noise colored",
        "--params trace.csv",
        "--wavelet nope",
        "--rule firm",
        "--jobs 0",
        "-o a.csv --out-dir b",
        "-o - --report -",
        "-o - --plot",
        "-o out.xlsx",
        "--rows --group t",
        "--nope",
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(blupwave, trace, flags):
    assert blupwave("denoise", "trace.csv", *flags.split(), code=2).errors.count("\n") == 1
    assert os.listdir() == ["trace.csv"]


def test_a_missing_extra_names_its_install_command(blupwave, trace):
    script = "import sys; sys.modules['matplotlib'] = None; from blupcli.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "denoise", "trace.csv", "--plot"], capture_output=True)
    assert done.returncode == 2 and b"pip install 'blupwave[plot]'" in done.stderr


def test_names_cannot_steer_the_terminal(blupwave):
    Path("a\x1b[2J\n.csv").write_text("no numbers")
    errors = blupwave("denoise", "a\x1b[2J\n.csv", code=1).errors
    assert "\x1b" not in errors and errors.count("\n") == 1


def test_quiet_hides_warnings_and_an_empty_folder_is_one(blupwave):
    os.mkdir("empty")
    assert "nothing to do" in blupwave("denoise", "empty").errors
    assert blupwave("denoise", "empty", "-q").errors == ""


def test_baseline_takes_columns_rows_or_files(blupwave, rng):
    clean = signal("HeaviSine", 256)
    runs = clean + rng.standard_normal((5, 256))
    runs[2, 50:60] = np.nan
    write_table("columns.csv", t=np.arange(256), **{f"r{k}": run for k, run in enumerate(runs)})
    np.savetxt("rows.csv", runs, delimiter=",")
    for k, run in enumerate(runs):
        write_table(f"run{k}.csv", t=np.arange(256), y=run)
    blupwave("baseline", "columns.csv")
    blupwave("baseline", "rows.csv", "--rows")
    blupwave("baseline", *Path().glob("run?.csv"), "-o", "files.csv")
    tables = [load_table(name) for name in ("columns.baseline.csv", "rows.baseline.csv", "files.csv")]
    assert [table.dtype.names for table in tables] == [("t", "baseline"), ("baseline",), ("t", "baseline")]
    assert all(mse(table["baseline"], clean) < 0.12 for table in tables)
    write_table("short.csv", t=np.arange(200), y=runs[0, :200])
    write_table("late.csv", t=np.arange(256) + 5, y=runs[0])
    for files, cause in ((["short.csv"], "differ in length"), (["late.csv"], "different axes"), ([], "single run")):
        assert cause in blupwave("baseline", "run0.csv", *files, "-o", "x.csv", code=1).errors


def test_baseline_takes_a_stack_or_images(blupwave, rng):
    clean = 255 * waves(48, 48)
    runs = rng.normal(clean, 10, (5, 48, 48)).round().astype("u1")
    tifffile.imwrite("stack.tif", runs)
    for k, run in enumerate(runs):
        iio.imwrite(f"shot{k}.png", run)
    blupwave("baseline", "stack.tif")
    for _ in range(2):  # The second time, the pattern names the output too.
        blupwave("baseline", *Path().glob("*.png"), "-o", "mean.png")
    np.testing.assert_array_equal(iio.imread("mean.png"), tifffile.imread("stack.baseline.tif"))
    assert mse(iio.imread("mean.png"), clean) < 5


def test_fit_keeps_the_row_order_and_finds_an_unsorted_axis(blupwave, rng):
    x = rng.uniform(0, 6, 80)
    write_table("s.csv", where=x, y=np.where(np.arange(80) == 3, np.nan, rng.normal(np.sin(x), 0.1)))
    blupwave("fit", "s.csv")
    out = load_table("s.fit.csv")
    assert out.dtype.names == ("where", "y", "y_lower", "y_upper")
    np.testing.assert_array_equal(out["where"], x)
    assert mse(out["y"], np.sin(x)) < 0.004
    for points in ("1.5\n4\n", "id,where\n7,1.5\n8,4\n"):
        Path("at.csv").write_text(points)
        blupwave("fit", "s.csv", "--at", "at.csv", "--linear")
        np.testing.assert_allclose(load_table("s.fit.csv")["y"], np.sin([1.5, 4]), atol=0.12)


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%b %d %Y %I:%M %p", "%d.%m.%Y,%H:%M"])
def test_fit_takes_timestamps(blupwave, rng, spelling):
    hours = np.append([0, 480], rng.integers(0, 480, 70))
    stamps = [moment.strftime(spelling) for moment in (np.datetime64("2024-03-01T00", "s") + 3600 * hours).tolist()]
    write_table("log.csv", **{"date,time" if "," in spelling else "date": stamps}, y=rng.normal(hours / 48, 0.05))
    Path("at.txt").write_text("date\n2024-03-11\n")
    rows = blupwave("fit", "log.csv", "--grid", 3, "-o", "-").stdout.decode().splitlines()
    assert [row.split(",")[0] for row in rows] == ["date", *(f"2024-03-{day:02}T00:00:00" for day in (1, 11, 21))]
    for row in (rows[2], blupwave("fit", "log.csv", "--at", "at.txt", "-o", "-").stdout.decode().splitlines()[1]):
        assert float(row.split(",")[1]) == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("word", ["scans", "missing.png"])
def test_a_path_in_place_of_a_command_is_pointed_to_denoise(blupwave, word):
    Path("scans").mkdir()
    assert f"blupwave denoise {word}" in blupwave(word, code=2).errors


@pytest.mark.parametrize("words", [["trace.csv", "--jobs", 2], ["trace.csv", "-o", "-"]], ids=str)
def test_a_cluster_takes_neither_jobs_nor_pipes(blupwave, trace, words):
    assert "own workers" in blupwave("denoise", *words, "--scheduler", "tcp://127.0.0.1:1", code=2).errors


@pytest.mark.parametrize(("decimal", "delimiter"), [(".", ","), (",", "\t")])
def test_a_new_table_from_a_spaced_one_has_a_delimiter_that_is_no_decimal_mark(blupwave, rng, decimal, delimiter):
    rows = [f"{k}  {rng.normal(np.sin(k / 9), 0.1):.3f}".replace(".", decimal) for k in range(60)]
    Path("in.dat").write_text("\n".join(["t  y", *rows]) + "\n")
    blupwave("fit", "in.dat")
    assert {line.count(delimiter) for line in Path("in.fit.dat").read_text().splitlines()} == {3}
