"""The parts of a checkpoint that can be read without loading the solver."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qapbb.arrays import Matrix
from qapbb.errors import InputError
from qapbb.model.instance import Instance, changed, stacks
from qapbb.model.origin import Origin
from qapbb.model.rules import Rule
from qapbb.model.statement import Statement
from qapbb.runs.envelope import Contents
from qapbb.runs.folder import RunFolder
from qapbb.search.result import (
    FINISHED,
    Listed,
    Progress,
    Status,
    assignment_by_name,
    calls_of,
    moves_of,
)


def statement_contents(statement: Statement) -> tuple[dict[str, Any], dict[str, Matrix]]:
    instance = statement.instance
    header = {
        "maximize": statement.maximize,
        "cutoff": statement.cutoff,
        "facility_names": _to_json(instance.facility_names),
        "location_names": _to_json(instance.location_names),
        "solutions": statement.solutions,
        "today": None if statement.today is None else statement.today.tolist(),
        "clash": statement.clash,
        "points": None if instance._points is None else instance._points.tolist(),
        "origin": instance._origin._asdict(),
    }
    a, b, c = stacks(instance)
    more = {
        "capacity": None if instance.capacity is None else instance.capacity.tolist(),
        "rules": [list(rule) for rule in statement.rules] or None,
        "move_cost": None if statement.move_cost is None else statement.move_cost.tolist(),
        "max_moves": statement.max_moves,
    }
    if len(a) > 1 or any(value is not None for value in more.values()):
        return header | {"question": more}, {"A": a, "B": b, "C": c, "allowed": statement.allowed}
    return header, {"A": a[0], "B": b[0], "C": c, "allowed": statement.allowed}


def stored_statement(contents: Contents) -> Statement:
    header, arrays = contents
    more, a, b = header.get("question", {}), arrays["A"], arrays["B"]

    def array(values: list[Any] | None) -> Any:
        return None if values is None else np.array(values, None if values else np.int64)

    instance = changed(
        Instance([[0]], [[0]]), (a, b, arrays["C"]) if more else (a[None], b[None], arrays["C"]),
        facility_names=_from_json(header["facility_names"]),
        location_names=_from_json(header["location_names"]), capacity=array(more.get("capacity")),
        _points=array(header.get("points")),
        _origin=Origin(**{key: _from_json(x) for key, x in header.get("origin", {}).items()}),
    )  # fmt: skip
    return Statement(
        instance, arrays["allowed"], header["maximize"], header["cutoff"], header.get("solutions"),
        array(header.get("today")), header.get("clash"),
        tuple(Rule(*rule) for rule in more.get("rules") or ()), array(more.get("move_cost")),
        more.get("max_moves"),
    )  # fmt: skip


def stored_instance(contents: Contents) -> Instance:
    """With the statement's pairs and rules as its own."""
    statement = stored_statement(contents)
    forbidden = tuple(map(tuple, np.argwhere(~statement.allowed).tolist()))
    return changed(statement.instance, forbidden=forbidden, _rules=statement.rules)


def stored_bound(
    folder: RunFolder, question: Contents, certified: bool, warn: Callable[[str], None]
) -> dict[str, Any]:
    """What the folder of a bound alone has achieved, if it was asked the same."""
    header, arrays = folder.read(warn)
    if not (stored := header.get("root_bound", {})):
        folder.check_unused()
    is_same = all(np.array_equal(arrays[key], x) for key, x in question.arrays.items())
    if not is_same or header.get("question") != question.header.get("question"):
        raise InputError(f"{folder.name} holds a bound on another instance; choose another folder")
    if bool(stored["certificate"]) != certified:
        how = "with" if stored["certificate"] else "without"
        raise InputError(
            f"{folder.name} was started {how} a certificate; go on {how} --certificate"
        )
    return dict(stored)


def check_search(contents: Contents, name: str) -> None:
    if "root_bound" in contents.header:
        raise InputError(
            f"{name} holds a bound alone, not a search; `qapbb resume`, or `lower_bound` with this "
            "run_dir, goes on with it"
        )


def stored_progress(contents: Contents, instance: Instance, live: bool) -> Progress:
    """The run as of this checkpoint."""
    header = contents.header
    fields = {"lower_bound": None, "upper_bound": None} | header["result"]
    fields |= calls_of(header["ledger"]["totals"]) | {"status": Status(fields["status"])}
    if fields["status"] not in FINISHED:
        stopped = Status.INTERRUPTED if fields["status"] == Status.RUNNING else fields["status"]
        fields["status"] = Status.RUNNING if live else stopped
    if fields["permutation"] is not None:
        fields["permutation"] = np.array(fields["permutation"], np.int64)
    today = header.get("today")
    fields["moves"] = moves_of(None if today is None else np.array(today), fields["permutation"])
    fields["assignment"] = assignment_by_name(instance, fields["permutation"])
    if "solutions" in fields:
        pairs = ((one["objective"], np.array(one["permutation"])) for one in fields["solutions"])
        fields["solutions"] = [Listed.of(instance, *pair) for pair in pairs]
    extras = {key: header[key] for key in ("maximize", "open_nodes", "explored", "seconds_left")}
    extras["out_of_reach"] = header.get("out_of_reach", False)
    return Progress(**fields, **extras, _named=instance.has_names)


def _to_json(name: Any) -> Any:
    """Names that JSON cannot hold are kept as text."""
    if isinstance(name, tuple):
        return [_to_json(part) for part in name]
    name = name.item() if isinstance(name, np.generic) else name
    finite = isinstance(name, float) and np.isfinite(name)
    return name if finite or isinstance(name, str | int | None) else str(name)


def _from_json(name: Any) -> Any:
    return tuple(map(_from_json, name)) if isinstance(name, list) else name
