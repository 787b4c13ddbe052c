"""Excel's `.xlsx`: one sheet as rows of text, and a table as a sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qapbb.errors import InputError
from qapbb.files.reading import MAX_BYTES
from qapbb.tables.cells import CellRow, cleaned, spelled, storable
from qapbb.tables.chart_rules import listed, positions

_MOST_CELLS = 30_000_000  # the empty ones between others included
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def sheet_rows(data: bytes, name: str, wanted: str | None) -> tuple[list[CellRow], str]:
    """The rows, and the sheet's title. Without `wanted`, there must be only one with a table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            has_formulas = _inspect(data, name)
            sheet = _choose(_open(data, values=True), name, wanted)
            rows = [CellRow(line, list(map(_text, row))) for line, row in _rows(sheet, name)]
            if has_formulas:
                _check_formulas(_open(data, values=False)[sheet.title], sheet, name)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name}: not an .xlsx workbook, or a damaged one") from None
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > _MOST_CELLS:
        raise InputError(f"{name}: past the limit of {_MOST_CELLS:,} cells")
    return [CellRow(line, cells + [""] * (width - len(cells))) for line, cells in rows], sheet.title


def _inspect(data: bytes, name: str) -> bool:
    """Whether it has formulas. Reading a member never yields more than its stated size."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{name}: it unpacks to more than the limit of {MAX_BYTES >> 20} MB")
        if "content.xml" in archive.namelist():
            raise InputError(f"{name} is an OpenDocument workbook; save it as .xlsx or CSV")
        sheets = (member for member in archive.namelist() if "sheet" in member.lower())
        return any(_FORMULA.search(archive.open(member).read(MAX_BYTES)) for member in sheets)


def _open(data: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)


def _choose(book: Any, name: str, wanted: str | None) -> Any:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        (found,) = positions(titles, [wanted])
        if found is None:
            raise InputError(f"{name} has no sheet {wanted!r}, only {listed(titles)}")
        return book.worksheets[found]
    shown = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
    used = [sheet for sheet in shown if any(row for _, row in _rows(sheet, name))]
    used = [sheet for sheet in used if _has_columns(sheet, name)] or used
    if len(used) > 1:
        titles = [sheet.title for sheet in used]
        raise InputError(f"{name} has the sheets {listed(titles)}; name one, as {name}:{titles[0]}")
    if not used:
        raise InputError(f"{name}: the workbook is empty")
    return used[0]


def _has_columns(sheet: Any, name: str) -> bool:
    """As a table has, and a sheet of remarks has not."""
    return any(len(row) - row.count(None) > 1 for _, row in _rows(sheet, name))


def _rows(sheet: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
    """Without the empty cells at their ends, and without a run of empty rows at the sheet's."""
    sheet.reset_dimensions()  # some programs state them wrongly, and the rest would be cut off
    cells, last = 0, 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(row) + 1) > _MOST_CELLS:
            raise InputError(f"{name}: past the limit of {_MOST_CELLS:,} cells")
        end = next((k for k in range(len(row), 0, -1) if row[k - 1] is not None), 0)
        if end:
            yield from ((empty, []) for empty in range(max(last + 1, line - 1000), line))
            yield (last := line), list(row[:end])


def _check_formulas(formulas: Any, values: Any, name: str) -> None:
    """A program that writes formulas may leave out their values, which would read as empty."""
    formulas.reset_dimensions()
    for row, results in zip(formulas.iter_rows(), values.iter_rows()):
        for cell, result in zip(row, results):
            if cell.data_type == "f" and result.value is None and result.data_type != "str":
                raise InputError(
                    f"{name}: the formula in {cell.coordinate} of {values.title!r} has no stored "
                    "value; open the workbook in a spreadsheet program and save it"
                )


def _text(value: Any) -> str:
    if isinstance(value, float):
        return spelled(value)
    return "" if value is None else cleaned(str(value))


def workbook_bytes(title: str, rows: Iterable[Sequence[str]]) -> bytes:
    """Every cell is text, so that none can become a formula."""
    import openpyxl

    book, data = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title = title
    for line, row in enumerate(rows, 1):
        for column, text in enumerate(row, 1):
            cell = sheet.cell(line, column, storable(text))
            cell.data_type, cell.number_format = "s", "@"
            sheet.column_dimensions[cell.column_letter].width = 28
    book.save(data)
    return data.getvalue()
