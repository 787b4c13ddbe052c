"""Opens what a user names as a table: FILE, BOOK:SHEET or BOOK:NAME, perhaps with a range."""

import os
import re
from dataclasses import replace
from typing import Any

from qapbb.errors import InputError
from qapbb.files.reading import Source, decode_lines, is_legacy_text, label, read_bytes
from qapbb.tables.areas import AREA, Area, letters, parse_area
from qapbb.tables.books.book import Page, is_book, open_page
from qapbb.tables.cells import CellRow, cleaned
from qapbb.tables.frames import frame_rows, is_frame
from qapbb.tables.names import listed
from qapbb.tables.separated import split_cells
from qapbb.tables.sheet import Sheet, lines_text

_IN_A_MISSING_FILE = re.compile(r"(.*?\.(?:xls[xm]?|ods|csv|tsv|txt)):(.+)", re.I | re.DOTALL)
_WITH_AREA = re.compile(rf"(?:(?P<part>.*)[:!])?(?P<area>{AREA.pattern})", re.I | re.DOTALL)


def file_of(source: Source) -> tuple[Source, str | None]:
    """The path, and what follows it after a colon."""
    if not isinstance(source, str | os.PathLike) or os.path.exists(source):
        return source, None
    text = os.fspath(source)
    for colon in re.finditer(":", text):
        if (path := text[: colon.start()]) == "-" or os.path.isfile(path):
            return path, text[colon.end() :]
    match = _IN_A_MISSING_FILE.fullmatch(text)
    return (match[1], match[2]) if match else (source, None)


def read_sheet(source: Any, skip_hidden: bool = False, what: str = "the table") -> Sheet:
    source = source.to_frame(source.name or "amount") if hasattr(source, "to_frame") else source
    if is_frame(source):
        return Sheet(what, frame_rows(source), ranged=True)
    if isinstance(source, list | tuple) and what in ("facilities", "locations"):
        return Sheet(what, [CellRow(0, [cleaned(str(name))]) for name in source])
    path, part = file_of(source)
    return parse_sheet(read_bytes(path), label(path), part, skip_hidden)


def parse_sheet(data: bytes, name: str, part: str | None, skip_hidden: bool = False) -> Sheet:
    if is_book(data):
        title, page, area = open_page(data, name, part, _split(part))
        return _cut(Sheet(f"{name}:{title}", page.rows), page, area, skip_hidden)
    if (split := _split(part))[0] is not None:
        raise InputError(
            f"{name} is no workbook, so only a range such as A1:F6 may follow its name"
        )
    lines = decode_lines(data, name)
    if lines[0].lower().startswith("%%matrixmarket") and part is None:
        from qapbb.tables.market import market_rows

        return Sheet(name, market_rows(lines, name), ranged=True)
    sheet = Sheet(name, *split_cells(lines, name), is_legacy_text(data))
    return _cut(sheet, Page(sheet.rows), split[1], False)


def _split(part: str | None) -> tuple[str | None, Area | None]:
    if match := _WITH_AREA.fullmatch(part or ""):
        return match["part"], parse_area(match["area"])
    return part, None


def _cut(sheet: Sheet, page: Page, area: Area | None, skip_hidden: bool) -> Sheet:
    """To the range, and to what is shown."""
    rows, sheet.merged = page.rows, page.merged
    if area is None and not (page.hidden_lines or page.hidden_columns):
        return sheet
    columns = list(range(max((len(row.cells) for row in rows), default=0)))
    if area is not None:
        rows = [row for row in rows if area.top <= row.line <= area.bottom]
        columns = columns[area.left : area.right + 1]
        bottom = min(area.bottom, rows[-1].line if rows else area.top)
        sheet = replace(sheet, name=f"{sheet.name}:{area._replace(bottom=bottom)}", ranged=True)
    lines = [row for row in rows if row.line in page.hidden_lines and any(row.cells)]
    unseen = [k for k in columns if k in page.hidden_columns and any(r.cell(k) for r in rows)]
    hidden = [lines_text(lines)] * bool(lines)
    hidden += [f"column {listed(list(map(letters, unseen)))}".replace("'", "")] * bool(unseen)
    if skip_hidden:
        rows = _without_lines(rows, page)
        columns = [k for k in columns if k not in page.hidden_columns]
        sheet.left_out += [f"the hidden {text}" for text in hidden]
    elif hidden:
        sheet.notes.append(
            f"what is hidden or filtered out still counts ({' and '.join(hidden)}); to leave it "
            "out, give --skip-hidden"
        )
    rows = [CellRow(r.line, [r.cells[k] for k in columns if k < len(r.cells)]) for r in rows]
    if not any(any(row.cells) for row in rows):
        sheet.fail(None, "there is no filled cell to read")
    return replace(sheet, rows=rows, columns=columns, has_hidden=bool(hidden))


def _without_lines(rows: list[CellRow], page: Page) -> list[CellRow]:
    """A merged cell whose first line is hidden still shows its text."""
    by_line = {row.line: row for row in rows}
    for area in (area for area in page.merged if area.top in page.hidden_lines):
        shown = (k for k in range(area.top, area.bottom + 1) if k not in page.hidden_lines)
        if (line := next(shown, 0)) in by_line and area.top in by_line:
            by_line[line] = by_line[line].changed({area.left: by_line[area.top].cell(area.left)})
    return [row for row in by_line.values() if row.line not in page.hidden_lines]
