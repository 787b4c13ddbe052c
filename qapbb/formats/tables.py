"""An instance from a spreadsheet's tables. Each kind of table has a module of its own."""

import gc
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from qapbb.errors import InputError, TableWarning
from qapbb.formats.additions import (
    allowed_in,
    named_like,
    read_terms,
    rules_in,
    with_terms,
    with_their_facilities,
)
from qapbb.formats.assembly import Assembly
from qapbb.model.instance import Instance
from qapbb.tables.coordinates import read_coordinates
from qapbb.tables.flows import read_distances, read_flows
from qapbb.tables.grid import make_grid
from qapbb.tables.links import read_links
from qapbb.tables.names import listed
from qapbb.tables.orders import read_orders
from qapbb.tables.relationship_chart import parse_scale
from qapbb.tables.routes import read_routes
from qapbb.tables.sheet import Sheet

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
    flow: Any = None,
    distance: Any = None,
    linear: Any = None,
    *,
    coordinates: Any = None,
    grid: str | tuple[int, int] | None = None,
    links: Any = None,
    routes: Any = None,
    orders: Any = None,
    facilities: Any = None,
    locations: Any = None,
    flow_columns: str | Sequence[str] | None = None,
    empty: str | Iterable[str] | None = None,
    skip_hidden: bool = False,
    metric: str | None = None,
    rel_scale: str | Mapping[str, float] | None = None,
    note: Note | None = None,
    summary: Note | None = None,
    capacity: Any = None,
    add: Any = None,
    allowed: Any = None,
    rules: Any = None,
) -> Instance:
    """Read the flows in one of three ways, the locations in one of four, and perhaps linear costs.

    A table is a DataFrame, a text file, "BOOK", "BOOK:SHEET" or "BOOK:NAME"; a range such as
    ":B3:H9" may follow a file or a sheet. Empty cells of flows and linear costs are zero. A
    distance table that is empty on one side of its diagonal is mirrored; a flow table is not, so
    that each pair counts once.

    Args:
        flow: A from-to chart, a list of from, to and amount, or a relationship chart in letters.
        distance: A chart, or a list of all pairs. There may be more locations than facilities.
        linear: Costs of facilities at locations, as a chart or a list. X forbids a pair.
        coordinates: The columns name, x, y and perhaps z. In place of `distance`, or for drawing.
        grid: In place of `distance`: "4x5" or (4, 5), for unit cells named A1, A2, ..., B1, ...
        links: In its place: the columns from, to and perhaps a length, for shortest paths.
        routes: In place of `flow`: a route in each row, perhaps with a name and an amount.
        orders: In its place: rows of order and item.
        facilities: A table or a list of all facilities, those without flows too.
        locations: A table or a list of the locations that may be used.
        flow_columns: A list's from, to and perhaps amount, or order and item: headings or letters.
        empty: A word, or several, that means no flow.
        skip_hidden: Leave out a workbook's hidden and filtered rows and columns.
        metric: For `coordinates` and `grid`: "manhattan", the default, or "euclidean".
        rel_scale: The letters' numbers. By default "A=4,E=3,I=2,O=1,U=0,X=-1".
        note: Hears of each reading that is worth checking, in place of a `TableWarning`.
        summary: Hears one line for each table: its kind, its size, and what was left out.
        capacity: A table of location and number, or what `Instance` takes.
        add: Further terms: pairs of a flow table and a distance table.
        allowed: A table of facilities and their locations, or a chart of 1 and 0.
        rules: A table with rows such as Paint, apart, Canteen, 20. The instance keeps them.

    Raises:
        InputError: If a table cannot be read or is ambiguous. The message gives the line.
    """
    ways = sum(source is not None for source in (distance, grid, links))
    if ways + (coordinates is not None and distance is None and links is None) != 1:
        raise InputError("give the locations in one way: distance, coordinates, grid or links")
    if sum(source is not None for source in (flow, routes, orders)) != 1:
        raise InputError("give the flows in one way: flow, routes or orders")
    if metric is not None and (distance is not None or links is not None):
        raise InputError("a metric applies only to distances from coordinates and grids")
    if (flow_columns is not None and routes is not None) or (empty and flow is None):
        raise InputError("flow columns are for a list of flows or orders, and empty is for flows")
    metric, scale = str(metric or "manhattan").lower(), parse_scale(rel_scale)
    words = [empty] if isinstance(empty, str) or not isinstance(empty, Iterable) else empty
    cells = None if grid is None else make_grid(grid, metric)  # before any large table
    with _without_collection():
        job = Assembly(bool(skip_hidden))
        empties = [str(word) for word in words if word is not None]
        if flow is not None:
            flows = job.keep(read_flows(job.sheet(flow, "flow"), scale, flow_columns, empties))
        elif routes is not None:
            flows = job.read(read_routes, routes, "routes")
        else:
            flows = job.read(partial(read_orders, choice=flow_columns), orders, "orders")
        if cells is not None:
            places = job.keep((Sheet("the grid", []), cells))
        elif links is not None:
            places = job.read(read_links, links, "links")
        elif distance is not None:
            places = job.keep(read_distances(job.sheet(distance, "distance"), flows.names or ()))
        else:
            places = job.read(partial(read_coordinates, metric=metric), coordinates, "coordinates")
        terms = named_like(read_terms(job, add, scale, empties), flows, places)
        flows, joined = with_their_facilities(flows, terms)
        instance = job.assemble(flows, places, linear, facilities, locations, capacity)
        instance = with_terms(instance, terms)
        if allowed is not None:
            banned = ((i, j) for i, j in np.argwhere(~allowed_in(job, instance, allowed)).tolist())
            instance.forbidden = tuple(sorted({*instance.forbidden, *banned}))
        if rules is not None:
            instance._rules = tuple(dict.fromkeys(rules_in(job, instance, rules)))
        if coordinates is not None and ways:
            job.add_points(coordinates, instance)
    readings, notes = list[str](), list[str]()
    job.tell(notes.append, readings.append)
    notes += [f"only the added flows name {listed(joined)}"] * bool(joined)
    instance._origin = instance._origin._replace(readings=tuple(readings), notes=tuple(notes))
    for text in readings if summary else ():
        summary(text)  # type: ignore[misc]
    for text in notes:
        (note or _warn)(text)
    return instance


def _warn(text: str) -> None:
    warnings.warn(text, TableWarning, stacklevel=3)
