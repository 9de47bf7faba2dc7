import json
import shutil
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from helpers import ROOT, SAMPLES, load_table, report_of

from blupcli import __version__

SCHEMA = json.loads(files("blupcli").joinpath("report.schema.json").read_text(encoding="utf-8"))
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize(
    "command",
    [
        "denoise doppler_noisy.csv --ld --jv --reference doppler_clean.csv",
        "denoise camera_noisy.png --ld --jv --noise colored --reference camera_clean.png",
        "denoise volume_noisy.tif --volume --noise poisson",
        "denoise sensors.csv --joint",
        "denoise map.csv --joint --best",
        "denoise ecg_noisy.csv --best",
        "baseline runs.csv --toward bumps_clean.csv --reference bumps_clean.csv",
        "baseline volume_noisy.tif --method common",
        "fit uneven.csv --errors error --linear",
    ],
)
def test_every_report_follows_the_schema_and_every_plot_is_drawn(blupwave, command):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    done = blupwave(*command.split(), "--plot", "--report", "-")
    line = json.loads(done.stdout)
    jsonschema.validate(line, SCHEMA)
    assert report_of(line["output"]["path"]) == line and done.errors == ""
    assert Path(line["output"]["path"] + ".plot.png").stat().st_size > 30_000


def test_a_failed_report_follows_the_schema(blupwave):
    line = json.loads(blupwave("denoise", "absent.csv", "--report", "-", code=1).stdout)
    jsonschema.validate(line, SCHEMA)
    assert "No such file" in line["error"]


def test_the_reference_errors_are_true(blupwave):
    blupwave("denoise", SAMPLES / "bumps_noisy.csv", "-o", "out.csv", "--reference", SAMPLES / "bumps_clean.csv")
    clean, noisy, out = (
        load_table(path)["value"] for path in (SAMPLES / "bumps_clean.csv", SAMPLES / "bumps_noisy.csv", "out.csv")
    )
    found = report_of("out.csv")["signals"][0]["reference"]
    assert [found["mse_before"], found["mse_after"]] == pytest.approx(
        [np.mean((v - clean) ** 2) for v in (noisy, out)], rel=1e-4
    )
    assert 0.85 < found["efficiency"] <= 1


@pytest.mark.parametrize("stored", sorted(FIXTURES.glob("schema1_*.csv")), ids=lambda path: path.stem)
def test_a_stored_report_of_schema_1_still_works(blupwave, stored):
    report, source = report_of(stored), FIXTURES / "input.csv"
    jsonschema.validate(report, SCHEMA)
    blupwave("denoise", source, "-o", "again.csv", "--params", f"{stored}.json")
    if not report["options"]["best"]:  # That stores its noise model, and not its whole method.
        np.testing.assert_allclose(load_table("again.csv").tolist(), load_table(stored).tolist(), atol=2e-3)
    assert [entry["noise"]["sigma"] for entry in report_of("again.csv")["signals"]] == [
        e["noise"]["sigma"] for e in report["signals"]
    ]


def test_a_stored_report_of_schema_1_still_lets_a_batch_skip(blupwave):
    shutil.copy(FIXTURES / "schema1_gcv.csv", "out.csv")
    Path("out.csv.json").write_text(json.dumps(report_of(FIXTURES / "schema1_gcv.csv") | {"version": __version__}))
    done = blupwave(
        "denoise", FIXTURES / "input.csv", "-o", "out.csv", "--ld", "--jv", "--skip-unchanged", "--report", "-"
    )
    assert json.loads(done.stdout)["status"] == "skipped"


@pytest.mark.parametrize("stored", sorted(FIXTURES.glob("release_*.csv")), ids=lambda path: path.stem)
def test_a_report_of_an_earlier_release_replays_as_it_did(blupwave, stored):
    report = report_of(stored)
    jsonschema.validate(report, SCHEMA)
    blupwave("denoise", FIXTURES / f"input_{report['version']}.csv", "-o", "again.csv", "--params", f"{stored}.json")
    again, then = load_table("again.csv"), load_table(stored)
    for entry in report["signals"]:
        np.testing.assert_allclose(again[entry["name"]], then[entry["name"]], rtol=0, atol=0.05 * entry["removed"])
    assert [entry["name"] for entry in report_of("again.csv")["signals"]] == [e["name"] for e in report["signals"]]


def test_a_report_of_0_4_0_keeps_its_own_verdicts_on_columns_and_exact_values(blupwave):
    source, stored = FIXTURES / "verdicts_input.csv", FIXTURES / "verdicts_0.4.0.csv"
    blupwave("denoise", source, "-o", "again.csv", "--params", f"{stored}.json")
    np.testing.assert_allclose(load_table("again.csv").tolist(), load_table(stored).tolist(), atol=1e-3)
    blupwave("denoise", source, "-o", "today.csv", "--ld")
    assert [entry["name"] for entry in report_of("today.csv")["signals"]] == ["current", "Se"]


@pytest.mark.parametrize("stored", sorted(FIXTURES.glob("*_0.*.npy")), ids=lambda path: path.stem)
def test_an_image_s_report_replays_the_profile_and_the_inverse_of_its_version(blupwave, stored):
    name = stored.name.split("_")[0]
    blupwave("denoise", FIXTURES / f"{name}_input.npy", "-o", "again.npy", "--params", f"{stored}.json")
    removed = report_of(stored)["signals"][0]["removed"]
    np.testing.assert_allclose(np.load("again.npy"), np.load(stored), rtol=0, atol=0.02 * removed)


@pytest.mark.parametrize(("version", "keeps_the_run"), [("0.4.0", True), ("0.5.0", False)])
def test_a_replay_finds_the_spikes_that_its_version_found(blupwave, version, keeps_the_run):
    stored = FIXTURES / f"jumps_{version}.csv"
    blupwave("denoise", FIXTURES / "jumps_input.csv", "-o", "again.csv", "--params", f"{stored}.json")
    again = load_table("again.csv")["x"]
    np.testing.assert_allclose(again, load_table(stored)["x"], atol=0.02)
    assert (np.nanmax(again) > 40) == keeps_the_run
