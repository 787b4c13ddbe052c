"""A graph's edges, one in each row. A third column is the label, and a lone name is a node.

from,to,bond
C1,C2,single
C2,O1,double
Na
"""

import re
from collections import Counter
from typing import NamedTuple

from qapbb.tables.cells import CellRow, has_value, is_rule
from qapbb.tables.list_rules import end_columns, headed, serial_columns
from qapbb.tables.names import TOTALS, as_shown, listed, look_of, positions
from qapbb.tables.numbers import plain
from qapbb.tables.sheet import Sheet, lines_text

Label = str | int | float | None

_END = re.compile(
    r"(?:node|vertex|atom|id|end|name|[nv])\W*_?(?:[12ab]|from|to)|[uvij]|first|second", re.I
)
_LABELS = "weight|label|amount|value|bond|order|valence|type|kind|length|cost"
_TITLES = 12  # rows in which a header is sought


class EdgeList(NamedTuple):
    nodes: list[str]
    edges: list[tuple[str, str, Label]]
    label: str | None  # the heading of the labels, if there are any


def read_edge_list(sheet: Sheet, label: str | None) -> EdgeList:
    """`label` is the heading of the labels' column, where there are several, or "" for none."""
    rows = [row for row in sheet.rows if any(row.cells) and not is_rule(row)]
    used = sorted({k for row in rows for k in row.filled})
    if not used:
        return EdgeList([], [], None)
    rows = sheet.filled_down(rows, range(used[-1] + 1))
    header, rows = _split_header(sheet, rows)
    used = sorted({k for row in rows for k in row.filled})
    (tail, head), third = _columns(sheet, header, used, label)
    if header is None:
        _check_is_a_list(sheet, rows)
        rows = _without_size(sheet, rows, tail, head)
    shown = as_shown(row.cell(k) for row in rows for k in (tail, head))
    cells = [] if third is None else [row.cell(third) for row in rows]
    number = sheet.number_reader(filter(has_value, cells))
    nodes, edges, lone = dict[str, None](), [], []
    for row in rows:
        ends = [str(shown.get(cell, cell)) for k in (tail, head) if (cell := row.cell(k))]
        text = "" if third is None else row.cell(third)
        if len(ends) < 2 and (text or not ends):
            if not (ends and ends[0].casefold() in TOTALS):
                sheet.fail(row, "an edge needs a node at each end")
            sheet.left_out.append(lines_text([row]))
            continue
        nodes.update(dict.fromkeys(ends))
        value = number(text, row) if has_value(text) else None
        edges += [(ends[0], ends[-1], text or None if value is None else plain(value))] * (
            len(ends) > 1
        )
        lone += ends * (len(ends) < 2)
    if lone := sorted(set(lone) - {name for edge in edges for name in edge[:2]}):
        sheet.notes.append(f"taken for nodes without edges: {listed(lone)}")
    odd = [value or "" for *_, value in edges if value is None or isinstance(value, str)]
    if 0 < 2 * len(odd) < len(edges):
        sheet.notes.append(f"most labels are numbers, but not {listed(sorted(set(odd)))}")
    looks = Counter(map(look_of, nodes))
    if alike := [name for name in nodes if looks[look_of(name)] > 1 and len(look_of(name)) > 1]:
        sheet.notes.append(
            f"{listed(sorted(alike, key=look_of))} look alike, but count as different nodes"
        )
    title = None if third is None else (header and header.cell(third)) or "weight"
    return EdgeList(list(nodes), edges, title)


def _split_header(sheet: Sheet, rows: list[CellRow]) -> tuple[CellRow | None, list[CellRow]]:
    """What stands above a header is a title. Without one, every row is data."""
    for at, row in enumerate(rows[:_TITLES]):
        below = [other for other in rows[at + 1 :] if other.cells != row.cells]
        if len(row.filled) < 2:
            continue
        if _is_header(row, below):
            sheet.leave_out(rows[:at])
            return row, below
        if len(row.filled) == max(len(other.filled) for other in rows[at : at + _TITLES]):
            break
    first, *rest = rows
    ends, names = first.texts[:2], {cell for row in rest for cell in row.texts}
    if len(ends) == 2 and rest and not names & set(ends) and not any(map(has_value, ends)):
        sheet.notes.append(
            f"line {first.line} is taken for an edge; if it is a header, make it read from, to"
        )
    return None, rows


def _ends(titles: list[str]) -> tuple[int, int] | None:
    named = [k for k, title in enumerate(titles) if _END.fullmatch(title)]
    return end_columns(titles) or ((named[0], named[1]) if len(named) == 2 else None)


def _is_header(row: CellRow, below: list[CellRow]) -> bool:
    ends = _ends(row.cells) or row.filled[:2]
    names = {other.cell(k) for other in below for k in ends} - {""}
    if any(has_value(row.cells[k]) or row.cells[k] in names for k in ends):
        return False
    if _ends(row.cells):
        return True
    for k in row.filled:  # a word above a column of numbers
        cells = [other.cell(k) for other in below if other.cell(k)]
        if cells and all(map(has_value, cells)) and not has_value(row.cells[k]):
            return True
    return bool(headed([row.cell(k) for k in row.filled[2:]], _LABELS, slice(None)))


def _columns(
    sheet: Sheet, header: CellRow | None, used: list[int], label: str | None
) -> tuple[tuple[int, int], int | None]:
    titles = header.cells if header else []
    if header:
        serial = serial_columns(titles)[:1] * (len(header.filled) > 2)
        tail, head = _ends(titles) or [k for k in header.filled if k not in serial][:2]
    else:
        tail, head = [*used, used[0] + 1][:2]
    rest = [k for k in used if k not in (tail, head) and k not in serial_columns(titles)]
    rest = [k for k in rest if k > tail or not header or titles[k]]  # pandas writes its index so
    if len(likely := [k for k in headed(titles, _LABELS, slice(None)) if k in rest]) == 1:
        rest = likely
    if label and (chosen := positions(titles, [label])[0]) is not None:
        third: int | None = chosen
    elif len(rest) > 1 and not (header and label == ""):
        if not header or (not titles[used[0]] and not end_columns(titles)):
            cause = "a row should be an edge: two nodes and perhaps a label"
            sheet.fail(
                None, f"it has {len(used)} columns, but {cause}. Give a matrix as Matrix Market"
            )
        shown = listed([titles[k] or sheet.letter(k) for k in rest])
        sheet.fail(None, f"{shown} could each be the label; --edge-label names one, or none")
    else:
        third = rest[0] if rest and label != "" else None
    others = [k for k in used if k not in (tail, head, third)]
    sheet.leave_out_columns(header.cell(k) if header else sheet.letter(k) for k in others)
    return (tail, head), third


def _check_is_a_list(sheet: Sheet, rows: list[CellRow]) -> None:
    """Without a header, other ways to write a graph may pass for one."""
    texts = [row.texts for row in rows]
    names, thirds = {x for own in texts for x in own[:2]}, [own[2] for own in texts if own[2:]]
    middle, *others = {own[1] for own in texts if own[2:]} or {"0"}
    is_relation = not any(map(str.isalnum, middle)) or (set(thirds) & names and middle.isalpha())
    doubt = ""
    if all(len(own) == 1 for own in texts):
        doubt = "no row has two cells"
    elif thirds and set(thirds) <= names and len(thirds) < sum(len(own) > 1 for own in texts):
        doubt = "its rows may be lists of neighbours"
    elif len(thirds) > 1 and not others and is_relation:
        doubt = f"{middle!r} may stand for the edge between two nodes"
    elif len(texts) == len(thirds) == 3 and [own[k] for k, own in enumerate(texts)] == ["0"] * 3:
        doubt = "it may be an adjacency matrix"
    if doubt:
        sheet.fail(None, f"{doubt}; give an edge in each row, under the header from, to")


def _without_size(sheet: Sheet, rows: list[CellRow], tail: int, head: int) -> list[CellRow]:
    """A first line may give the numbers of nodes and of edges."""
    first, *rest = rows
    names = {row.cell(k) for row in rest for k in (tail, head)} - {""}
    if len(first.texts) != 2 or not all(
        name.isdecimal() and len(name) < 8 for name in (*first.texts, *names)
    ):
        return rows
    nodes, edges = map(int, first.texts)
    if edges != len(rest) or not rest or max(map(int, names)) > nodes or len(names) > nodes:
        return rows
    if first.texts[1] in names and all(len(row.texts) < 3 for row in rest):
        sheet.notes.append(
            f"line {first.line} is taken for an edge; if it gives the size, remove it"
        )
        return rows
    sheet.notes.append(
        f"line {first.line} is taken for the numbers of nodes and edges; if it is an edge, put the "
        "header from, to above it"
    )
    start = int(min(map(int, names)) > 0)
    spare = sorted(set(range(start, start + nodes)) - set(map(int, names)))[: nodes - len(names)]
    return rest + [CellRow(first.line, []).changed({tail: str(name)}) for name in spare]
