"""Excel's `.xlsx`, by openpyxl. Its streaming reader gives only cells, so the rest is looked up."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL

from qapbb.errors import InputError
from qapbb.tables.areas import Area, parse_area
from qapbb.tables.books.book import Page, cell_text, check_cells
from qapbb.tables.cells import CellRow, storable

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*ref=.([A-Z0-9:]+)")
_HIDDEN = re.compile(rb"<(?:\w+:)?(row|col)(?=[^>]* hidden=.(?:1|true))( [^>]*)>")
_NUMBERS = re.compile(rb" (r|min|max)=.(\d+)")


class ExcelBook:
    def __init__(self, data: bytes, archive: zipfile.ZipFile, name: str) -> None:
        self._data, self._archive, self._name = data, archive, name
        self._book = book = self._load(values=True)
        self.titles = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        (main,) = (path for _, kind, path in self._related("") if kind == "officeDocument")
        paths = {key: path for key, _, path in self._related(main)}
        self._paths = {
            sheet.attrib["name"]: next(paths[x] for k, x in sheet.items() if k.endswith("}id"))
            for sheet in self._parsed(main).iterfind("{*}sheets/{*}sheet")
        }

    def _load(self, values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=values)

    def _parsed(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))

    def _related(self, part: str) -> Iterator[tuple[str, str, str]]:
        """The key, kind and path of each part that this one refers to (ECMA-376, part 2)."""
        folder, file = posixpath.split(part)
        if (path := posixpath.join(folder, "_rels", file + ".rels")) in self._archive.namelist():
            for link in self._parsed(path):
                target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
                yield link.attrib["Id"], link.attrib["Type"].split("/")[-1], target.lstrip("/")

    def ranges(self) -> list[tuple[str, str, Area]]:
        found = []
        for owner in (*self._book.worksheets, self._book):
            for key, named in getattr(owner, "defined_names", {}).items():
                places = list(named.destinations) if named.type == "RANGE" else []
                if len(places) == 1 and (area := parse_area(places[0][1])):
                    found.append((key, places[0][0].replace("''", "'"), area))
        for title in self.titles:
            for _, kind, path in self._related(self._paths[title]):
                table = self._parsed(path).attrib if kind == "table" else {}
                if area := parse_area(table.get("ref", "")):
                    bottom = area.bottom - int(table.get("totalsRowCount", 0))
                    found.append((table["displayName"], title, area._replace(bottom=bottom)))
        return found

    def page(self, title: str) -> Page:
        (sheet := self._book[title]).reset_dimensions()  # some programs state them wrongly
        rows, count, unset = [], 0, set[tuple[int, int]]()
        for line, cells in enumerate(sheet.iter_rows(), 1):
            check_cells(count := count + len(cells) + 1, self._name)
            if any(texts := [cell_text(cell.value, cell.number_format) for cell in cells]):
                rows.append(CellRow(line, texts))
            empty = (cell for cell in cells if cell.value is None and cell is not EMPTY_CELL)
            unset.update((line, cell.column) for cell in empty if cell.data_type != "str")
        source = self._archive.read(self._paths[title])
        if unset and _FORMULA.search(source):
            self._check_formulas(title, unset)
        lines, columns = set[int](), set[int]()
        for tag, fields in _HIDDEN.findall(source) if b"hidden=" in source else ():
            numbers = {key: int(number) for key, number in _NUMBERS.findall(fields)}
            if tag == b"row":
                lines.add(numbers.get(b"r", 0))
            else:
                columns.update(range(numbers[b"min"] - 1, min(numbers[b"max"], 2**14)))
        merged = (parse_area(area.decode()) for area in _MERGED.findall(source))
        return Page(rows, list(filter(None, merged)), lines, columns)

    def _check_formulas(self, title: str, unset: set[tuple[int, int]]) -> None:
        """A program that writes formulas may leave out their values, which would read as empty."""
        (sheet := self._load(values=False)[title]).reset_dimensions()
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            if (cell.row, cell.column) in unset:
                raise InputError(
                    f"{self._name}: the formula in {cell.coordinate} of {title!r} has no stored "
                    "value; open the workbook in a spreadsheet program and save it"
                )


def workbook_bytes(sheets: Mapping[str, Iterable[Sequence[str]]]) -> bytes:
    """Every cell is text, so that none can become a formula."""
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for line, row in enumerate(rows, 1):
            for column, text in enumerate(row, 1):
                cell = sheet.cell(line, column, storable(text))
                cell.data_type, cell.number_format = "s", "@"
                sheet.column_dimensions[cell.column_letter].width = 28
    book.save(data)
    return data.getvalue()
