"""Writes CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qapbb.files.reading import Source
from qapbb.files.writing import write_text


def write_csv(
    path: Source, columns: Sequence[str], rows: Iterable[Mapping[str, Any]], bom: bool = False
) -> None:
    """Excel reads UTF-8 only after a byte-order mark, which other programs take for a letter."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    write_text(path, "\ufeff" * bom + buffer.getvalue())


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
