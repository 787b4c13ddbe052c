"""Excel's older `.xls`, by xlrd."""

import io
from contextlib import suppress
from typing import Any

import xlrd

from qapbb.tables.areas import Area
from qapbb.tables.books.book import Page, cell_text
from qapbb.tables.cells import CellRow


class OldBook:
    def __init__(self, data: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.titles = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def ranges(self) -> list[tuple[str, str, Area]]:
        found = []
        for named in (named for named in self._book.name_obj_list if not named.builtin):
            with suppress(xlrd.XLRDError):  # it names a formula
                sheet, top, below, left, beyond = named.area2d()
                found.append((named.name, sheet.name, Area(top + 1, below, left, beyond - 1)))
        return found

    def page(self, title: str) -> Page:
        sheet = self._book.sheet_by_name(title)
        return Page(
            [CellRow(k + 1, list(map(self._text, sheet.row(k)))) for k in range(sheet.nrows)],
            [
                Area(top + 1, below, left, beyond - 1)
                for top, below, left, beyond in sheet.merged_cells
            ],
            {k + 1 for k, row in sheet.rowinfo_map.items() if row.hidden},
            {k for k, column in sheet.colinfo_map.items() if column.hidden},
        )

    def _text(self, cell: Any) -> str:
        book, value = self._book, cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code.get(value, "#N/A")
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell_text(value, style and style.format_str)
