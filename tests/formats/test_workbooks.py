"""What a workbook holds besides its numbers: formulas, pivot tables, and parts under other names."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import denoise_file, mse, signal
from openpyxl.pivot import cache, table
from openpyxl.workbook.defined_name import DefinedName

from blupcli.formats.workbooks import sheet_xml, staleness

CLEAN = signal("HeaviSine", 300)


@pytest.fixture
def book(folder, rng):
    made = openpyxl.Workbook()
    made.active.title = "raw data"
    for row in [("t", "y"), *enumerate(rng.normal(CLEAN).tolist())]:
        made.active.append(row)
    return made


def rewrite(path, change, rename=str):
    with zipfile.ZipFile(path) as old:
        parts = {rename(name): change(old.read(name)) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, data in parts.items():
            new.writestr(name, data)


def stored_numbers(path, part):
    with zipfile.ZipFile(path) as archive:
        return np.array(re.findall(rb'r="B\d+" t="n"><v>([^<]+)', archive.read(part)), float)


def test_only_the_results_that_went_stale_are_dropped(book):
    book.defined_names["last"] = DefinedName("last", attr_text="'raw data'!$B$301")
    book.defined_names["start"] = DefinedName("start", attr_text="'raw data'!$A$2")
    stale = ["=A2+1", "=MAX('raw data'!B:B)", "=2*last", '=INDIRECT("A"&9)', "=SUM('raw data'!5:5)"]
    sound = ["=MAX('raw data'!A2:A301)", "=LOG10(start+2)", '=IF(TRUE,"B7",1E+3)', "=A6*2"]
    notes = book.create_sheet("notes")
    for formula in stale + sound:
        notes.append([formula])
    book.save("a.xlsx")
    rewrite("a.xlsx", lambda data: re.sub(rb"</f><v\s*(/>|></v>)", b"</f><v>7</v>", data))
    report = denoise_file("a.xlsx", "b.xlsx")
    results = [cell.value for cell in openpyxl.load_workbook("b.xlsx", data_only=True)["notes"]["A"]]
    assert results == [None] * len(stale) + [7] * len(sound)
    assert [cell.value for cell in openpyxl.load_workbook("b.xlsx")["notes"]["A"]] == stale + sound
    assert any("formulas" in warning for warning in report["warnings"])


def test_shared_and_array_formulas_go_stale_with_the_cells_that_they_read():
    xml = (
        b'<row r="1"><c r="B1"><f t="shared" ref="B1:B2" si="0">A1*2</f><v>1</v></c>'
        b'<c r="C1"><f t="array" ref="C1:C2">A1:A2</f><v>3</v></c></row>'
        b'<row r="2"><c r="A2"><v>9</v></c><c r="B2"><f t="shared" si="0"/><v>2</v></c><c r="C2"><v>4</v></c></row>'
    )
    cells = sheet_xml.scan(xml)
    stale = staleness.stale_formulas({"s": cells.formulas}, {"s": [(1, 0)]}, {})
    assert list(cells.numbers) == [(1, 0)]
    dropped = {xml[slice(*span)] for _, formula in stale for span in formula.results}
    assert dropped == {b"<v>2</v>", b"<v>3</v>", b"<v>4</v>"}


def test_a_pivot_table_keeps_its_results_and_is_named(book, rng):
    sheet, sums = book.create_sheet("pivot"), rng.normal(CLEAN[::10]).round(2).tolist()
    for row in [("t", "Sum"), *enumerate(sums)]:
        sheet.append(row)
    pivot = table.TableDefinition(name="P", cacheId=1, dataCaption="V", location=table.Location("A1:B31", 1, 1, 1))
    pivot.cache = cache.CacheDefinition(cacheSource=cache.CacheSource("worksheet"))
    sheet.add_pivot(pivot)
    book.save("a.xlsx")
    report = denoise_file("a.xlsx", "b.xlsx")
    assert stored_numbers("b.xlsx", "xl/worksheets/sheet2.xml").tolist() == sums
    assert any("pivot table" in warning for warning in report["warnings"])


def test_parts_are_found_through_their_relationships(book):
    book.save("a.xlsx")
    rewrite(
        "a.xlsx",
        lambda data: data.replace(b"workbook.xml", b"main.xml").replace(b"sheet1.xml", b"one.xml"),
        lambda name: name.replace("workbook.xml", "main.xml").replace("sheet1.xml", "one.xml"),
    )
    denoise_file("a.xlsx", "b.xlsx")
    assert mse(stored_numbers("b.xlsx", "xl/worksheets/one.xml"), CLEAN) < 0.4


def test_a_strict_workbook_stays_strict(book):
    book.save("a.xlsx")
    usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    rewrite("a.xlsx", lambda data: re.sub(usual, rb"purl.oclc.org/ooxml/\1/", data))
    denoise_file("a.xlsx", "b.xlsx")
    assert mse(stored_numbers("b.xlsx", "xl/worksheets/sheet1.xml"), CLEAN) < 0.4
    with zipfile.ZipFile("b.xlsx") as archive:
        assert b"purl.oclc.org" in archive.read("xl/worksheets/sheet1.xml")
