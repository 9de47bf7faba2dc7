import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import imageio.v3 as iio
import psutil
import pytest
from helpers import report_of


def statuses(done):
    return sorted(json.loads(line)["status"] for line in done.stdout.splitlines())


def outputs(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.png")}


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_a_tree_is_kept_and_a_bad_file_fails_alone(blupwave, make_images):
    paths = make_images("in", 4)
    paths[1].write_bytes(paths[1].read_bytes()[:200])
    Path("in/notes.txt").write_text("1\n2\n")
    Path("in/.hidden.png").write_text("no")
    done = blupwave("denoise", "in", "--out-dir", "out", "--report", "-", code=1)
    assert statuses(done) == ["failed", "ok", "ok", "ok"]
    assert set(outputs("out")) == {path.relative_to("in") for path in paths if path != paths[1]}
    assert done.errors.count("\n") == 1 and "é1.png" in done.errors


@pytest.mark.parametrize("flags", [[], ["--out-dir", "in/out"]])
@pytest.mark.parametrize("pattern", ["in", "in/day 0/*.png", "in/day 0/*"])
def test_the_second_night_is_like_the_first(blupwave, make_images, pattern, flags):
    make_images("in", 3)
    nights = []
    for _ in range(2):
        assert blupwave("denoise", *Path().glob(pattern), *flags).errors == ""
        nights.append({path: path.read_bytes() for path in Path().rglob("*.*")})
    assert nights[0] == nights[1]


def test_skip_unchanged_redoes_only_what_changed(blupwave, make_images):
    paths = make_images("in", 3)

    def redone(*flags):
        return statuses(
            blupwave("denoise", "in", "--out-dir", "out", "--skip-unchanged", "--report", "-", *flags)
        ).count("ok")

    assert [redone(), redone()] == [3, 0]
    paths[0].write_bytes(paths[1].read_bytes())
    Path("out", paths[2].relative_to("in")).write_bytes(b"edited")
    assert [redone(), redone("--ld"), redone("--ld", "--jobs", 1)] == [2, 3, 0]


def test_skip_unchanged_sees_another_version_and_an_edited_params_file(blupwave, trace):
    blupwave("denoise", "trace.csv", "-o", "model.csv")

    def status():
        flags = ["--params", "model.csv.json", "--skip-unchanged", "--report", "-"]
        return statuses(blupwave("denoise", "trace.csv", "-o", "out.csv", *flags))[0]

    def edit(path, **changes):
        Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | changes))

    assert [status(), status()] == ["ok", "skipped"]
    edit("out.csv.json", version="0.0.1")
    assert [status(), status()] == ["ok", "skipped"]
    edit("model.csv.json", warnings=["edited"])
    assert status() == "ok"


def test_unsafe_plans_are_refused_before_any_work(blupwave, make_images):
    first, second = make_images("a", 1)[0], make_images("b", 1)[0]
    os.link(first, "hard.png")
    os.symlink(first, "soft.png")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for flags in (
        ["-o", first],
        ["-o", "hard.png"],
        ["-o", "soft.png"],
        ["--out-dir", first.parent, "--force"],
        ["--report", first],
        [second, "--out-dir", "clash"],
        ["--out-dir", second.parent],
        ["-o", second, "--reference", second],
    ):
        assert blupwave("denoise", first, *flags, code=2).errors.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before
    blupwave("denoise", first, "--out-dir", second.parent, "--force")
    assert report_of(second)["status"] == "ok"


def test_the_bytes_do_not_depend_on_jobs(blupwave, make_images):
    make_images("in", 2, side=1100)
    for jobs in (1, 2, 4):
        blupwave("denoise", "in", "--out-dir", jobs, "--jobs", jobs, "--ld", "--jv")
    assert outputs("1") == outputs("2") == outputs("4") != {}


def test_a_full_disk_leaves_nothing(blupwave, make_images):
    path = make_images("in", 1, side=300)[0]
    done = blupwave(
        "denoise",
        path,
        "-o",
        "out/x.png",
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert "cannot write" in done.errors and os.listdir("out") == []


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_stopped_batch_leaves_whole_files_and_resumes(blupwave, make_images, number, code):
    make_images("in", 60, side=400)
    command = ["denoise", "in", "--out-dir", "out", "--jv", "--skip-unchanged", "--jobs", "2"]
    process = subprocess.Popen([*blupwave.command, *command], stderr=subprocess.PIPE)
    wait_for(lambda: any(Path("out").rglob("*.png")))
    workers = psutil.Process(process.pid).children()
    process.send_signal(number)
    assert (process.communicate(timeout=30)[1], process.returncode) == (b"", code)
    wait_for(lambda: all(not worker.is_running() or worker.status() == "zombie" for worker in workers))
    partway = list(Path("out").rglob("*.png"))
    assert len(partway) < 60 and all(iio.imread(path).shape == (400, 400) and report_of(path) for path in partway)
    blupwave(*command)
    assert len(outputs("out")) == 60


def test_a_dead_worker_fails_one_input(blupwave, make_images):
    make_images("in", 40, side=400)
    process = subprocess.Popen(
        [*blupwave.command, "denoise", "in", "--out-dir", "out", "--jv", "--jobs", "2"], stderr=subprocess.PIPE
    )
    wait_for(lambda: any(Path("out").rglob("*.png")))
    psutil.Process(process.pid).children()[-1].kill()
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and errors.count(b"worker died") == 1 and len(outputs("out")) >= 39


def test_a_cluster_finishes_the_batch_although_a_worker_is_killed(blupwave, make_images, tmp_path):
    make_images("in", 40, side=400)
    blupwave("denoise", "in", "--out-dir", "local", "--jv")
    contact = tmp_path / "scheduler.json"

    def start(*args):
        command = [
            sys.executable,
            "-m",
            "dask",
            *args,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen(
            [*command, "--scheduler-file", contact], cwd=tmp_path / "local", stderr=subprocess.DEVNULL
        )

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)),
    ]
    try:
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with pytest.importorskip("distributed").Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        processes.append(
            subprocess.Popen(
                [*blupwave.command, "denoise", "in", "--out-dir", "shared", "--jv", "--scheduler", address],
                stderr=subprocess.PIPE,
            )
        )
        wait_for(lambda: len(outputs("shared")) >= 4)
        finished = {path: path.stat().st_mtime_ns for path in Path("shared").rglob("*.png")}
        time.sleep(1)  # Their outcomes reach the command.
        processes[1].kill()
        assert (processes[-1].communicate(timeout=120)[1], processes[-1].returncode) == (b"", 0)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert outputs("shared") == outputs("local")
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
