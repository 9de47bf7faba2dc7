"""A Parquet file comes back as it was, but for the noise in its signals."""

import csv
import datetime
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv as pa_csv
import pyarrow.parquet as pq
import pytest
from helpers import denoise_file, mse, report_of, signal

import blupcli
from blupcli.formats.frames.frame import Frame
from blupcli.options import ReadOptions

CLEAN = 20 + signal("HeaviSine", 600)
SIGNALS = ["volts", "counts", "price"]


@pytest.fixture
def table(rng):
    volts = rng.normal(CLEAN, 1).astype("f4")
    volts[9] = np.nan
    columns = {
        "when": pa.array(1_709_251_200_000_000_001 + np.arange(600) * 10**9, pa.timestamp("ns", "Europe/Berlin")),
        "id": rng.permutation(600).astype("u4"),
        "site": pa.array(["north"] * 600).dictionary_encode(),
        "tags": [[1.5, np.nan], [], None] * 200,
        "spare": np.full(600, np.nan),
        "volts": pa.array(volts, mask=np.arange(600) == 5),
        "counts": np.rint(rng.normal(100 * CLEAN, 100)).astype("i2"),
        "price": pa.array([Decimal(f"{value:.2f}") for value in rng.normal(CLEAN, 1)], pa.decimal128(6, 2)),
    }
    return pa.table(columns, metadata={"instrument": "bench 3"})


def layout(path):
    footer = pq.read_metadata(path)
    groups = [footer.row_group(k) for k in range(footer.num_row_groups)]
    codecs = [groups[0].column(k).compression for k in range(footer.num_columns)]
    leaves = [footer.schema.column(k) for k in range(footer.num_columns)]
    types = [(leaf.path, leaf.physical_type, str(leaf.logical_type)) for leaf in leaves]
    metadata = {key: value for key, value in (footer.metadata or {}).items() if key != b"ARROW:schema"}
    return types, codecs, [group.num_rows for group in groups], metadata


@pytest.mark.parametrize(
    "write",
    [
        lambda table, path: pq.write_table(table, path, 250, compression={"volts": "zstd", "id": "gzip"}),
        lambda table, path: pq.write_table(table, path, compression="lz4", store_schema=False),
        lambda table, path: pq.write_table(table, path, flavor="spark", store_decimal_as_integer=True),
        lambda table, path: pl.from_arrow(table).write_parquet(path),
    ],
)
def test_only_the_signals_change(table, blupwave, write):
    write(table, "log.parquet")
    assert blupwave("denoise", "log.parquet", "--ld").errors == ""
    before, after = pq.read_table("log.parquet"), pq.read_table("log.denoised.parquet")
    assert after.schema.equals(before.schema, check_metadata=True)
    assert layout("log.denoised.parquet") == layout("log.parquet")
    assert repr(after.drop_columns(SIGNALS).to_pandas().values.tolist()) == repr(
        before.drop_columns(SIGNALS).to_pandas().values.tolist()
    )
    assert after["volts"][5].as_py() is None
    assert np.isnan(after["volts"][9].as_py())
    for name, unit in zip(SIGNALS, (1, 100, 1), strict=True):
        assert mse(after[name].cast("float64").to_numpy()[10:] / unit, CLEAN[10:]) < 0.2
    assert [entry["name"] for entry in report_of("log.denoised.parquet")["signals"]] == SIGNALS


def test_the_index_of_pandas_is_the_axis_and_never_a_signal(rng, blupwave):
    frame = pd.DataFrame({"y": rng.normal(CLEAN, 1)}, pd.Index(rng.normal(CLEAN, 1), name="depth"))
    frame.to_parquet("log.parquet")
    assert "depth goes back and forth" in blupwave("denoise", "log.parquet").errors
    assert pd.read_parquet("log.denoised.parquet").index.equals(frame.index)


def test_each_row_may_be_a_signal(rng, blupwave):
    spectra = rng.normal(CLEAN, 1, (3, 600))
    pd.DataFrame(spectra, list("abc"), list(map(str, range(600)))).to_parquet("map.parquet")
    blupwave("denoise", "map.parquet", "--rows")
    np.testing.assert_allclose(pd.read_parquet("map.denoised.parquet"), blupcli.denoise(spectra, channel_axis=0).values)


def test_a_folder_gives_parquet_only_with_include(table, blupwave):
    Path("logs").mkdir()
    pq.write_table(table, "logs/a.parquet")
    blupwave("denoise", "logs")
    assert not Path("logs/a.denoised.parquet").exists()
    blupwave("denoise", "logs", "--include", "*.parquet")
    assert Path("logs/a.denoised.parquet").exists()


def test_the_footer_is_enough_to_refuse_a_large_file(table, blupwave):
    pq.write_table(table, "log.parquet")
    data = Path("log.parquet").read_bytes()
    Path("log.parquet").write_bytes(data[:8] + bytes(2000) + data[2008:])
    assert "over the limit of 100" in blupwave("denoise", "log.parquet", "--max-samples", 100, code=1).errors
    assert "Parquet file is damaged" in blupwave("denoise", "log.parquet", code=1).errors


def test_old_timestamps_that_arrow_would_wrap_are_refused(rng, blupwave):
    far = pa.array(np.full(600, np.datetime64("9999-12-31", "us")))
    pq.write_table(pa.table({"until": far, "y": rng.normal(CLEAN, 1)}), "log.parquet", flavor="spark")
    assert "INT96" in blupwave("denoise", "log.parquet", code=1).errors


def test_it_converts_to_text(table, blupwave):
    pq.write_table(table, "log.parquet")
    blupwave("denoise", "log.parquet", "-o", "log.csv")
    found = pd.read_csv("log.csv")
    assert found.id.tolist() == table["id"].to_pylist()
    assert mse(found.price.to_numpy(), CLEAN) < 0.2


@pytest.mark.parametrize("flags", [(), ("--grid", 600)])
def test_fit_writes_parquet_with_the_axis_in_its_type(table, blupwave, flags):
    pq.write_table(table, "log.parquet")
    blupwave("fit", "log.parquet", "--columns", "volts", *flags)
    found = pq.read_table("log.fit.parquet")
    assert found.column_names == ["when", "volts", "volts_lower", "volts_upper"]
    assert found["when"].type == table["when"].type
    np.testing.assert_allclose(found["when"].cast("int64"), table["when"].cast("int64"), rtol=1e-14)
    assert mse(found["volts"].to_numpy(), CLEAN) < 0.2


def test_baseline_writes_parquet(rng, blupwave):
    runs = rng.normal(CLEAN, 1, (3, 600))
    pq.write_table(pa.table({"x": np.arange(600), **dict(zip("abc", runs, strict=True))}), "runs.parquet")
    blupwave("baseline", "runs.parquet")
    expected = {"x": list(range(600)), "baseline": blupcli.baseline(runs).values.tolist()}
    assert pq.read_table("runs.baseline.parquet").to_pydict() == expected


def with_signal(rng, **columns):
    return pa.table({"t": np.arange(64), "v": rng.normal(np.sin(np.arange(64) / 9), 0.1), **columns})


def test_no_column_is_blanked_in_a_text_table(folder, rng):
    one = uuid.UUID(int=0x41)
    odd = {"id": pa.array([one.bytes] * 64, pa.uuid()), "raw": [b"\xff\0"] * 64, "nested": [{"a": [1, 2]}] * 64}
    pq.write_table(with_signal(rng, **odd), "a.parquet")
    denoise_file("a.parquet", "b.csv")
    with open("b.csv") as file:
        assert list(csv.reader(file))[1][2:] == [str(one), "ff00", '{"a": [1, 2]}']


@pytest.mark.parametrize("nest", [lambda moment: {"until": moment}, lambda moment: [moment]])
def test_nested_old_timestamps_that_would_wrap_are_refused(folder, rng, nest):
    table = with_signal(rng, valid=[nest(datetime.datetime(9999, 12, 31))] * 64)
    pq.write_table(table, "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert "column valid has INT96" in denoise_file("a.parquet", "b.parquet")["error"]


def test_a_type_that_arrow_cannot_write_is_named(folder, rng):
    pq.write_table(with_signal(rng, wait=pa.array([bytes(12)] * 64, pa.binary(12))), "a.parquet", store_schema=False)
    data = Path("a.parquet").read_bytes()
    # In the footer's schema, the field after a column's name is its converted type, and INTERVAL is 21.
    patched = data[:-8].replace(b"\x18\x04wait\0", b"\x18\x04wait\x25\x2a\0", 1)
    size = int.from_bytes(data[-8:-4], "little") + 2
    Path("a.parquet").write_bytes(patched + size.to_bytes(4, "little") + b"PAR1")
    assert denoise_file("a.parquet", "b.parquet")["warnings"] == [
        "wait keeps its values, but its type INTERVAL could be written only as FIXED_LEN_BYTE_ARRAY"
    ]


def test_the_older_lz4_is_written_as_the_newer(folder, rng):
    pq.write_table(with_signal(rng), "a.parquet", compression="lz4")
    # The field after a column's path is its codec: 7 is the newer, and 5 the older, which Arrow reads either way.
    data = Path("a.parquet").read_bytes()
    Path("a.parquet").write_bytes(data.replace(b"\x01v\x15\x0e", b"\x01v\x15\x0a"))
    codec = pq.read_metadata("a.parquet").row_group(0).column(1).compression
    assert denoise_file("a.parquet", "b.parquet")["status"] == "ok"
    assert codec != pq.read_metadata("b.parquet").row_group(0).column(1).compression == "LZ4"


def test_half_precision_stays(folder, rng):
    pq.write_table(pa.table({"v": with_signal(rng)["v"].to_numpy().astype("f2")}), "a.parquet")
    assert denoise_file("a.parquet", "b.parquet")["signals"][0]["removed"] > 0
    assert pq.read_schema("b.parquet").types == [pa.float16()]


def test_categories_are_not_spelled_out(rng):
    rows = 200_000
    labels = pa.DictionaryArray.from_arrays(np.arange(rows) % 2, ["a" * 200, "b" * 200])
    frame = Frame(pa.table({"site": labels, "v": rng.normal(size=rows)}), ReadOptions(group="site"))
    assert len(frame.signals) == 2 and len(frame.parsed.cells.data) < 200 * rows / 8


@pytest.mark.parametrize("name", ["a.parquet", "a.csv"])
@pytest.mark.parametrize("kind", [pa.timestamp("ns"), pa.int64()])
def test_a_fit_keeps_every_nanosecond(blupwave, rng, name, kind):
    ticks, clean = 1_780_000_000_000_000_003 + 10 * np.arange(300), np.sin(np.arange(300) / 25)
    table = pa.table({"time": pa.array(ticks).cast(kind), "v": rng.normal(clean, 0.1)})
    (pq.write_table if name.endswith("parquet") else pa_csv.write_csv)(table, name)
    blupwave("fit", name, "--grid", 300, "-o", "b" + name)
    result = (pq.read_table if name.endswith("parquet") else pa_csv.read_csv)("b" + name)
    assert result["time"].equals(table["time"]) and mse(result["v"].to_numpy(), clean) < 0.001
