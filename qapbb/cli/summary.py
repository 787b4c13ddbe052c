"""The report that closes a run."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qapbb.wording import CALL_HEADINGS, call_rows, percent, printable, saving

if TYPE_CHECKING:
    from qapbb.model.statement import Statement
    from qapbb.search.result import Result


def result_text(
    result: "Result", statement: "Statement", as_json: bool, extra: dict[str, str] | None = None
) -> str:
    lines = [json.dumps(result.to_dict())] if as_json else _lines(result, statement, extra or {})
    return "\n".join(lines)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column flush left, the others flush right."""
    widths = [max(len(row[k]) for row in rows) for k in range(len(rows[0]))]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def pair_lines(headings: tuple[str, str], pairs: Mapping[Any, Any]) -> list[str]:
    rows = [headings, *((printable(one), printable(other)) for one, other in pairs.items())]
    width = max(len(one) for one, _ in rows)
    return [f"{one:<{width}}  {other}" for one, other in rows]


def _lines(result: "Result", statement: "Statement", extra: dict[str, str]) -> list[str]:
    instance, comparison = statement.instance, {}
    if statement.today is not None and result.objective is not None:
        today = statement.objective(statement.today)
        comparison = {"initial": str(today), **saving(today, result.objective, result.maximize)}
        comparison["moves"] = str(result.moves)
    facts = {
        "status": result.status,
        "reason": result.reason and printable(result.reason),
        "objective": result.objective,
        **comparison,
        "upper bound" if result.maximize else "lower bound": result.bound,
        "gap": None if result.gap is None else percent(result.gap),
        "nodes": f"{result.nodes:,}",
        "seconds": f"{result.seconds:.2f}",
        **extra,
    }
    if result.permutation is not None:
        facts["permutation"] = " ".join(map(str, result.permutation + 1))
    lines = [f"{name:<13}{value}" for name, value in facts.items() if value is not None]
    if instance.has_names and result.assignment:
        lines += ["", *pair_lines(("facility", "location"), result.assignment)]
    if result.solutions:
        lines += [
            "",
            f"{'rank':<6}{'objective':<14}{'locations' if instance.has_names else 'permutation'}",
        ]
        for rank, one in enumerate(result.solutions, 1):
            places = one.assignment.values() if instance.has_names else one.permutation + 1
            shown = (", " if instance.has_names else " ").join(map(printable, places))
            lines.append(f"{rank:<6}{one.objective!s:<13} {shown}")
    if result.bounds:
        lines += ["", *table([CALL_HEADINGS, *call_rows(result.bounds)])]
    if result.techniques:
        lines += ["", *table([("technique", *CALL_HEADINGS[1:]), *call_rows(result.techniques)])]
    return lines
