"""What is asked of a workbook in any format, and which of its sheets is meant."""

import io
import re
import warnings
import zipfile
from collections.abc import Container, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from qapbb.errors import InputError
from qapbb.files.reading import MAX_BYTES
from qapbb.tables.areas import Area
from qapbb.tables.cells import CellRow, cleaned, spelled
from qapbb.tables.names import Aliased, listed, positions
from qapbb.wording import MOVE_HEADINGS

MOST_CELLS = 30_000_000  # the empty ones between others included
_OLD, _ZIPPED = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_LITERAL = r'(?:"[^"]*"|\\.|[ ()-])*'
_PADDED = re.compile(rf"({_LITERAL})#*(0+)(?:\.(0+))?({_LITERAL})")


class Page(NamedTuple):
    rows: list[CellRow]
    merged: Sequence[Area] = ()
    hidden_lines: Container[int] = ()
    hidden_columns: Container[int] = ()


class Book(Protocol):
    titles: dict[str, bool]  # of its sheets, and whether each is visible

    def ranges(self) -> list[tuple[str, str, Area]]:
        """The names of its ranges and tables, each with its sheet."""

    def page(self, title: str) -> Page:
        """Rows may be ragged, and empty ones missing."""


def is_book(data: bytes) -> bool:
    return data.startswith((_OLD, _ZIPPED))


def open_page(
    data: bytes, name: str, part: str | None, split: tuple[str | None, Area | None]
) -> tuple[str, Page, Area | None]:
    """`split` is the `part` after the file's name, as a title and a range."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book, (wanted, area) = _open(data, name), split
            title, named = (None, None) if wanted is None else _find(book, name, wanted)
            title, page = _only_page(book, name) if title is None else (title, book.page(title))
    except (InputError, MemoryError):
        raise
    except Exception:  # the libraries pass on whatever their parsers raise
        raise InputError(f"{name}: not a workbook, or a damaged or encrypted one") from None
    if named and area:
        raise InputError(f"{name}:{part}: {wanted!r} is a range itself")
    return title, page._replace(rows=_rectangle(page.rows, name)), named or area


def _open(data: bytes, name: str) -> Book:
    if data.startswith(_OLD):
        from qapbb.tables.books.xls import OldBook

        return OldBook(data)
    # Reading a member never yields more than its stated size.
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{name}: it unpacks to more than the limit of {MAX_BYTES >> 20} MB")
    if "content.xml" in archive.namelist():
        from qapbb.tables.books.ods import OpenBook

        return OpenBook(data, name)
    from qapbb.tables.books.xlsx import ExcelBook

    return ExcelBook(data, archive, name)


def _find(book: Book, name: str, wanted: str) -> tuple[str, Area | None]:
    """A sheet goes before a range of the same name."""
    titles = list(book.titles)
    for found in positions(titles, [wanted, wanted.strip("'")]):
        if found is not None:
            return titles[found], None
    ranges: dict[str, list[tuple[str, Area]]] = {}
    for key, title, area in dict.fromkeys(book.ranges()):
        ranges.setdefault(key, []).append((title, area))
    if (found := positions(list(ranges), [wanted])[0]) is None:
        others = f", and the ranges {listed(list(ranges))}" * bool(ranges)
        raise InputError(f"{name} has no sheet {wanted!r}, only {listed(titles)}{others}")
    if len(places := list(ranges.values())[found]) > 1:
        options = " or ".join(f"{name}:{title}:{area}" for title, area in places)
        raise InputError(f"{name} has several ranges named {wanted!r}; give {options}")
    return places[0]


def _only_page(book: Book, name: str) -> tuple[str, Page]:
    """A sheet of remarks has one column, and is no rival to a table. Nor is our list of moves."""
    pages = [(title, book.page(title)) for title, visible in book.titles.items() if visible]
    used = [(title, page) for title, page in pages if any(any(r.cells) for r in page.rows)]
    used = [own for own in used if any(len(row.texts) > 1 for row in own[1].rows)] or used
    used = [own for own in used if tuple(own[1].rows[0].texts) != MOVE_HEADINGS] or used
    if len(used) > 1:
        titles = [title for title, _ in used]
        raise InputError(f"{name} has the sheets {listed(titles)}; name one, as {name}:{titles[0]}")
    if not used:
        raise InputError(f"{name}: the workbook is empty")
    return used[0]


def _rectangle(rows: Iterable[CellRow], name: str) -> list[CellRow]:
    """Up to the last filled row and column, with no more than a thousand empty rows in a run."""
    kept = [row for row in rows if any(row.cells)]
    width, whole = max((row.filled[-1] + 1 for row in kept), default=0), list[CellRow]()
    for row in kept:
        first = max(whole[-1].line + 1 if whole else 1, row.line - 1000)
        check_cells(width * (len(whole) + row.line - first + 1), name)
        whole += [CellRow(line, [""] * width) for line in range(first, row.line)]
        whole.append(CellRow(row.line, row.cells[:width]).padded(width))
    return whole


def check_cells(count: int, name: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{name}: past the limit of {MOST_CELLS:,} cells")


def cell_text(value: Any, number_format: str | None = None) -> str:
    if type(value) not in (int, float):
        return "" if value is None else cleaned(str(value))
    return _number_text(value, number_format or "General")


@lru_cache(2**16, typed=True)
def _number_text(value: float, number_format: str) -> str:
    text = spelled(value) if isinstance(value, float) else str(value)
    shown = f"{value:.15g}" if value % 1 else text
    if (match := _PADDED.fullmatch(number_format.partition(";")[0])) and 0 <= value < 1e15:
        places = len(match[3] or "")
        digits = f"{value:0{len(match[2]) + places + bool(places)}.{places}f}"
        if Decimal(digits) == Decimal(text):  # rounded, two names might become one
            before, after = (re.sub(r'"|\\(.)', r"\1", match[k]) for k in (1, 4))
            shown = before + digits + after
    return with_shown(text, cleaned(shown))


def with_shown(text: str, shown: str) -> str:
    return text if shown == text else Aliased.of(text, shown)
