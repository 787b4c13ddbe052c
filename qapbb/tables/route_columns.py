"""Which rows of a sheet are routes, and which columns hold their steps and their amounts."""

import re
from collections import Counter, defaultdict
from itertools import islice

from qapbb.tables.cells import CellRow, counts_up, has_value, is_number, is_rule
from qapbb.tables.list_rules import amount_columns, headed, serial_columns
from qapbb.tables.names import listed, sounds_like_total
from qapbb.tables.sheet import Sheet

_SAMPLE = 200
_ORDINAL = (
    r"\d+(?:st|nd|rd|th)|first|second|third|fourth|fifth|sixth|seventh|eighth|ninth|tenth|then"
    "|next|last|final"
)
_STEP = (
    r"(?:steps?|ops?|operations?|stations?|machines?|stages?|stops?|routes?|routings?|sequence|seq"
    r"|path|process|departments?|dept|workcent(?:er|re)|cent(?:er|re)|schritt|arbeitsgang|maschine)\d*"
    rf"|{_ORDINAL}"
)
_ABOUT_A_STEP = "times?|minutes|mins?|hours|duration|setup|costs?|of|count|description"
STATION = r"machines?|stations?|workcent(?:er|re)|cent(?:er|re)|departments?|dept|maschine"
_NO_AMOUNT = "times?|minutes|mins?|hours|duration|price|costs?|drawing|revision|steps|operations"
RANK = "step|op|operation|sequence|seq|stage|schritt|arbeitsgang"
_DIGIT = re.compile(r"\d").search
_NAME = "products?|parts?|items?|jobs?|name|family|sku|article|artikel|produkt|teil|order|patients?"
_AMOUNT = (
    "demand|units|batches|lots|pieces|pcs|frequency|production|st\u00fcck|bedarf|qty|quantity"
    "|volume|per|patients|orders|jobs|parts|share"
)
_CODE = re.compile(r"[^\W\d]+(?:-\d+)+")
# What may part the steps within a cell. A later one counts only where no earlier one occurs.
_LINKS = (
    r"[-=]*>+|[\u2192\u21d2\u2794\u27f6]",
    r"\s[-\u2013\u2014]+\s",
    ";",
    r"\|",
    ",",
    r"[-\u2013\u2014]+",
    r"/|\s(?:to|then)\s",
    r"\s",
)


def looks_like_routes(sheet: Sheet, within_cells: bool) -> bool:
    """Three columns in a row have the same names, or perhaps the parts of a column's cells do."""
    header, rows = header_and_rows(sheet.fork(sheet.rows[:_SAMPLE]))
    columns = [list(filter(_is_word, cells)) for cells in filled_columns(rows)]
    for first, second, third in zip(*(map(set, columns[k:]) for k in range(3))):
        are_linked = second and first & (second | third) and third & (first | second)
        if are_linked and len(first | second | third) > 2:
            return True
    for cells in filter(None, columns) if within_cells else ():
        routes = [steps_in(cell, link) for cell in cells] if (link := _link(cells, 6)) else [[]]
        steps = [step for route in routes for step in route]
        is_long = max(map(len, routes)) > 2 or link == _LINKS[0]
        are_codes = link == _LINKS[5] and any(map(str.isdecimal, steps))
        if is_long and not are_codes and len(set(steps)) < 0.8 * len(steps):
            return True
    stepped = step_columns(header) if header else []
    return len(stepped) > 2 and (len(stepped) > 3 or all(any(columns[k : k + 1]) for k in stepped))


def _is_word(cell: str) -> bool:
    return bool(cell.strip()) and not is_number(cell)


def filled_columns(rows: list[CellRow]) -> list[list[str]]:
    """The first filled cells of each."""
    width = max((len(row.cells) for row in rows), default=0)
    columns = (filter(None, (row.cell(k) for row in rows)) for k in range(width))
    return [list(islice(cells, _SAMPLE)) for cells in columns]


def step_columns(header: CellRow) -> list[int]:
    """A series such as S1, S2, S3 goes before other titles that sound like steps."""
    titles, stems = header.cells, defaultdict[str, list[int]](list)
    unfit = headed(titles, _ABOUT_A_STEP, slice(None))
    stepped = [k for k in headed(titles, _STEP, slice(None)) if k not in unfit]
    for k, title in enumerate(titles):
        if (match := re.fullmatch(r"(\D+?) ?\d+", title)) and k not in unfit:
            stems[match[1].casefold()].append(k)
    unfit += headed(titles, _AMOUNT + r"|q\d|year|week", slice(None))
    series = max(
        ([k for k in own if k not in unfit] for own in stems.values()), default=[],
        key=lambda own: (bool(set(own) & set(stepped)), len(own)),
    )  # fmt: skip
    if len(series) > (1 if set(series) & set(stepped) else 2 if not stepped else len(titles)):
        return sorted({*series, *headed(titles, _ORDINAL, slice(1), alone=True)})
    return stepped


def upright(sheet: Sheet) -> Sheet:
    """With a route in each row, if its first column counts the steps."""
    side = [row.cell(0) for row in sheet.rows[:_SAMPLE]]
    counted = [cell for cell in side if re.fullmatch(rf"(?:{RANK}) ?\d+", cell, re.I)]
    if len(counted) < 2 or len(sheet.rows) > _SAMPLE or len(set(counted)) < len(counted):
        return sheet
    if any(step_columns(CellRow(0, row.cells[1:])) for row in sheet.rows[:3]):
        return sheet
    rows = [row for row in sheet.rows if len(row.filled) > 1 or row.cell(0) in counted]
    width = max(len(row.cells) for row in rows)
    sheet.rows = [CellRow(0, [row.cell(k) for row in rows]) for k in range(width)]
    sheet.merged = ()
    sheet.notes.append("each column is read as a route")
    return sheet


def header_and_rows(sheet: Sheet) -> tuple[CellRow | None, list[CellRow]]:
    """Without titles, totals and remarks."""
    rows = [row for row in sheet.rows if any(row.cells) and not is_rule(row)]
    if sheet.separator == " ":
        rows = _rejoined(rows)
    rows = [
        row
        for row in rows
        if not sounds_like_total(row.texts[0])
        or row is rows[0]
        or any(map(_is_word, row.texts[1:]))
    ]
    if 2 * sum(len(row.filled) > 1 for row in rows) > len(rows):
        rows = [r for r in rows if len(r.filled) > 1 or _link(r.texts, 1)]
    words = [list(filter(_is_word, row.cells)) for row in rows]
    if max(map(len, words), default=0) == 1 and (
        link := _link([own[0] for own in words if own], 6, 0.3)
    ):
        linked = [k for k, own in enumerate(words) if own and re.search(link, own[0])]
        rows = rows[linked[0] : linked[-1] + 1]
    heads: list[CellRow] = []
    while rows and len(heads) < 3 and _is_heading(rows[0], rows[1:_SAMPLE], not heads):
        heads.append(rows.pop(0))
    return max(reversed(heads), key=lambda row: len(step_columns(row)), default=None), rows


def _is_heading(top: CellRow, below: list[CellRow], is_first: bool) -> bool:
    """Its words do not come again, and they stand over numbers or sound like headings."""
    later = {
        step for row in below for cell in row.texts for step in (cell, *re.split(r"\W+", cell))
    }
    titles, numbers = list(filter(_is_word, top.cells)), list(filter(has_value, top.cells))
    if not titles or not later.isdisjoint(titles) or _link(titles, 1):
        return False
    if any(len(later.intersection(re.findall(r"[^\W\d]+", title))) > 1 for title in titles):
        return False  # a route, though a step of it may sound like a heading
    if numbers and not counts_up(numbers):
        return False
    columns = zip(top.cells, filled_columns(below))
    over_numbers = any(
        _is_word(title) and 2 * sum(map(has_value, own)) > len(below) for title, own in columns
    )
    titled = headed(top.cells, f"{_STEP}|{_NAME}|{_AMOUNT}", slice(None)) or amount_columns(
        top.cells
    )
    parts = (part for title in titles for part in re.split(r"\W+", title) if _is_word(part))
    is_foreign = is_first and len(below) > 3 and later.isdisjoint(parts)
    return over_numbers or is_foreign or len(titled) > (not below or not is_first)


def _rejoined(rows: list[CellRow]) -> list[CellRow]:
    """A line without commas is parted at its spaces, which a route may hold."""
    link = _link([" ".join(row.cells) for row in rows[:_SAMPLE]], 6, 0.3)
    if link is None:
        return rows
    linked = [row.texts for row in rows if re.search(link, " ".join(row.cells))]
    is_named = all(
        len(own) > 1 and re.search(rf"\w(?:{link})\w", own[1]) and not re.search(link, own[0])
        for own in linked
    )
    is_named = is_named and len({own[0] for own in linked}) == len(linked) > 1
    # A number at either end is an amount, unless a link stands beside it.
    first, last = (
        all(
            len(own) > 1 and has_value(own[k]) and any(map(str.isalnum, own[beside]))
            for own in linked
        )
        for k, beside in ((0, 1), (-1, -2))
    )
    start, joined = int(first or is_named), []
    for line, cells in rows:
        end = max(len(cells) - last, start)
        joined.append(CellRow(line, [*cells[:start], " ".join(cells[start:end]), *cells[end:]]))
    return joined


def _link(cells: list[str], kinds: int = len(_LINKS), share: float = 0.5) -> str | None:
    """An arrow is sure. Of the others, the one whose steps come again most."""

    def variety(link: str) -> float:
        steps = [step for cell in cells for step in steps_in(cell, link)]
        is_sure = link in _LINKS[:2] or all(map(_CODE.fullmatch, steps))
        return 0 if is_sure else len(set(steps)) / len(steps) + (link == _LINKS[-1])

    patterns = {link: re.compile(rf"\S\s*(?:{link})\s*\S") for link in _LINKS[:kinds]}
    found = (
        k for k in patterns if sum(bool(patterns[k].search(c)) for c in cells) > share * len(cells)
    )
    return min(found, key=variety, default=None)


def steps_in(cell: str, link: str) -> list[str]:
    return [step.strip() for step in re.split(link, cell.rpartition(": ")[2]) if step.strip()]


def routes_in(sheet: Sheet, cells: list[str], link: str) -> list[list[str]]:
    """A cell that lacks the link of the others may have one of its own."""
    routes = [steps_in(cell, link) for cell in cells]
    known = {step for route in routes if route[1:] for step in route}
    for route in (own for own in routes if len(own) == 1 and own[0] not in known):
        readings = (steps_in(route[0], other) for other in _LINKS[:-1])
        route[:] = next((steps for steps in readings if known.intersection(steps)), route)
    if link == _LINKS[-1] and not all(map(_DIGIT, known)):
        sheet.notes.append("steps are parted at each space; if a name has one, put > between them")
    return routes


def amount_column(
    sheet: Sheet, titles: list[str], numeric: list[int], columns: list[list[str]]
) -> int | None:
    unfit = serial_columns(titles) + headed(titles, _NO_AMOUNT, slice(None))
    counting = [k for k in headed(titles, _AMOUNT, slice(None)) if k not in unfit]
    counting = [
        k for k in counting if any(own[0][:1].isdigit() for own in columns[k : k + 1] if own)
    ]
    named = [k for k in amount_columns(titles) if k not in headed(titles, "weight", slice(1))]
    named = named or counting or amount_columns(titles)
    labels = unfit + [k for k in headed(titles, _NAME, slice(None)) if k not in named]
    counts = (
        numeric[:1] == [0] and 0 not in named and counts_up(columns[0]) and columns[0][0] == "1"
    )
    found = [k for k in numeric[counts:] if k not in labels]
    if counts and not found:
        sheet.notes.append("its first column is taken for the routes' numbers, not their amounts")
    chosen = [k for k in named if k in found] or found or named
    shown = [titles[k] if any(titles[k : k + 1]) else f"column {sheet.letter(k)}" for k in chosen]
    if len(chosen) > 1:
        sheet.fail(None, f"{listed(shown)} could each be the amounts; head one 'amount'")
    if len(found) > 1 or (chosen and any(titles) and not named):
        sheet.notes.append(f"the amounts are in {shown[0]!r}; for others, head them 'amount'")
    return next(iter(chosen), None)


def joined_column(
    columns: list[list[str]], worded: list[int], stepped: list[int]
) -> tuple[int, str] | None:
    """The one whose cells hold whole routes, and what parts their steps."""
    shared = Counter(cell for k in worded for cell in set(columns[k]))
    linked = [k for k in stepped if k in worded and _link(columns[k], len(_LINKS) - 1)]
    is_spread = len(stepped) > 2 or len(set(stepped) & set(worded)) > 1
    is_repeated = len(linked) == 1 and _repeats_steps(columns[linked[0]])
    if (is_spread and not is_repeated) or max(shared.values(), default=0) > 1:
        return None
    options = [k for k in stepped if k in worded] or worded
    kinds = len(_LINKS) - (len(options) > 1 or (not stepped and len(worded) > 1))
    links = {k: link for k in options if (link := _link(columns[k], kinds))}
    counts = {k: sum(len(steps_in(cell, link)) for cell in columns[k]) for k, link in links.items()}
    best = max(reversed(counts), key=counts.__getitem__, default=None)
    return None if best is None else (best, links[best])


def _repeats_steps(cells: list[str]) -> bool:
    routes = [steps_in(cell, _link(cells) or "") for cell in set(cells)]
    steps = [step for route in routes for step in route]
    return max(map(len, routes)) > 2 and len(set(steps)) < len(steps)


def cell_columns(sheet: Sheet, header: CellRow | None, columns: list[list[str]]) -> list[int]:
    """Those of the steps: from the first that is headed so, or that does not name the routes."""
    titles = header.cells if header else []
    used = [k for k, own in enumerate(columns) if own]
    worded = [k for k in used if not all(map(is_number, columns[k]))]
    stepped = step_columns(header) if header else []
    stepped += [k for k, title in enumerate(titles) if title.isdecimal()]
    if stepped:
        bare = [k for k in used if k > min(stepped) and not any(titles[k : k + 1])]
        known = {cell for k in used if k in stepped for cell in columns[k]}
        for k in (k for k in bare if len(stepped) > 1 and known.isdisjoint(columns[k])):
            sheet.fail(None, f"does column {sheet.letter(k)} hold steps? Head it step, or remark")
        return [k for k in used if k in stepped or k in bare]
    worded = [
        k
        for k in worded
        if k not in headed(titles, f"{_NAME}|notes?|comments?|remarks?", slice(None))
    ]
    for k in [k for k in used if k not in worded and worded and worded[0] < k < worded[-1]][-1:]:
        return [own for own in worded if own > k]  # the amount stands between name and steps
    if len(worded) > 2 and not headed(titles, _NAME, slice(None)):
        first, later = columns[worded[0]], {cell for k in worded[1:] for cell in columns[k]}
        if len(set(first)) == len(first) > 1 and later.isdisjoint(first):
            are_codes = all(map(_DIGIT, first)) and not any(map(_DIGIT, later))
            if len(first) < 5 and not are_codes:
                sheet.fail(
                    None, "does the first column name the routes? Head it product, or step 1"
                )
            sheet.notes.append(
                "its first column is taken for the routes' names; if not, head it step 1"
            )
            return worded[1:]
    return worded


def ranked_columns(header: CellRow, rows: list[CellRow], numeric: list[int]) -> list[int]:
    """A column for each station, if the cells count the steps of their rows from 1."""
    titled = [
        k for k in numeric if header.cell(k) and not headed([header.cell(k)], _NAME, slice(None))
    ]
    for own in (titled, titled[1:], titled[:-1]):
        ranks = [
            sorted(filter(has_value, map(row.cell, own)), key=lambda c: (len(c), c)) for row in rows
        ]
        ranks = [[rank for rank in row if rank != "0"] for row in ranks]
        if len(own) > 2 and all(counts_up(row) and row[0] == "1" for row in ranks):
            return own
    return []
