"""Puts the tables of one job together by their names, and keeps what is to be told of each."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from qapbb.errors import InputError
from qapbb.model.clashes import shown_names
from qapbb.model.instance import Instance
from qapbb.model.origin import Origin
from qapbb.tables.capacities import read_capacities
from qapbb.tables.cells import has_value
from qapbb.tables.coordinates import read_coordinates
from qapbb.tables.frames import is_frame
from qapbb.tables.list_rules import doubts_about
from qapbb.tables.matrices import check_size
from qapbb.tables.names import listed, nearest, positions
from qapbb.tables.pair_table import Names, read_linear
from qapbb.tables.roster import read_roster
from qapbb.tables.sheet import Sheet, Table
from qapbb.tables.source import read_sheet
from qapbb.tables.units import in_one_unit, stated_unit
from qapbb.tables.weighing import Reader, Reading, read_whole

_TOO_FEW = (
    "If a location holds several, give --capacity. To choose among the larger set, exchange the "
    "two tables"
)


class Assembly:
    def __init__(self, skip_hidden: bool) -> None:
        self._skip_hidden, self._read = skip_hidden, list[tuple[Sheet, str, Sequence[Any]]]()
        self._units: list[str] = []

    def sheet(self, source: Any, what: str) -> Sheet:
        sheet = read_sheet(source, self._skip_hidden, what)
        if what not in ("flow", "linear") and not any(any(row.cells) for row in sheet.rows):
            sheet.fail(None, "there is no filled cell to read")
        return in_one_unit(sheet) if what in ("distance", "links", "coordinates") else sheet

    def read(self, reader: Reader, source: Any, what: str) -> Table:
        return self.keep(read_whole(reader, self.sheet(source, what)))

    def keep(self, reading: Reading) -> Table:
        sheet, table = reading
        if len(self._read) < 2:  # the flows come first, and then the places
            self._units.append(stated_unit(sheet, of_lengths=bool(self._read)))
        self.record(sheet, table.kind, table.names or ())
        return table

    def record(self, sheet: Sheet, kind: str, names: Sequence[Any]) -> None:
        self._read.append((sheet.fork([]), kind, names))

    def capacities(self, source: Any, names: Sequence[str], needed: Sequence[int]) -> Any:
        """`source` is a table, or what `Instance` takes."""
        if not (isinstance(source, str | os.PathLike) or is_frame(source)):
            return source
        rooms = read_capacities(sheet := self.sheet(source, "capacity"), names, needed)
        self.record(sheet, f"capacities, {sum(rooms):,} in all", names)
        return rooms

    def assemble(
        self, flows: Table, places: Table, linear: Any, facilities: Any, locations: Any,
        capacity: Any,
    ) -> Instance:  # fmt: skip
        flow_sheet, place_sheet = (sheet for sheet, _, _ in self._read[:2])
        flows = flows if facilities is None else self._with_all(flows, facilities)
        kept = list(range(len(places.matrix)))
        if locations is not None:
            places, kept = self._selected(places, locations)
        distances = places.matrix if locations is None else places.matrix[np.ix_(kept, kept)]
        if distances.dtype.kind == "f" and np.isinf(distances).any():
            one, other = (
                (places.names or ())[kept[k]] for k in np.argwhere(np.isinf(distances))[0]
            )
            place_sheet.fail(None, f"no path leads from {one!r} to {other!r}")
        if len(flows.matrix) > len(kept) and capacity is None:
            advice = "; ".join(doubts_about(flows.names or []))
            raise InputError(
                f"{flow_sheet.name} has {len(flows.matrix)} facilities, but {place_sheet.name} "
                f"only {len(kept)} locations{' that are listed' * (locations is not None)}. "
                + (advice or _TOO_FEW)
            )
        names: tuple[Names, Names] = flows.names, places.names
        costs, crossed = None, np.zeros((0, 0), bool)
        shape = len(flows.matrix), len(places.matrix)
        if linear is not None:
            costs, crossed, names = read_linear(sheet := self.sheet(linear, "linear"), shape, names)
            kind = f"linear costs, {shape[0]} by {shape[1]}"
            kind += f", with {crossed.sum():,} pairs forbidden" * bool(crossed.any())
            self.record(sheet, kind, names[0] or ())
            costs, crossed = costs[:, kept], crossed[:, kept]
        # The side without names counts from 1, like the rest of the text.
        own = [side or _counted(count) if any(names) else None for side, count in zip(names, shape)]
        instance = Instance(
            flows.matrix, distances, costs, forbidden=np.argwhere(crossed), facility_names=own[0],
            location_names=own[1] and [own[1][k] for k in kept],
            capacity=self.capacities(capacity, own[1] or _counted(shape[1]), kept),
        )  # fmt: skip
        instance._origin = Origin(*self._units[:2])  # type: ignore[arg-type]
        _place(instance, places, kept)
        return instance

    def _roster(self, source: Any, what: str, table: Table) -> tuple[Sheet, list[str], list[str]]:
        """Its sheet, its names, and the table's, which it supplies if that has none."""
        known, sheet = table.names or _counted(len(table.matrix)), self.sheet(source, what)
        cells = [cell for row in sheet.rows for cell in row.cells]
        has_words = sum(not has_value(cell) for cell in set(cells) - {""}) >= len(known)
        is_numbered = len(set(positions(known, cells)) - {None}) > 1
        supplies = not table.names and (has_words or not is_numbered)
        if isinstance(source, list | tuple):
            found = positions([] if supplies else known, cells)
            names = list(dict.fromkeys(c if k is None else known[k] for c, k in zip(cells, found)))
        else:
            names = read_roster(
                sheet, [] if supplies else known, what == "locations" and not supplies
            )
        self.record(sheet, f"{len(names):,} {what}", names)
        if supplies and len(names) != len(known):
            sheet.fail(None, f"{len(names)} names do not fit a table of {len(known)} that has none")
        return sheet, names, names if supplies else known

    def _with_all(self, flows: Table, source: Any) -> Table:
        sheet, names, known = self._roster(source, "facilities", flows)
        if lacking := [name for name, k in zip(known, positions(names, known)) if k is None]:
            idle = [name for name in names if name not in known]
            sheet.fail(None, f"it lacks {listed(lacking)}{nearest(lacking[0], idle)}")
        check_size(len(names), sheet.name)
        rows = [len(known) if k is None else k for k in positions(known, names)]
        if idle := [name for name, k in zip(names, rows) if k == len(known)]:
            self._read[-1][0].notes.append(f"without flows: {listed(idle)}")
        return flows._replace(matrix=np.pad(flows.matrix, (0, 1))[np.ix_(rows, rows)], names=names)

    def _selected(self, places: Table, source: Any) -> tuple[Table, list[int]]:
        sheet, names, known = self._roster(source, "locations", places)
        for name in (name for name in names if name not in known):
            sheet.fail(None, f"no location is named {name!r}{nearest(name, known)}")
        return places._replace(names=known), [k or 0 for k in positions(known, names)]

    def add_points(self, source: Any, instance: Instance) -> None:
        """For drawing only."""
        table = self.read(partial(read_coordinates, metric=None), source, "coordinates")
        names, points = instance.location_names or shown_names(instance)[1], table.points
        assert points is not None
        if len(points) == len(names) and not (table.names and instance.location_names):
            return _place(instance, table, range(len(points)))
        found = positions(table.names or [], names)
        if lacking := [name for name, k in zip(names, found) if k is None]:
            self._read[-1][0].notes.append(
                f"it lacks {listed(lacking)}, so the places are drawn from their distances; if "
                "nothing may stand there, give this table as --locations too"
            )
            return None
        return _place(instance, table, [k or 0 for k in found])

    def tell(self, note: Callable[[str], None], summary: Callable[[str], None]) -> None:
        for sheet, kind, _ in self._read:
            left_out = "; left out: " + ", ".join(sheet.left_out) if sheet.left_out else ""
            summary(f"{sheet.name}: {kind}{left_out}")
        for sheet, _, names in [*self._read[1::-1], *self._read[2:]]:
            if sheet.legacy and not "".join(names).isascii():
                note(f"{sheet.name} is not UTF-8, so its names are read as Windows-1252")
            for text in sheet.notes:
                note(f"{sheet.name}: {text}")


def _place(instance: Instance, table: Table, rows: Sequence[int]) -> None:
    instance._points = None if table.points is None else table.points[list(rows)]
    floors = tuple(table.floors[k] for k in rows) if table.floors else ()
    instance._origin = instance._origin._replace(floors=floors)


def _counted(count: int) -> list[str]:
    return [str(k + 1) for k in range(count)]
