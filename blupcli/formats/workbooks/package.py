"""The zip archive of a workbook. Its parts are found through their relationships, whatever they are called."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

# Strict OOXML differs from the usual, transitional kind in its namespaces.
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
# The schema puts these after the calculation's settings.
_AFTER_CALCULATION = re.compile(
    rb"<(?:\w+:)?(?:oleSize|customWorkbookViews|pivotCaches|smartTag|webPublish|fileRecoveryPr|extLst)"
    rb"|</(?:\w+:)?workbook>"
)


class Package:
    """A workbook's archive, with the paths of its main part and of its sheets."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        # Zip never gives more than the sizes that an archive declares.
        self.unpacked_size = sum(info.file_size for info in self.archive.infolist())

    def read(self, path: str) -> bytes:
        return self.archive.read(path)

    @property
    def book_path(self) -> str:
        return next(iter(self._related("", "officeDocument").values()), "xl/workbook.xml")

    def sheet_paths(self) -> dict[str, str]:
        """Return the path of each worksheet, by its name."""
        targets = self._related(self.book_path, "worksheet")
        paths = {}
        for sheet in ElementTree.fromstring(self.read(self.book_path)).iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), "")
            if link in targets:
                paths[sheet.get("name", "")] = targets[link]
        return paths

    def defined_names(self) -> dict[str, str]:
        """Return what each name stands for. One that several sheets define stands for all of it."""
        names: dict[str, str] = {}
        for name in ElementTree.fromstring(self.read(self.book_path)).iterfind("{*}definedNames/{*}definedName"):
            key = name.get("name", "").lower()
            names[key] = f"{names.get(key, '')} {name.text or ''}"
        return names

    def pivot_ranges(self, sheet_path: str) -> list[str]:
        """Return the ranges, such as `A1:B22`, that hold the results of a sheet's pivot tables."""
        tables = (ElementTree.fromstring(self.read(path)) for path in self._related(sheet_path, "pivotTable").values())
        return [place.get("ref", "") for table in tables for place in table.iterfind("{*}location")]

    def as_transitional(self) -> bytes:
        """Return the workbook in the one kind that openpyxl reads."""
        if not _STRICT.search(self.read(self.book_path)):
            return self.data
        paths = [path for path in self.archive.namelist() if path.endswith((".xml", ".rels"))]
        usual = rb"schemas.openxmlformats.org/\1/2006/"
        return self.repacked({path: _STRICT.sub(usual, self.read(path)) for path in paths})

    def recalculating_book(self) -> bytes:
        """Return the main part, with an order to work out every formula when the workbook is opened."""
        book = re.sub(rb"""\sfullCalcOnLoad=["']\w*["']""", b"", self.read(self.book_path))
        if re.search(rb"<(\w+:)?calcPr\b", book):
            return re.sub(rb"<(\w+:)?calcPr\b", rb'\g<0> fullCalcOnLoad="1"', book, count=1)
        sheets = next(re.finditer(rb"</(\w+:|)sheets>", book))
        place = next(_AFTER_CALCULATION.finditer(book, sheets.end())).start()
        return book[:place] + b'<%scalcPr fullCalcOnLoad="1"/>' % sheets[1] + book[place:]

    def repacked(self, parts: dict[str, bytes]) -> bytes:
        """Return the archive with some parts replaced."""
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as new:
            new.comment = self.archive.comment
            for old in self.archive.infolist():
                info = zipfile.ZipInfo(old.filename, old.date_time)
                info.compress_type, info.external_attr = old.compress_type, old.external_attr
                new.writestr(info, parts.get(old.filename) or self.archive.read(old))
        return file.getvalue()

    def _related(self, path: str, kind: str) -> dict[str, str]:
        """Return the paths of the parts of one kind that a part points to, by the id of the link."""
        folder, name = posixpath.split(path)
        links_path = posixpath.join(folder, "_rels", f"{name}.rels")
        if links_path not in self.archive.NameToInfo:
            return {}
        return {
            link.get("Id", ""): posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/")
            for link in ElementTree.fromstring(self.read(links_path))
            if link.get("Type", "").endswith(f"/{kind}")
        }


def is_workbook(data: bytes) -> bool:
    """Tell a workbook from other zip archives. A damaged one is known by the usual name of its main part."""
    if b"xl/workbook.xml" in data:
        return True
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("[Content_Types].xml") as types:
            return b"spreadsheetml.worksheet" in types.read(1 << 20)
    except (KeyError, zipfile.BadZipFile, RuntimeError):
        return False
