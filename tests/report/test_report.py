import json
import shutil
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from helpers import SAMPLES, load_table, report_of

SCHEMA = json.loads(files("blupcli").joinpath("report.schema.json").read_text(encoding="utf-8"))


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
        "baseline burst.tif --method common",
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
