"""An instance from a spreadsheet's flow, distance and linear cost tables."""

from collections.abc import Callable
from dataclasses import dataclass

from qapbb.errors import InputError
from qapbb.formats.cells import cell_number, decimal_mark, split_cells
from qapbb.formats.numbers import Number, instance_from_numbers, shorten
from qapbb.formats.table_layout import TOTALS, Layout, find_table, name_key
from qapbb.formats.text import Source, decode_lines, is_legacy_text, label, read_bytes
from qapbb.model.instance import Instance

Note = Callable[[str], None]


@dataclass
class _Table:
    name: str
    layout: Layout
    values: list[list[Number | None]]  # None for an empty cell

    @property
    def names(self) -> list[str] | None:
        return self.layout.row_names or self.layout.column_names

    def flat(self) -> list[Number]:
        return [0 if value is None else value for row in self.values for value in row]

    def sides(self) -> list[list[Number | None]]:
        """The entries below the diagonal, and those above it."""
        pairs = [(i, k) for i in range(len(self.values)) for k in range(i)]
        return [[self.values[i][k] for i, k in pairs], [self.values[k][i] for i, k in pairs]]

    def positions(
        self, own: list[str] | None, wanted: list[str] | None, side: str
    ) -> list[int] | None:
        if own is None or wanted is None:
            return None
        position = {name_key(name): k for k, name in enumerate(own)}
        for name in wanted:
            if name_key(name) not in position:
                known = set(map(name_key, wanted))
                stray = next(k for k, other in enumerate(own) if name_key(other) not in known)
                line = (
                    self.layout.rows[stray].line if side == "row" else self.layout.rows[0].line - 1
                )
                raise InputError(
                    f"{self.name}, line {line}: no {side} is named {shorten(name)}, but one is "
                    f"named {shorten(own[stray])}"
                )
        return [position[name_key(name)] for name in wanted]

    def order_columns(self, names: list[str] | None) -> None:
        if order := self.positions(self.layout.column_names, names, "column"):
            self.values = [[row[k] for k in order] for row in self.values]


def read_tables(
    flow: Source, distance: Source, linear: Source | None = None, *, note: Note | None = None
) -> Instance:
    """Read CSV tables of the flows, the distances, and the cost of each facility at each location.

    Empty cells of flows and linear costs are zero. A distance table that is empty on one side of
    its diagonal is mirrored; a flow table is not, so that each pair counts once.

    Args:
        flow: A square table, with or without names in its first row and column.
        distance: Likewise. It may be larger.
        linear: A row for each facility and a column for each location.
        note: Hears how a one-sided table, a row of totals or a legacy code page was read.

    Raises:
        InputError: If a file cannot be read or is ambiguous. The message gives the line.
    """
    note = note or (lambda _: None)
    flows, distances = _read_square(flow, note), _read_square(distance, note)
    _complete_distances(distances, note)
    if any(below := [any(side) for side in flows.sides()]) and not all(below):
        note(f"{flows.name} has flows on one side of its diagonal only; each counts once")
    shape = len(flows.values), len(distances.values)
    if shape[0] > shape[1]:
        raise InputError(
            f"{flows.name} has {shape[0]} facilities, but "
            f"{distances.name} only {shape[1]} locations"
        )
    matrices, shapes = [flows.flat(), distances.flat()], [(shape[0],) * 2, (shape[1],) * 2]
    facilities, locations = flows.names, distances.names
    if linear is not None:
        costs = _read(linear, note, shape)
        if len(costs.values[0]) != shape[1]:
            raise InputError(
                f"{costs.name} has {len(costs.values[0])} columns for {shape[1]} locations"
            )
        costs.order_columns(locations)
        if order := costs.positions(costs.layout.row_names, facilities, "row"):
            costs.values = [costs.values[k] for k in order]
        matrices, shapes = [*matrices, costs.flat()], [*shapes, shape]
        facilities, locations = (
            facilities or costs.layout.row_names,
            locations or costs.layout.column_names,
        )
    plain = instance_from_numbers(matrices, shapes)
    if facilities or locations:  # the side without names counts from 1, like the rest of the text
        facilities = facilities or [str(k + 1) for k in range(shape[0])]
        locations = locations or [str(k + 1) for k in range(shape[1])]
    return Instance(plain.A, plain.B, plain.C, facility_names=facilities, location_names=locations)


def _read(source: Source, note: Note, shape: tuple[int, int] | None) -> _Table:
    name, data = label(source), read_bytes(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a workbook; save its sheet as CSV")
    rows, separator = split_cells(decode_lines(data, name), name)
    layout = find_table(rows, name, shape)
    if (
        is_legacy_text(data)
        and not "".join(layout.row_names or layout.column_names or ()).isascii()
    ):
        note(f"{name} is not UTF-8, so its names are read as Windows-1252")
    mark, values = decimal_mark(cell for row in layout.rows for cell in row.cells), []
    for row in layout.rows:
        try:
            values.append([cell_number(cell, mark, separator) for cell in row.cells])
        except InputError as error:
            raise InputError(f"{name}, line {row.line}: {error}") from None
    return _Table(name, layout, values)


def _read_square(source: Source, note: Note) -> _Table:
    table = _read(source, note, None)
    table.order_columns(table.layout.row_names)
    names = table.names
    if names and len(names) > 2 and name_key(names[-1]) in TOTALS:
        for row, place in zip(table.values[:-1], table.layout.rows):
            total = sum(float(value or 0) for value in row[:-1])
            if abs(total - float(row[-1] or 0)) > abs(total) / 1000:
                raise InputError(
                    f"{table.name}, line {place.line}: {shorten(names[-1])} is not the sum of the "
                    "row; delete the totals, or rename them if they are a facility or location"
                )
        note(f"{table.name}: the row and column {shorten(names[-1])} are sums, and are left out")
        table.values = [row[:-1] for row in table.values[:-1]]
        del names[-1]
    return table


def _complete_distances(table: _Table, note: Note) -> None:
    values, sides = table.values, table.sides()
    mirrored = any(all(value is None for value in side) for side in sides)
    for i, row in enumerate(values):
        for k, value in enumerate(row):
            row[k] = values[k][i] if value is None and mirrored else value
            if row[k] is None and i != k:
                raise InputError(
                    f"{table.name}, line {table.layout.rows[i].line}: the distance in column "
                    f"{k + 1} is empty; fill in the whole table, or just one side of its diagonal"
                )
    if mirrored and len(values) > 1:
        note(f"{table.name} is filled in on one side of its diagonal; distances hold both ways")
    elif any(map(any, sides)) and not all(map(any, sides)):
        note(f"{table.name} is zero on one side of its diagonal; leave that empty to mirror it")
