"""Units of length, in headings such as "x (cm)" or in a column of their own."""

import re
from collections.abc import Sequence
from decimal import Decimal

from qapbb.tables.cells import CellRow, spelled
from qapbb.tables.list_rules import headed
from qapbb.tables.names import listed
from qapbb.tables.sheet import Sheet

_METRES = {
    "mm|millimet(?:re|er)s?": "0.001",
    "cm|[cz]entimet(?:re|er)s?": "0.01",
    "dm": "0.1",
    "m|met(?:re|er)s?": "1",
    "km|kilomet(?:re|er)s?": "1000",
    "in|inch(?:es)?": "0.0254",
    "ft|feet|foot": "0.3048",
    "yd|yards?": "0.9144",
    "mi|miles?": "1609.344",
}
_SAMPLE = 200
_MEASURE = re.compile(r"(\d[\d.,]*) ?([a-z]+)")
_BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^)\]]+?)\s*[)\]]")


def unit_columns(titles: Sequence[str]) -> list[int]:
    return headed(titles, "units?|einheit|uom|per|period", slice(1), alone=True)


def unit_in(title: str) -> str:
    """Whatever stands in brackets, or a last word that is a known unit."""
    if match := _BRACKETED.search(title):
        return match[1]
    last = re.split(r"[\s_/,-]+", title)[-1]
    return last if last != title and _metres(last) else ""


def conversions(sheet: Sheet, units: list[str]) -> list[Decimal]:
    """The factors that bring all to metres if one is that, or else to the smallest of them."""
    sizes = [size for unit in units if (size := _metres(unit))]
    if len(sizes) < len(units):
        sheet.fail(None, f"cannot convert between {listed(units)}; give all lengths in one unit")
    common = Decimal(1) if 1 in sizes else min(sizes)
    if len(set(sizes)) > 1:
        sheet.notes.append(f"all lengths are converted to {units[sizes.index(common)]}")
    return [size / common for size in sizes]


def in_one_unit(sheet: Sheet) -> Sheet:
    """With plain numbers, where many cells are like "12 m"."""
    cells = [cell for row in sheet.rows[:_SAMPLE] for cell in row.texts]
    if 4 * sum(bool(_with_unit(cell)) for cell in cells) < len(cells):
        return sheet
    found = {cell: own for row in sheet.rows for cell in row.cells if (own := _with_unit(cell))}
    units = list({match[2] for match in found.values()})
    factors = dict(zip(units, conversions(sheet, units)))
    number, top = sheet.number_reader(match[1] for match in found.values()), CellRow(0, [])
    lengths = {c: (number(m[1], top) or 0) * factors[m[2]] for c, m in found.items()}
    plain = {cell: spelled(float(length)) for cell, length in lengths.items()}
    return sheet.fork([CellRow(r.line, [plain.get(c, c) for c in r.cells]) for r in sheet.rows])


def _with_unit(cell: str) -> re.Match[str] | None:
    match = _MEASURE.fullmatch(cell)
    return match if match and is_length(match[2]) else None


def is_length(unit: str) -> bool:
    return _metres(unit) is not None


def _metres(unit: str) -> Decimal | None:
    found = (
        size for words, size in _METRES.items() if re.fullmatch(rf"(?:{words})\.?", unit, re.I)
    )
    return next(map(Decimal, found), None)
