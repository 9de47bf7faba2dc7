"""Real reports of every release open whole, wherever a report is read."""

import csv
import json
import shutil
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from helpers import ROOT, load_table, report_of

import blupcli
from blupcli.report import storage

SCHEMA = json.loads(files("blupcli").joinpath("report.schema.json").read_text(encoding="utf-8"))
FIXTURES = ROOT / "tests" / "fixtures"
OUTPUTS = sorted(path.with_suffix("") for path in FIXTURES.glob("*.json"))
each_output = pytest.mark.parametrize("output", OUTPUTS, ids=lambda path: path.stem)


def input_of(output):
    kind, version = output.stem.split("_")[0], report_of(output)["version"]
    name = {"schema1": "input", "release": f"input_{version}"}.get(kind, f"{kind}_input")
    return FIXTURES / f"{name}{output.suffix}"


def choices(report):
    keys = ("name", "method", "rule", "wavelet", "boundary", "depth")
    return [
        (
            *map(entry.get, keys),
            entry["noise"] and entry["noise"]["sigma"],
            [band["threshold"] for band in entry["bands"] or []],
        )
        for entry in report["signals"]
    ]


@each_output
def test_a_replay_has_the_stored_basis_thresholds_noise_and_roles(blupwave, output):
    report, again = report_of(output), f"again{output.suffix}"
    jsonschema.validate(report, SCHEMA)
    blupwave("denoise", input_of(output), "-o", again, "--params", f"{output}.json")
    failed = [finding["signal"] for finding in report_of(again)["findings"] if finding["code"] == "left_alone"]
    assert set(failed) <= {"score"}  # Today's check finds that this column holds no noise.
    for new, old in zip(choices(report_of(again)), choices(report), strict=True):
        assert new == old or new[0] in failed
    assert report_of(again)["version"] == blupcli.__version__


@pytest.mark.parametrize("output", sorted(FIXTURES.glob(f"release_{blupcli.__version__}_*.csv")))
def test_a_report_of_this_release_rebuilds_its_output(blupwave, output):
    blupwave("denoise", input_of(output), "-o", "again.csv", "--params", f"{output}.json")
    again, then = load_table("again.csv"), load_table(output)
    for entry in report_of(output)["signals"]:
        np.testing.assert_allclose(again[entry["name"]], then[entry["name"]], rtol=0, atol=0.05 * entry["removed"])


@pytest.mark.parametrize("output", [path for path in OUTPUTS if path.suffix == ".npy"], ids=lambda path: path.stem)
def test_an_image_s_report_works_in_python_as_a_path_and_as_a_dict(output):
    given, then, report = np.load(input_of(output)), np.load(output).astype(float), report_of(output)
    by_path = blupcli.denoise(given, params=f"{output}.json").values
    np.testing.assert_array_equal(blupcli.denoise(given, params=report).values, by_path)
    assert report == report_of(output)
    assert np.std(by_path - then) < 0.5 * np.std(given - then)


def test_the_steps_around_the_oldest_choices_are_today_s(blupwave):
    blupwave("denoise", FIXTURES / "input.csv", "-o", "again.csv", "--params", FIXTURES / "schema1_gcv.csv.json")
    assert {"limits", "residual"} <= {facts["step"] for facts in report_of("again.csv")["signals"][0]["steps"]}


def test_a_profile_of_polynomials_becomes_the_same_surface_on_a_grid():
    surface = {"terms": [[0.1, 0.4], [-0.2, 0.0]], "least": 0.7, "most": 9.0}
    report = report_of(FIXTURES / "vignetted_0.4.0.npy")
    report["signals"][0]["noise"]["envelope"] = surface
    grid = np.array(storage.load(json.dumps(report))["signals"][0]["noise"]["envelope"]["grid"])
    down, across = 2 * (np.indices(grid.shape) + 0.5) / len(grid) - 1
    np.testing.assert_allclose(grid, np.exp(0.1 + 0.4 * across - 0.2 * down).clip(0.7))


@each_output
def test_the_migration_keeps_the_version_and_every_key(output):
    report, loaded = report_of(output), storage.read(f"{output}.json")
    assert {key: loaded[key] for key in report if key != "signals"} | {"signals": report["signals"]} == report
    assert all(old.keys() <= new.keys() for old, new in zip(report["signals"], loaded["signals"], strict=True))


@each_output
def test_summary_reads_it(blupwave, output):
    assert blupwave("summary", f"{output}.json", "-o", "all.csv").errors == ""
    (row,) = csv.DictReader(Path("all.csv").read_text(encoding="utf-8-sig").splitlines())
    assert row["status"] == "ok"


@pytest.mark.parametrize(("version", "status"), [(blupcli.__version__, "skipped"), ("0.1.0", "ok")])
def test_a_batch_skips_only_what_this_version_made(blupwave, version, status):
    shutil.copy(FIXTURES / "schema1_gcv.csv", "out.csv")
    Path("out.csv.json").write_text(json.dumps(report_of(FIXTURES / "schema1_gcv.csv") | {"version": version}))
    done = blupwave(
        "denoise", FIXTURES / "input.csv", "-o", "out.csv", "--ld", "--jv", "--skip-unchanged", "--report", "-"
    )
    assert json.loads(done.stdout)["status"] == status
