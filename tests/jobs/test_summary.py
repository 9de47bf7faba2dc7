"""`summary` loses no file and hides no failure."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import write_table


@pytest.fixture
def make_log(folder, rng):
    def make(path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_table(path, t=np.arange(200), v=rng.normal(9 * np.sin(np.arange(200) / 20)).round(3))

    return make


def rows_of(blupwave, *paths):
    blupwave("summary", *paths, "-o", "all.csv")
    return [line.split(",")[:2] for line in Path("all.csv").read_text().splitlines()[1:]]


def test_it_replaces_only_a_summary_or_an_empty_file_unless_forced(blupwave, make_log):
    make_log("raw/a.csv")
    make_log("other.csv")
    Path("empty.csv").touch()
    blupwave("denoise", "a.csv", "--out-dir", "../done", cwd="raw")
    for name in ("empty.csv", "empty.csv", "page.html", "page.html"):
        blupwave("summary", "done", "-o", name)
    assert "--force" in blupwave("summary", "done", "-o", "other.csv", code=2).errors
    blupwave("summary", "done", "-o", "other.csv", "--force")
    blupwave("summary", "done", "-o", "raw/a.csv", "--force", code=2)
    assert Path("other.csv").read_text().startswith("input,") and Path("raw/a.csv").read_text().startswith("t,v")


def test_the_latest_report_of_an_input_holds_in_any_order(blupwave, make_log):
    make_log("in/a.csv")
    blupwave("denoise", "in", "--out-dir", "out", "--report", "z_monday.jsonl")
    Path("in/a.csv").write_text("")
    blupwave("denoise", "in", "--out-dir", "out", "--report", "tuesday.jsonl", code=1)
    for paths in (["."], ["tuesday.jsonl", "out"], ["out", "tuesday.jsonl"]):
        assert rows_of(blupwave, *paths) == [[os.path.join("in", "a.csv"), "failed"]]
    make_log("in/a.csv")
    blupwave("denoise", "in", "--out-dir", "out")
    assert rows_of(blupwave, ".") == [[os.path.join("in", "a.csv"), "ok"]]


def test_two_folders_with_the_same_names_and_piped_inputs_stay_apart(blupwave, make_log):
    for rig in "ab":
        make_log(f"{rig}/x.csv")
        blupwave("denoise", "-", "-o", f"piped/{rig}.csv", input=Path(f"{rig}/x.csv").read_bytes())
        blupwave("denoise", "x.csv", "--out-dir", f"../done/{rig}", "--report", f"../logs/{rig}.jsonl", cwd=rig)
    assert len({name for name, _ in rows_of(blupwave, "done", "logs", "piped")}) == 4
    Path("a/x.csv").write_text("")
    blupwave("denoise", "x.csv", "--out-dir", "../done/a", "--report", "../logs/a.jsonl", cwd="a", code=1)
    blupwave("denoise", "x.csv", "--out-dir", "../done/b", "--report", "../logs/b.jsonl", cwd="b")
    assert [status for _, status in rows_of(blupwave, "logs")] == ["failed", "ok"]
