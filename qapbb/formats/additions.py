"""Tables that add to an instance: further terms, capacities, allowed places and rules."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qapbb.arrays import Mask
from qapbb.errors import InputError
from qapbb.formats.assembly import Assembly
from qapbb.model.clashes import shown_names
from qapbb.model.instance import Instance, as_capacity, changed
from qapbb.model.rules import Rule
from qapbb.tables.allowed import read_allowed
from qapbb.tables.flows import read_distances, read_flows
from qapbb.tables.frames import is_frame
from qapbb.tables.names import listed, nearest, positions
from qapbb.tables.relationship_chart import Scale
from qapbb.tables.rule_list import read_rules
from qapbb.tables.sheet import Sheet, Table


class Term(NamedTuple):
    flow_sheet: Sheet
    flows: Table
    distance_sheet: Sheet
    distances: Table


def read_terms(job: Assembly, add: Any, scale: Scale, empty: Sequence[str]) -> list[Term]:
    """`add` has pairs of a flow table and a distance table, or is one."""

    def is_table(source: Any) -> bool:
        return isinstance(source, str | os.PathLike) or is_frame(source)

    pairs = (
        list(add) if isinstance(add, Iterable) and not is_table(add) else [add] * (add is not None)
    )
    pairs, terms = [pairs] if pairs and is_table(pairs[0]) else pairs, []
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError("add must be pairs of a flow table and a distance table")
        flows = job.keep(first := read_flows(job.sheet(pair[0], "flow"), scale, None, empty))
        distances = job.keep(second := read_distances(job.sheet(pair[1], "distance"), ()))
        terms.append(Term(first[0], flows, second[0], distances))
    return terms


def named_like(terms: list[Term], flows: Table, places: Table) -> list[Term]:
    """A table without names has those of the first term, before any are chosen or reordered."""

    def named(own: Table, first: Table) -> Table:
        fits = own.names is None and len(own.matrix) == len(first.matrix)
        return own._replace(names=first.names) if fits else own

    return [
        term._replace(flows=named(term.flows, flows), distances=named(term.distances, places))
        for term in terms
    ]


def with_their_facilities(flows: Table, terms: list[Term]) -> tuple[Table, list[str]]:
    """And the names that the first flows lack."""
    names, more = list(flows.names or ()), list[str]()
    for own in (term.flows.names or [] for term in terms if names):
        more += [name for name, k in zip(own, positions(names + more, own)) if k is None]
    if not more:
        return flows, more
    return flows._replace(matrix=np.pad(flows.matrix, (0, len(more))), names=names + more), more


def with_terms(instance: Instance, terms: list[Term]) -> Instance:
    """Names are matched. A table without any has the order of the first."""
    facilities, locations = shown_names(instance)
    for flow_sheet, flows, distance_sheet, distances in terms:
        rows = _order(flow_sheet, flows, instance.facility_names, facilities)
        columns = _order(distance_sheet, distances, instance.location_names, locations)
        for name in (name for k, name in enumerate(flows.names or ()) if k not in rows):
            flow_sheet.fail(None, f"no facility is named {name!r}{nearest(name, facilities)}")
        if lacking := [name for name, k in zip(locations, columns) if k is None]:
            distance_sheet.fail(
                None, f"it lacks the location{'s' * (len(lacking) > 1)} {listed(lacking)}"
            )
        kept = [-1 if k is None else k for k in rows]
        instance += Instance(
            np.pad(flows.matrix, (0, 1))[np.ix_(kept, kept)],
            distances.matrix[np.ix_(*[[k or 0 for k in columns]] * 2)],
            capacity=instance.capacity,
        )
    return instance


def _order(sheet: Sheet, table: Table, names: tuple | None, shown: list[str]) -> list[int | None]:
    found = positions(table.names or [], names or shown)
    if table.names and (names or len(set(found) - {None}) == len(table.names)):
        return found
    numbers = [str(k + 1) for k in range(len(table.matrix))]
    if not table.names and all(map(str.isdecimal, shown)) and set(shown) <= set(numbers):
        return positions(numbers, shown)
    if len(table.matrix) != len(shown):
        cause = f"its {len(table.matrix)} rows cannot be matched with the first term's {len(shown)}"
        sheet.fail(None, f"{cause}; give both tables names")
    return list(range(len(shown)))


def with_capacity(job: Assembly, instance: Instance, capacity: Any) -> Instance:
    if capacity is None:
        return instance
    names = shown_names(instance)[1]
    rooms = job.capacities(capacity, names, range(len(names)))
    return changed(instance, capacity=as_capacity(rooms, instance.shape, instance.location_names))


def allowed_in(job: Assembly, instance: Instance, source: Any) -> Mask:
    allowed = read_allowed(sheet := job.sheet(source, "allowed"), names := _names(instance))
    limited = np.count_nonzero(~allowed.all(1))
    job.record(sheet, f"allowed places for {limited:,} of {instance.n:,} facilities", names[0])
    return allowed


def rules_in(job: Assembly, instance: Instance, source: Any) -> list[Rule]:
    rules = read_rules(sheet := job.sheet(source, "rules"), names := _names(instance)[0])
    job.record(sheet, f"{len(rules):,} rule{'s' * (len(rules) != 1)}", names)
    return [Rule._make(rule) for rule in rules]


def _names(instance: Instance) -> tuple[list[str], list[str]]:
    """With their other spellings."""
    given = instance.facility_names, instance.location_names
    facilities, locations = (
        [name if isinstance(name, str) else text for name, text in zip(own or side, side)]
        for own, side in zip(given, shown_names(instance))
    )
    return facilities, locations
