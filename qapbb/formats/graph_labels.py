"""Which attributes of two files' nodes and edges count. Each is left with LABEL, or nothing."""

from collections.abc import Callable, Sequence
from typing import Any

from qapbb.errors import InputError
from qapbb.tables.cells import has_value
from qapbb.tables.names import listed, nearest
from qapbb.tables.numbers import parse_number, plain

Note = Callable[[str], None]

LABEL = "label"
_NO_LABELS = {"id", "key", "name", "graphics", "LabelGraphics", "x", "y", "z", "pos"}


def keep_labels(graphs: Sequence[Any], kind: str, choice: str | None, note: Note) -> None:
    """Those of the nodes or of the edges. The `choice` "" is none.

    Without a choice they are all that both graphs have, or for edges the only one that each has.
    """
    first, second = known = [_candidates(graph, kind) for graph in graphs]
    if kind == "node" and choice is None and all(LABEL in _keys(graph, kind) for graph in graphs):
        if LABEL in first + second:  # it repeats in one graph, so it is no name in the other
            first, second = known = [list(dict.fromkeys([*own, LABEL])) for own in known]
        else:
            note("the nodes' labels are taken for their names; --node-label label compares them")
    if choice is not None:
        chosen = _named(graphs, kind, choice)
    elif kind == "edge" and len(first) == len(second) == 1:
        chosen = known
    else:
        chosen = [common := [key for key in first if key in second]] * 2
        if common:
            note(f"{kind}s are compared by {listed(common)}; --{kind}-label names one, or none")
        if others := [key for key in first + second if key not in common]:
            note(f"only one graph's {kind}s have {listed(others)}, so that is left out")
    for graph, keys in zip(graphs, chosen):
        _keep(graph, kind, keys)


def keep_weights(graphs: Sequence[Any], choice: str | None, note: Note) -> None:
    """For an overlap. An edge without one weighs 1, whatever the other graph has."""
    chosen = [_candidates(graph, "edge") for graph in graphs]
    for graph, keys in zip(graphs, chosen if choice is None else _named(graphs, "edge", choice)):
        if len(keys) > 1 and "weight" not in keys:
            raise InputError(f"{listed(keys)} could each be the weight; choose with --edge-label")
        if len(keys) > 1:
            note("the attribute 'weight' is taken for the weight; choose another with --edge-label")
        _keep(graph, "edge", keys if len(keys) < 2 else ["weight"])


def _items(graph: Any, kind: str) -> list[dict]:
    return list((graph.nodes if kind == "node" else graph.edges).values())


def _keys(graph: Any, kind: str) -> list[Any]:
    return sorted({key for attributes in _items(graph, kind) for key in attributes}, key=str)


def _candidates(graph: Any, kind: str) -> list[Any]:
    name = graph.graph.get("named_by") if kind == "node" else None
    return [key for key in _keys(graph, kind) if key not in _NO_LABELS and key != name]


def _named(graphs: Sequence[Any], kind: str, choice: str) -> list[list[Any]]:
    """A list of edges has its third column, whatever that is called."""
    if not choice:
        return [[], []]
    known = [_keys(graph, kind) for graph in graphs]
    found = [[key for key in own if str(key).casefold() == choice.casefold()][:1] for own in known]
    if not any(found):
        hint = nearest(choice, known[0] + known[1])
        raise InputError(f"neither graph's {kind}s have {choice!r}{hint}")
    for which, graph, own, keys in zip(("first", "second"), graphs, found, known):
        if not own and _items(graph, kind) and not (kind == "edge" and len(keys) == 1):
            raise InputError(f"the {which} graph's {kind}s have no {choice!r}")
    return [own or keys for own, keys in zip(found, known)]


def _keep(graph: Any, kind: str, keys: list[Any]) -> None:
    for attributes in _items(graph, kind):
        values = [_plain(attributes.get(key)) for key in keys]
        attributes.clear()
        if any(value is not None for value in values):
            attributes[LABEL] = values[0] if len(values) == 1 else tuple(values)


def _plain(value: Any) -> Any:
    """So that 2 in one file equals "2.0" in the other."""
    if isinstance(value, str):
        number = parse_number(value.strip()) if has_value(value) else None
        return value if number is None else plain(number)
    return (
        None if value != value else value if isinstance(value, int | float | None) else repr(value)
    )
