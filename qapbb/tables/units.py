"""Units of length, in headings such as "x (cm)" or in a column of their own."""

import re
from collections.abc import Sequence
from decimal import Decimal

from qapbb.tables.cells import CellRow, has_value, spelled
from qapbb.tables.list_rules import headed
from qapbb.tables.names import listed
from qapbb.tables.sheet import Sheet

_METRES = {
    "nm": "1e-9",
    "[u\u00b5\u03bc]m|microns?": "1e-6",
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
_BETWEEN = re.compile(r" (?:between|among|from|zwischen|entre)\b")
_RATE = re.compile(r"(?!per )[^\W\d]+(?: \w+)?(?: (?:per|pro|par|a) |/)\w+", re.IGNORECASE)
_NO_UNIT = re.compile(r"amount|value|weight|flows?|count|dist(?:ance)?|length|cost|[^m]?", re.I)
_BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^)\]]+?)\s*[)\]]")


def unit_columns(titles: Sequence[str]) -> list[int]:
    return headed(titles, "per|period", slice(1), alone=True) + headed(
        titles, "units?|einheit|uom", slice(-1, None)
    )


def unit_in(title: str) -> str:
    """Whatever stands in brackets, or a last word that is a known unit."""
    if match := _BRACKETED.search(title):
        return match[1]
    last = re.split(r"[\s_/,-]+", title)[-1]
    return last if last != title and _metres(last) else ""


def stated_unit(sheet: Sheet, of_lengths: bool) -> str:
    """Of a sheet that has been read: from a heading, or else from a title. It may be empty."""
    titles = [row.texts[0] for row in sheet.rows[:4] if len(row.filled) == 1]
    if of_lengths:
        own = unit_in(sheet.unit) or sheet.unit
        found = [own] if own else list(filter(is_length, map(unit_in, titles)))
    else:
        rates = (_BETWEEN.split(title)[0] for title in titles)
        found = [sheet.unit] if sheet.unit else list(filter(_RATE.fullmatch, rates))
    return found[0] if found and len(found[0]) < 40 and not _NO_UNIT.fullmatch(found[0]) else ""


def conversions(sheet: Sheet, units: list[str]) -> list[Decimal]:
    """The factors that bring all to metres if one is that, or else to the smallest of them."""
    sizes = [size for unit in units if (size := _metres(unit))]
    if len(sizes) < len(units):
        sheet.fail(None, f"cannot convert between {listed(units)}; give all lengths in one unit")
    common = Decimal(1) if 1 in sizes else min(sizes)
    sheet.unit = units[sizes.index(common)]
    if len(set(sizes)) > 1:
        sheet.notes.append(f"all lengths are converted to {sheet.unit}")
    return [size / common for size in sizes]


def in_one_unit(sheet: Sheet) -> Sheet:
    """With plain numbers, where many cells are like "12 m", or are shown so."""
    cells = [getattr(c, "alias", c) for row in sheet.rows[:_SAMPLE] for c in row.texts]
    if 6 * sum(bool(_with_unit(cell)) for cell in cells) < len(cells):
        return sheet
    top = next((row for row in sheet.rows if len(row.filled) > 1), sheet.rows[0])
    named = headed(top.cells, "names?|id|location|room|from|to", slice(None), alone=True)
    found = {
        (row.line, k): (match[1] if match.string == cell else cell, match[2])
        for row in sheet.rows
        for k, cell in enumerate(row.cells)
        if k not in named and (match := _with_unit(getattr(cell, "alias", cell)))
    }
    units, columns = list({unit for _, unit in found.values()}), {k for _, k in found}
    for row in (row for row in sheet.rows if row is not top):
        for cell in (row.cell(k) for k in columns if (row.line, k) not in found):
            if has_value(cell) and cell.strip("0.,"):
                sheet.fail(row, f"{cell!r} has no unit, though others do; give all one, or none")
    for title in (own for k in columns if is_length(own := unit_in(top.cell(k)))):
        if any(_metres(unit) != _metres(title) for unit in units):
            sheet.fail(top, f"it says {title!r} over lengths in {listed(units)}; give one unit")
    factors = dict(zip(units, conversions(sheet, units))) if units else {}
    number, rows = sheet.number_reader(text for text, _ in found.values()), []
    for row in sheet.rows:
        given = {k: found[row.line, k] for k in columns if (row.line, k) in found}
        lengths = {k: (number(text, row) or 0) * factors[unit] for k, (text, unit) in given.items()}
        rows.append(row.changed({k: spelled(float(length)) for k, length in lengths.items()}))
    return sheet.fork(rows)


def row_factors(sheet: Sheet, titles: Sequence[str], rows: list[CellRow]) -> list[Decimal] | None:
    """Where a column gives several units of length."""
    for k in unit_columns(titles):
        units = list(dict.fromkeys(row.cell(k) for row in rows))
        if sum(map(bool, units)) > 1 and any(map(is_length, units)):
            factor = dict(zip(units, conversions(sheet, units)))
            return [factor[row.cell(k)] for row in rows]
    return None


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
