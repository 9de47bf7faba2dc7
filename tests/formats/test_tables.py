import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import read

from blupcli import InputError

VALUES = np.round(np.random.default_rng(0).normal(0, 900, (2, 40)), 2)
ROWS = [f"{k},{a},{b}" for k, (a, b) in enumerate(VALUES.T)]


def table(*lines, **options):
    return read("\n".join(lines) + "\n", **options)


def values_of(document):
    return [signal.values for signal in document.signals]


def roles_of(document):
    return {column["name"]: column["role"] for column in document.describe()["columns"]}


def random_dialect(seed):
    """VALUES as some program or person might save them."""
    pick = random.Random(seed).choice
    delimiter, decimal = pick([",", ";", "\t", "|", " ", "   ", ", "]), pick(".,")
    quote_all, dated = pick([False, True]), pick([None, "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y", "%d %b %Y"])
    style = pick(["{:.2f}", "{:+.2f}", "{:.6e}", "{:,.2f}"])
    thousands = pick([",." if decimal == "." else ".,", "'" + decimal, "\N{NO-BREAK SPACE}" + decimal])

    def line(cells):
        return delimiter.join(f'"{c}"' if quote_all or delimiter[0] in c else c for c in cells) + trailing

    def axis(k):
        return (datetime(2024, 1, 1) + timedelta(k)).strftime(dated) if dated else str(k)

    trailing = pick(["", delimiter])
    rows = [
        line([axis(k), *(style.format(v).translate(str.maketrans(",.", thousands)) for v in pair)])
        for k, pair in enumerate(VALUES.T)
    ]
    rows.insert(9, pick(["", "# paused", "  "]))
    head = pick([[], ['Export of run 7, 5" probe', ""], [f"Gain{delimiter}20", f"Rate{delimiter}1000"]])
    header = pick([[line(["t", "température", "b"])], [line(["t", "température", "b"]), line(["s", "°C", "V"])]])
    foot = pick([[], ["", "End of data"], [line(["Total", "1", "2"])]])
    end = pick(["\n", "\r\n", "\r"])
    text = end.join(head + header + rows + foot) + pick([end, ""])
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    return text.encode(encoding), encoding


@pytest.mark.parametrize("seed", range(150))
def test_any_dialect_reads_as_the_tidy_table_and_only_its_signals_change(seed):
    data, encoding = random_dialect(seed)
    document = read(data)
    np.testing.assert_allclose(values_of(document), VALUES)
    assert [signal.name for signal in document.signals] == ["température", "b"]
    assert document.write(values_of(document), None) == data
    changed = document.write([VALUES[0] - 0.3217, VALUES[1]], None)
    np.testing.assert_allclose(values_of(read(changed)), [VALUES[0] - 0.3217, VALUES[1]], atol=0.01)
    assert len(changed.decode(encoding).splitlines()) == len(data.decode(encoding).splitlines())


@pytest.mark.parametrize(
    ("cell", "new", "written"),
    [
        ("1.50", 1.2345, "1.23"),
        ("15", 14.87654, "14.877"),
        ("1.500E+03", -999.99999, "-1.000E+03"),
        ("+2.0e-7", 1.25e-7, "+1.25e-7"),
        ('"1,50"', 1.2345, '"1,23"'),
        ("(1.50)", -2.0, "(2.00)"),
        ("1.50-", -2.0, "2.00-"),
        ("1.5D+02", 50.0, "5.0D+01"),
        ("12.5 V", 2.5, "2.5 V"),
        ("$1.50", 2.0, "$2.00"),
        ("0.50", -0.001, "0.00"),
    ],
)
def test_new_numbers_are_written_as_the_old_ones(cell, new, written):
    document = table("t,y", *(f"{k},{cell}" for k in range(20)), columns="y")
    assert document.write([np.full(20, new)], None).decode().splitlines()[1] == f"0,{written}"


def test_aligned_columns_stay_aligned():
    document = table(*(f"{k:3}{a:12.2f}{b:12.2f}" for k, (a, b) in enumerate(VALUES.T)))
    assert set(map(len, document.write(list(VALUES / 100), None).splitlines())) == {27}


def test_only_signals_are_taken(rng):
    columns = {
        "id": rng.integers(1000, 9999, 60),
        "when": [f"2024-01-01 10:{k:02}:00" for k in range(60)],
        "packet": np.arange(60) % 16,
        "ok": rng.integers(0, 2, 60),
        "gain": [20] * 60,
        "site": ['"Lyon, Rhône"'] * 60,
        "T": rng.normal(20, 1, 60),
        "adc": rng.integers(510, 514, 60),
        "meter": rng.random(60).cumsum(),
    }
    document = table(",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True)))
    assert list(roles_of(document).values()) == [
        "id",
        "axis",
        "counter",
        "flag",
        "constant",
        "text",
        "signal",
        "signal",
        "signal",
    ]


def test_an_unsorted_time_is_the_axis_unless_there_is_a_better_one(rng):
    rows = [f"{k},{a},{b}" for k, (a, b) in enumerate(rng.random((30, 2)))]
    assert list(roles_of(table("y,time", *(row.partition(",")[2] for row in rows))).values()) == ["signal", "axis"]
    assert list(roles_of(table("trial,y,time", *rows)).values()) == ["axis", "signal", "signal"]


def test_settings_beside_the_data_are_left_alone():
    settings = ["Points,40", "Interval,0.001", "Source,CH1", "Scale,0.5", "Offset,2", "Probe,10", *[","] * 34]
    document = table(*(f"{setting},,{row}" for setting, row in zip(settings, ROWS, strict=True)))
    np.testing.assert_array_equal(values_of(document), VALUES)


def test_a_short_first_row_under_a_header_is_data():
    assert table("t,a,b", f"0,{VALUES[0, 0]}", *ROWS[1:], columns="a").signals[0].values.tolist() == VALUES[0].tolist()


@pytest.mark.parametrize("header", ['"Volt (V)" "b"', "Time (s)   Volt (V)   b", "# t  Volt (V)  b"])
def test_names_between_spaces(header):
    document = table(header, *(row.replace(",", "  ") for row in ROWS))
    assert [signal.name for signal in document.signals] == ["Volt (V)", "b"]


def test_x_y_and_z_are_all_signals_unless_one_is_ordered(rng):
    assert len(table("x,y,z", *(",".join(map(str, row)) for row in rng.random((30, 3)))).signals) == 3


def test_pairs_of_columns_have_their_own_axes_and_lengths():
    lines = [
        f"{k + 0.1 * (k % 3)},{a}," + (f"{900 - k**1.1},{b}" if k < 25 else ",") for k, (a, b) in enumerate(VALUES.T)
    ]
    document = table(*lines)
    assert list(roles_of(document).values()) == ["axis", "signal", "axis", "signal"]
    np.testing.assert_array_equal(document.signals[1].values[:25], VALUES[1, :25])


@pytest.mark.parametrize("marker", ["", "NaN", "null", "#N/A", "n/a", "-inf", "-99.990", "OVER"])
def test_missing_cells_are_gaps_and_keep_their_text(marker):
    document = table("t,a,b", *ROWS[:7], f"7,{marker},{VALUES[1, 7]}", *ROWS[8:], missing=("-99.99", "OVER"))
    assert np.flatnonzero(np.isnan(document.signals[0].values)).tolist() == [7]
    assert document.write(list(VALUES + 1), None).splitlines()[8].startswith(f"7,{marker},".encode())
    assert document.warnings == []


@pytest.mark.parametrize(("row", "column"), [(0, 1), (1, 0), (20, 0), (20, 1), (38, 0), (39, 1)])
def test_a_stray_word_is_a_gap_with_a_warning(row, column):
    cells = VALUES.T.astype(str).tolist()
    cells[row][column] = "oops"
    document = table("a,b", *map(",".join, cells))
    np.testing.assert_array_equal(document.signals[1 - column].values, VALUES[1 - column])
    assert f"'oops' on line {row + 2}" in document.warnings[0]


@pytest.mark.parametrize(
    "last", ["40,12.5\n", f"40,{VALUES[0].sum():.2f},{VALUES[1].sum():.2f}\n", "Total,5,6\n", ",5,6\n", "40,1.25,3"]
)
def test_a_cut_or_total_last_row_is_kept(last):
    document = read("\n".join(["t,a,b", *(f"{k},{a:.2f},{b:.2f}" for k, (a, b) in enumerate(VALUES.T)), last]))
    np.testing.assert_array_equal(values_of(document), VALUES)
    assert document.write(list(VALUES + 1), None).decode().endswith("\n" + last)


@pytest.mark.parametrize(
    "head",
    [
        ["40", "0.5", "#DATA"],
        ["40,2,1", "t,a,b"],
        ["x-axis,1,2", "second,Volt,Volt"],
        ["0,1,2"],
        [",0,1"],
        ["sep=,", "t,a,b"],
        ["t,a,b", "-,V,-"],
    ],
)
def test_numbers_in_a_header_are_not_data(head):
    np.testing.assert_array_equal(values_of(table(*head, *ROWS)), VALUES)


def test_a_repeated_header_continues_the_table_and_a_new_one_ends_it():
    document = table("t,a,b", *ROWS[:20], "t,a,b", *ROWS[20:], "", "peak,height,width", *ROWS[:17])
    np.testing.assert_array_equal(values_of(document), VALUES)
    assert "another table" in document.warnings[0]


@pytest.mark.parametrize(
    ("spec", "names"), [("2-", ["1", "2-3", "d"]), ("2-3", ["2-3"]), ("2", ["1"]), ("d,2", ["1", "d"]), ("D", ["d"])]
)
def test_digits_are_positions_and_names_win_over_ranges(spec, names):
    assert [
        signal.name for signal in table("t,1,2-3,d", *(f"{row},{row[-1]}" for row in ROWS), columns=spec).signals
    ] == names


def test_groups_and_rows():
    grouped = table(
        "probe,t,y",
        *(f"{name},{k},{v}" for k, pair in enumerate(VALUES.T) for name, v in zip("AB", pair, strict=True)),
        group="probe",
    )
    in_rows = table(
        "name," + ",".join(map(str, range(400, 440))),
        *(f"{n}," + ",".join(map(str, v)) for n, v in zip("AB", VALUES, strict=True)),
        rows=True,
    )
    for document in (grouped, in_rows):
        assert [signal.name for signal in document.signals] == ["A", "B"]
        np.testing.assert_array_equal(values_of(document), VALUES)
    np.testing.assert_array_equal(values_of(table("Lead I", "250,100", ",".join(map(str, VALUES[0])))), VALUES[:1])


def test_an_uneven_axis_is_pointed_out_and_rounded_times_are_not(rng):
    def warnings(axis):
        return table("t,y", *(f"{t},{rng.random()}" for t in axis)).spacing_warnings()

    assert "blupwave fit" in warnings(np.sort(rng.random(200)))[0]
    assert "blupwave fit" in warnings(rng.random(200))[0]
    assert warnings(np.round(np.arange(200) / 3, 1)) == warnings(np.arange(200) // 5) == []


def test_a_lone_column_with_decimal_commas_is_settled_by_its_header():
    lines = [f"{abs(v):.1f}".replace(".", ",") for v in VALUES[0]]
    np.testing.assert_allclose(values_of(table("y", *lines))[0], abs(VALUES[0]), atol=0.051)
    assert len(table("a,b", *lines).signals) == 2
    with pytest.raises(InputError, match="--delimiter"):
        table(*lines)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b"", {}, "empty"),
        (b"a,b\nx,y\n", {}, "no column of numbers"),
        (b"t;y\n1;987\n2;1.012\n", {}, "--decimal"),
        (b"We met on 3 days.\n", {}, "no column of numbers"),
        (b"PK\x03\x04....", {}, "workbook"),
        (bytes(range(256)), {}, "neither"),
        (b"t\ty\n1\t1,234\n2\t5,678\n", {}, "--decimal"),
        (b"t,y\n1,2.5\n", {"columns": "z"}, "it has t, y"),
        (b"t,y\n1,2.5\n", {"columns": "3"}, "1 to 2"),
        (b"1,2.5\n" * 9, {"max_samples": 10}, "--max-samples"),
        (b"1\n", {"skip": 5}, "--skip"),
    ],
)
def test_refusals_name_the_cause(data, options, cause):
    with pytest.raises(InputError, match=cause):
        read(data, **options)
