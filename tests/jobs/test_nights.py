"""The manual's cron recipe, night after night, and what `summary` then tells."""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, write_table

from blupcli.errors import InputError
from blupcli.jobs import reporting, writing
from blupcli.jobs.task import Job, Task
from blupcli.options import DenoiseOptions

T = np.arange(400.0)


@pytest.mark.skipif(os.name != "posix", reason="it is a shell script")
def test_the_recipe_tells_each_thing_once_and_a_failure_until_it_is_mended(blupwave, rng):
    script = re.search(r"## Cron\n.*?```sh\n(.*?)```", (ROOT / "docs/recipes.md").read_text("utf-8"), re.S)[1]
    blupwave.command = ["sh", "-c", f'blupwave() {{ "{sys.executable}" -m blupcli "$@"; }}\n{script}']

    def mail():
        done = blupwave()
        return done.stdout.decode() + done.errors

    assert mail() == ""
    write_table("scans/good.csv", t=T, v=rng.normal(np.sin(T / 20), 0.1))
    assert mail() == ""
    write_table("scans/flat.csv", t=T, v=rng.normal(20, 1, len(T)))
    write_table("scans/short.csv", t=T[:5], v=rng.random(5))
    assert re.findall(r"(\w+).csv: (\w+)", mail()) == [("flat", "only_noise"), ("short", "untouched")]
    assert mail() == ""
    Path("scans/cut.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    assert "cut.png: failed" in mail() and "cut.png: failed" in mail()
    Path("scans/cut.png").unlink()
    assert mail() == ""


def test_warnings_are_listed_and_codes_can_be_ignored(blupwave, rng):
    write_table("a.csv", t=T[:5], v=rng.random(5))
    blupwave("denoise", "a.csv", "-q")
    assert b"warning (too short" in blupwave("summary", ".").stdout
    assert blupwave("summary", ".", "--ignore", "warning", "--ignore", "untouched").stdout == b""


def test_a_folder_tells_of_the_last_run_s_failures_alone(blupwave, rng):
    os.mkdir("in")
    write_table("in/a.csv", t=T, v=rng.normal(np.sin(T / 20), 0.1))
    Path("in/b.csv").touch()
    blupwave("denoise", "in", "--out-dir", "out", code=1)
    assert b"b.csv: failed" in blupwave("summary", "out").stdout and not list(Path("out").glob("b*"))
    Path("in/b.csv").unlink()
    blupwave("denoise", "in", "--out-dir", "out")
    assert blupwave("summary", "out").stdout == b""


def test_a_refused_run_does_not_leave_the_last_log_looking_good(blupwave, rng):
    write_table("a.csv", t=T, v=rng.normal(np.sin(T / 20), 0.1))
    blupwave("denoise", "a.csv", "--report", "log.jsonl")
    blupwave("denoise", "a.csv", "--report", "log.jsonl", "--params", "gone.json", code=2)
    assert b"the run was refused: --params gone.json" in blupwave("summary", "log.jsonl").stdout


def test_on_a_full_disk_the_log_says_what_was_written(monkeypatch):
    job, tasks = Job("denoise", DenoiseOptions()), [Task((name,), f"out/{name}") for name in "ab"]
    log = reporting.Log("log.jsonl", tasks, job)
    room = os.path.getsize("log.jsonl")
    log.add(reporting.blank(tasks[0], job) | {"status": "ok", "output": {"path": "out/a", "sha256": "0" * 64}})

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writing.os, "fsync", fail)
    with pytest.raises(InputError, match="No space"):
        log.write()
    assert [json.loads(line)["status"] for line in Path("log.jsonl").read_text().splitlines()] == ["ok", "failed"]
    assert os.path.getsize("log.jsonl") <= room


def test_a_column_whose_role_differs_from_that_in_like_files_is_named(blupwave, rng):
    for day in range(6):
        inner, outer = rng.normal([np.sin(T / 30), np.cos(T / 40)], 0.1)
        write_table(f"{day}.csv", t=T, inner=inner, outer=0 * outer if day == 2 else outer)
    blupwave("denoise", ".", "--out-dir", "out")
    (line,) = blupwave("summary", "out").stdout.decode().splitlines()
    assert line.endswith("2.csv: roles (outer: its role is constant, and in most like files signal)")
