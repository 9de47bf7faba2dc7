"""`baseline` and `fit` keep true what `denoise` does, and combine only what belongs together."""

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
from helpers import mse, waves, write_table

import blupcli
from blupcli.errors import InputError

T = np.arange(600)


def off_course(values, clean):
    return np.sqrt(np.mean(((values - clean + 180) % 360 - 180) ** 2))


def peaks(rng, moves, noise):
    return rng.normal(np.exp(-(((T - 300 - np.array(moves)[:, None]) / 10) ** 2)), noise)


def test_headings_on_both_sides_of_north_average_to_north(rng):
    assert off_course(blupcli.baseline(rng.normal([[355], [5]], 2, (2, 600)) % 360).values, 0) < 1


def test_a_fit_goes_round_the_circle_and_so_does_its_slope(rng):
    headings = rng.normal(2 * T, 5) % 360
    curve = blupcli.fit(T, headings)
    assert off_course(curve.values, 2 * T) < 1.5 and np.ptp(curve.values) < 360 and np.all(curve.upper > curve.lower)
    assert abs(blupcli.fit(T, headings, derivative=1).values - 2).max() < 0.2


def test_no_count_is_negative(rng):
    counts = rng.poisson(np.where(T % 200 < 30, 50, 0.1), (4, 600))
    assert blupcli.baseline(counts).values.min() >= 0 and blupcli.fit(T, counts[0]).lower.min() >= 0


def test_runs_that_moved_go_onto_the_first_that_has_a_signal(rng):
    runs = np.vstack([rng.normal(0, 0.1, 600), peaks(rng, [0, 19, -17, 24, -22], 0.1)])
    result = blupcli.baseline(runs).values
    assert abs(np.nanargmax(result) - 300) <= 2 and np.nanmax(result) > 0.75
    assert np.nanmax(blupcli.baseline(runs, align=False).values) < 0.5


def test_a_shift_needs_evidence(rng):
    kept = [blupcli.baseline(peaks(rng, [0] * 8, 0.67), align=True).values[295:305].mean() for _ in range(40)]
    assert min(kept) > 0.4


def test_peaks_that_only_vary_in_size_are_not_matched_to_each_other(rng):
    sizes = np.array([[1, 0.3], [0.3, 1], [0.8, 0.7], [0.5, 0.9], [1, 0.6]])
    runs = rng.normal(sizes @ peaks(rng, [-60, 60], 0), 0.02)
    assert "align" not in [step["step"] for step in blupcli.baseline(runs).signals[0]["steps"]]


def test_runs_are_paired_in_any_letter_case_and_refused_in_other_units(blupwave, rng):
    write_table("a.csv", t=T, temp=rng.normal(20, 0.1, 600), hum=rng.normal(60, 0.1, 600))
    write_table("b.csv", t=T, Hum=rng.normal(60, 0.1, 600), Temp=rng.normal(20, 0.1, 600))
    blupwave("baseline", "a.csv", "b.csv", "-o", "both.csv")
    assert pd.read_csv("both.csv").mean().round().tolist()[1:] == [20, 60]
    write_table("c.csv", t=T, **{"T (°C)": rng.normal(20, 0.1, 600), "T (K)": rng.normal(293, 0.1, 600)})
    assert "is in K" in blupwave("baseline", "c.csv", code=1).errors
    with pytest.raises(InputError, match="run 3 is"):
        blupcli.baseline(peaks(rng, [0, 0, 0], 0.05) * [[1], [1], [1000]])


def test_scans_and_maps_that_lie_or_count_otherwise_are_refused(blupwave, rng):
    scan = nibabel.Nifti1Image(rng.normal(size=(16, 16, 8)).astype("f4"), np.eye(4))
    nibabel.save(scan, "ras.nii"), nibabel.save(scan.as_reoriented([[0, -1], [1, 1], [2, 1]]), "las.nii")
    assert "resample" in blupwave("baseline", "ras.nii", "las.nii", "-o", "out.nii", code=1).errors
    for name, east, scale in (("a", 0, 1), ("b", 0, 1), ("moved", 500, 1), ("scaled", 0, 0.01)):
        gdal = f'<GDALMetadata><Item name="SCALE" sample="0" role="scale">{scale}</Item></GDALMetadata>'
        tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, east, 0, 0)), (42112, "s", 0, gdal)]
        tifffile.imwrite(f"{name}.tif", rng.normal(size=(32, 32)), extratags=tags)
    blupwave("baseline", "a.tif", "b.tif", "-o", "out.tif")
    assert "resample" in blupwave("baseline", "a.tif", "moved.tif", "-o", "out.tif", code=1).errors
    assert "scale 0.01" in blupwave("baseline", "a.tif", "scaled.tif", "-o", "out.tif", code=1).errors


@pytest.mark.parametrize(("kind", "axes"), [("ome", "CTYX"), ("imagej", "TCYX")])
def test_a_hyperstack_s_runs_are_its_times_and_its_calibration_stays(blupwave, rng, kind, axes):
    clean = np.array([1000, 3000])[:, None, None] * waves(48, 48)
    runs = np.moveaxis(rng.normal(clean, 30, (6, 2, 48, 48)), 0, axes.index("T")).astype("u2")
    facts = {"axes": axes, "unit": "um", "PhysicalSizeX": 0.2}
    tifffile.imwrite("cells.tif", runs, resolution=(5, 5), metadata=facts, **{kind: True})
    blupwave("baseline", "cells.tif")
    with tifffile.TiffFile("cells.baseline.tif") as file:
        assert (file.series[0].kind, file.series[0].axes) == (kind, "CYX") and mse(file.asarray(), clean) < 30**2 / 12
        assert file.pages.first.resolution == (5, 5)
        assert 'PhysicalSizeX="0.2"' in file.ome_metadata if kind == "ome" else file.imagej_metadata["unit"] == "um"


@pytest.mark.parametrize("inputs", [["stack.tif"], [f"{k}.tif" for k in range(8)]])
def test_the_baseline_of_a_few_photons_keeps_its_fractions(blupwave, rng, inputs):
    frames = rng.poisson(waves(64, 64), (8, 64, 64)).astype("u1")
    tifffile.imwrite("stack.tif", frames)
    for number, frame in enumerate(frames):
        tifffile.imwrite(f"{number}.tif", frame)
    blupwave("baseline", *inputs, "-o", "out.tif")
    assert mse(tifffile.imread("out.tif"), waves(64, 64)) < 0.03


def test_a_fit_keeps_a_peak_of_one_sample(rng):
    clean = np.where(T % 97 == 50, 900, 20)
    curve = blupcli.fit(T, rng.poisson(clean))
    assert abs(curve.values / clean - 1).max() < 0.15 and np.mean((curve.lower < clean) & (clean < curve.upper)) > 0.9


def test_one_steep_sample_does_not_roughen_the_whole_slope(rng):
    slope = blupcli.fit(T, rng.normal(np.sin(T / 90) - 0.1 * (T == 0), 1e-4), derivative=1).values
    assert abs(slope - np.cos(T / 90) / 90)[20:-20].max() < 1e-4


def test_a_charge_and_a_discharge_get_a_curve_each(rng):
    charge, apart = np.r_[T[:300], T[299::-1]] / 300, np.repeat([0.1, -0.1], 300)
    volts = rng.normal(clean := 3.5 + charge / 2 + apart, 0.01)
    assert mse(blupcli.fit(charge, volts).values, clean) < 0.01**2 / 4
    assert len(blupcli.fit(charge, volts - apart, grid=50).signals) == 1
    with pytest.raises(InputError, match="up and down"):
        blupcli.fit(charge, volts, grid=50)
