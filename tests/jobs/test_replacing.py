"""Nothing is replaced but this work's own earlier result, nothing leaks, and no input fills the memory."""

import gzip
import json
import os
import shutil
import stat
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import read, report_of, write_table

from blupcli.errors import InputError
from blupcli.formats import limits, packing
from blupcli.options import ReadOptions


@pytest.fixture
def nights(blupwave, rng):
    for night in ("monday", "tuesday"):
        Path(night).mkdir()
        write_table(f"{night}/scan.csv", t=np.arange(200), a=rng.normal(size=200), b=rng.normal(size=200))


@pytest.mark.parametrize("victim", ["monday/scan.csv", "monday/scan.denoised.csv.json"])
def test_a_log_replaces_only_a_log(blupwave, nights, victim):
    blupwave("denoise", "monday")
    before = Path(victim).read_bytes()
    assert "--force" in blupwave("denoise", "tuesday", "--report", victim, code=2).errors
    assert Path(victim).read_bytes() == before
    for flags in (["--force"], []):
        blupwave("denoise", "tuesday", "--report", victim, *flags)
        assert json.loads(Path(victim).read_text())["input"]["path"] == os.path.join("tuesday", "scan.csv")


def test_a_folder_of_outputs_keeps_the_results_of_other_inputs_and_commands(blupwave, nights):
    blupwave("denoise", ".", "--out-dir", "../out", cwd="monday")
    before = Path("out/scan.csv").read_bytes()
    assert "another input" in blupwave("denoise", ".", "--out-dir", "../out", cwd="tuesday", code=2).errors
    assert "result of denoise" in blupwave("baseline", "monday", "--out-dir", "out", code=2).errors
    assert Path("out/scan.csv").read_bytes() == before


def test_the_same_input_is_known_by_its_path_or_by_its_content(blupwave, nights):
    blupwave("denoise", ".", "--out-dir", "../out", cwd="monday")
    shutil.copy("tuesday/scan.csv", "monday/scan.csv")
    blupwave("denoise", "monday", "--out-dir", "out")
    blupwave("denoise", "tuesday", "--out-dir", "out")
    assert report_of("out/scan.csv")["input"]["path"].startswith("tuesday")


@pytest.mark.skipif(os.name != "posix", reason="It has no modes.")
def test_what_leaves_a_private_folder_is_private(blupwave, nights):
    Path("monday").chmod(0o700)
    for night in ("monday", "tuesday"):
        blupwave("denoise", f"{night}/scan.csv", "-o", f"{night}.csv", "--report", f"{night}.log", umask=0o022)
    modes = [stat.S_IMODE(Path(name).stat().st_mode) for name in ("monday.csv", "monday.log", "tuesday.csv")]
    assert modes == [0o600, 0o600, 0o644]


@pytest.mark.parametrize(("key", "wrong"), [("input", 3), ("options", []), ("signals", [3]), ("version", None)])
def test_a_report_with_wrong_types_is_one_line(blupwave, nights, key, wrong):
    blupwave("denoise", "monday/scan.csv", "--out-dir", "out")
    Path("out/scan.csv.json").write_text(json.dumps(report_of("out/scan.csv") | {key: wrong}))
    for flags in (["--params", "out/scan.csv.json"], ["--out-dir", "out"]):
        assert len(blupwave("denoise", "monday/scan.csv", *flags, code=2).errors.splitlines()) == 1


@pytest.mark.skipif(not shutil.which("yes"), reason="It needs an endless program.")
def test_an_endless_pipe_is_refused(blupwave):
    with subprocess.Popen(["yes", "1.5,2.5"], stdout=subprocess.PIPE) as source:
        errors = blupwave("denoise", "-", "--max-samples", 1000, stdin=source.stdout, code=1).errors
        source.kill()
    assert "1,000 samples" in errors


def test_the_default_limit_follows_the_memory(monkeypatch):
    packed = gzip.compress(b"1.5,2.5\n" * 2_000_000)
    assert len(packing.unpacked(packed, ReadOptions())) == 16_000_000
    monkeypatch.setattr(limits, "memory", lambda: 100_000_000)
    with pytest.raises(InputError, match="--max-samples"):
        packing.unpacked(packed, ReadOptions())
    assert len(packing.unpacked(packed, ReadOptions(max_samples=10**7))) == 16_000_000


def test_too_many_columns_are_refused_unless_the_rows_are_the_signals(rng):
    rows = "".join(",".join(map(str, row)) + "\n" for row in rng.integers(9, size=(2, limits.MOST_COLUMNS + 1)))
    with pytest.raises(InputError, match="--rows"):
        read(rows)
    assert len(read(rows, rows=True).signals) == 2
