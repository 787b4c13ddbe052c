"""OpenDocument's `.ods`, by odfdo. Rows and cells come in runs, some of a million empty ones."""

import io
import re
from typing import Any

from odfdo import Document

from qapbb.errors import InputError
from qapbb.tables.areas import Area, letters, parse_area
from qapbb.tables.books.book import Page, cell_text, check_cells, with_shown
from qapbb.tables.cells import CellRow, cleaned

_ADDRESS = re.compile(r"\$?'?(.+?)'?\.([$A-Z0-9]+):(?:.*\.)?([$A-Z0-9]+)")
_WIDEST = 2**14


class OpenBook:
    def __init__(self, data: bytes, name: str) -> None:
        self._document, self._name = Document(io.BytesIO(data)), name
        self._tables = {str(table.name): table for table in self._document.body.tables}
        self.titles = {title: self._document.get_table_displayed(title) for title in self._tables}

    def ranges(self) -> list[tuple[str, str, Area]]:
        found, query = [], "descendant::table:named-range | descendant::table:database-range"
        for fields in (element.attributes for element in self._document.body.get_elements(query)):
            address = fields.get("table:cell-range-address") or fields["table:target-range-address"]
            match, name = _ADDRESS.fullmatch(address), fields["table:name"]
            if match and (area := parse_area(f"{match[2]}:{match[3]}")) and name[:2] != "__":
                found.append((name, match[1].replace("''", "'"), area))
        return found

    def page(self, title: str) -> Page:
        table, rows, merged = self._tables[title], [], list[Area]()
        lines, columns, line, column, count = set[int](), set[int](), 1, 0, 0
        for fields in (
            run.attributes for run in table.get_elements("descendant::table:table-column")
        ):
            width = min(int(fields.get("table:number-columns-repeated", 1)), _WIDEST)
            columns.update(range(column, column + width) if _is_hidden(fields) else ())
            column += width
        for row in table.get_elements("descendant::table:table-row"):
            height = int((fields := row.attributes).get("table:number-rows-repeated", 1))
            if cells := self._cells(row, line, merged):
                check_cells(count := count + height * len(cells), self._name)
                rows += [CellRow(k, cells) for k in range(line, line + height)]
                lines.update(range(line, line + height) if _is_hidden(fields) else ())
            line += height
        return Page(rows, merged, lines, columns)

    def _cells(self, row: Any, line: int, merged: list[Area]) -> list[str]:
        cells, column = list[str](), 0
        for cell in row.children:
            fields = cell.attributes
            width = min(int(fields.get("table:number-columns-repeated", 1)), _WIDEST)
            down, across = (
                int(fields.get(f"table:number-{k}-spanned", 1)) for k in ("rows", "columns")
            )
            if down * across > 1:
                merged.append(Area(line, line + down - 1, column, column + across - 1))
            if cell.tag == "table:table-cell" and (text := _text(cell, fields)):
                check_cells(column + width, self._name)
                cells += [""] * (column - len(cells)) + [text] * width
            elif (
                "table:formula" in fields
                and "office:value-type" not in fields
                and not cell.children
            ):
                raise InputError(
                    f"{self._name}: the formula in {letters(column)}{line} has no stored value; "
                    "open the workbook in a spreadsheet program and save it"
                )
            column += width
        return cells


def _is_hidden(fields: dict[str, str]) -> bool:
    return fields.get("table:visibility", "visible") != "visible"


def _text(cell: Any, fields: dict[str, str]) -> str:
    """The file holds each number both as its value and as it is shown."""
    shown = " ".join(child.inner_text for child in cell.children if child.tag == "text:p")
    if "office:value" not in fields or fields.get("calcext:value-type") == "error":
        return cleaned(
            fields.get("office:date-value") or shown or fields.get("office:string-value", "")
        )
    value = fields["office:value"]
    text = cell_text(int(value) if value.lstrip("-").isdecimal() else float(value))
    digits = re.search(r"\d+(?:[.,]\d+)?", shown)
    is_exact = digits and float(digits[0].replace(",", ".")) == float(value)
    return with_shown(str(text), cleaned(shown)) if is_exact else text
