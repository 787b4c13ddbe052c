"""An instance from a spreadsheet's tables. Each kind of table has a module of its own."""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qapbb.arrays import Matrix
from qapbb.errors import InputError
from qapbb.files.reading import Source
from qapbb.model.instance import Instance
from qapbb.tables.chart import chart_of, read_chart
from qapbb.tables.chart_rules import nearest, positions
from qapbb.tables.coordinates import has_axes, read_coordinates
from qapbb.tables.grid import make_grid
from qapbb.tables.links import read_links
from qapbb.tables.list_columns import find_columns
from qapbb.tables.pair_list import read_distance_list, read_flow_list
from qapbb.tables.relationship_chart import Scale, parse_scale, read_relationship_chart
from qapbb.tables.sheet import Sheet, Table, read_sheet
from qapbb.tables.table_layout import find_table

Note = Callable[[str], None]


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows hold no cycles, and searching a million of them for some would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_tables(
    flow: Source,
    distance: Source | None = None,
    linear: Source | None = None,
    *,
    coordinates: Source | None = None,
    grid: str | tuple[int, int] | None = None,
    links: Source | None = None,
    metric: str | None = None,
    rel_scale: str | Mapping[str, float] | None = None,
    note: Note | None = None,
    summary: Note | None = None,
) -> Instance:
    """Read the flows, the locations in one of four ways, and perhaps each pair's own cost.

    A table is a CSV file, "BOOK.xlsx" or "BOOK.xlsx:SHEET". Empty cells of flows and linear costs
    are zero. A distance table that is empty on one side of its diagonal is mirrored; a flow table
    is not, so that each pair counts once.

    Args:
        flow: A from-to chart, a list of from, to and amount, or a relationship chart in letters.
        distance: A chart, or a list of all pairs. There may be more locations than facilities.
        linear: A row for each facility and a column for each location.
        coordinates: In place of `distance`: the columns name, x, y and perhaps z.
        grid: In its place: "4x5" or (4, 5), for unit cells named A1, A2, ..., B1, ...
        links: In its place: the columns from, to and perhaps a length, for shortest paths.
        metric: For `coordinates` and `grid`: "manhattan", the default, or "euclidean".
        rel_scale: The letters' numbers. By default "A=4,E=3,I=2,O=1,U=0,X=-1".
        note: Hears of each reading that is worth checking, such as a row taken for a total.
        summary: Hears one line for each table: its kind, its size, and what was left out.

    Raises:
        InputError: If a table cannot be read or is ambiguous. The message gives the line.
    """
    if sum(source is not None for source in (distance, coordinates, grid, links)) != 1:
        raise InputError("give the locations in one way: distance, coordinates, grid or links")
    if metric is not None and coordinates is None and grid is None:
        raise InputError("a metric applies to coordinates and grids only")
    metric, scale = str(metric or "manhattan").lower(), parse_scale(rel_scale)
    grid_table = None if grid is None else make_grid(grid, metric)  # before any large table
    with _without_collection():
        flows = _flows(flow_sheet := read_sheet(flow), scale)
        flow_sheet.rows.clear()
    if grid_table is not None:
        place_sheet, places = Sheet("the grid", []), grid_table
    elif coordinates is not None:
        places = read_coordinates(place_sheet := read_sheet(coordinates), metric)
    elif links is not None:
        places = read_links(place_sheet := read_sheet(links))
    else:
        places = _distances(place_sheet := read_sheet(distance))  # type: ignore[arg-type]
    shape = len(flows.matrix), len(places.matrix)
    if shape[0] > shape[1]:
        raise InputError(
            f"{flow_sheet.name} has {shape[0]} facilities, but {place_sheet.name} only {shape[1]} "
            "locations. To choose among the larger set, exchange the two tables"
        )
    read, names, costs = (
        [(flow_sheet, flows), (place_sheet, places)],
        [flows.names, places.names],
        None,
    )
    if linear is not None:
        costs, names = _linear(sheet := read_sheet(linear), shape, names)
        read.append((sheet, Table(f"linear costs, {shape[0]} by {shape[1]}", costs, names[0])))
    _tell(read, note or (lambda _: None), summary or (lambda _: None))
    if any(names):  # the side without names counts from 1, like the rest of the text
        names = [own or [str(k + 1) for k in range(count)] for own, count in zip(names, shape)]
    instance = Instance(
        flows.matrix, places.matrix, costs, facility_names=names[0], location_names=names[1]
    )
    instance._points = places.points
    return instance


def _flows(sheet: Sheet, scale: Scale) -> Table:
    if table := read_relationship_chart(sheet, scale):
        return table
    if columns := find_columns(sheet, scale):
        return read_flow_list(sheet, columns, scale)
    return read_chart(sheet, distances=False)


def _distances(sheet: Sheet) -> Table:
    if has_axes(sheet):
        sheet.fail(None, "these are coordinates; give them as --coordinates")
    if columns := find_columns(sheet, {}):
        return read_distance_list(sheet, columns)
    return read_chart(sheet, distances=True, kind="a distance chart")


def _linear(sheet: Sheet, shape: tuple[int, int], names: list[Any]) -> tuple[Matrix, list[Any]]:
    """In the order of the names, which it supplies where the other tables have none."""
    layout = find_table(sheet.rows, sheet.name, shape)
    chart, orders = chart_of(sheet, layout), []
    if (width := chart.values.shape[1]) != shape[1]:
        raise InputError(f"{sheet.name} has {width} columns for {shape[1]} locations")
    for own, wanted, side, count in zip(
        (chart.rows, chart.columns), names, ("row", "column"), shape
    ):
        found: list[int | None] = positions(own, wanted) if own and wanted else [*range(count)]
        if None in found:
            name = wanted[found.index(None)]
            sheet.fail(layout.rows[0], f"no {side} is named {name!r}{nearest(name, own or [])}")
        orders.append([k for k in found if k is not None])
    return chart.take(*orders).values, [names[0] or chart.rows, names[1] or chart.columns]


def _tell(read: list[tuple[Sheet, Table]], note: Note, summary: Note) -> None:
    for sheet, table in read:
        left_out = "; left out: " + ", ".join(sheet.left_out) if sheet.left_out else ""
        summary(f"{sheet.name}: {table.kind}{left_out}")
    for sheet, table in [read[1], read[0], *read[2:]]:
        if sheet.legacy and not "".join(table.names or ()).isascii():
            note(f"{sheet.name} is not UTF-8, so its names are read as Windows-1252")
        for text in sheet.notes:
            note(f"{sheet.name}: {text}")
