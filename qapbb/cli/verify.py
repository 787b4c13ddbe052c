"""Check a certificate in exact integers."""

import argparse
import json
from typing import TYPE_CHECKING

from qapbb.cli import arguments as shared
from qapbb.cli.delivery import show
from qapbb.cli.instance import add_instance, read_instance
from qapbb.cli.progress import ProgressLine
from qapbb.cli.question import add_question, read_plans, read_question

if TYPE_CHECKING:
    from qapbb.verifier.verify import Verdict

_SHOWN_PAIRS = 6  # in the first line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("certificate", metavar="CERTIFICATE")
    shared.add_output(parser)
    parser.add_argument(
        "--no-limit", action="store_true", help="check a small file even if it takes very long"
    )
    group = parser.add_argument_group("the question that it must answer")
    group.add_argument(
        "--strict", action="store_true", help="fail for any other; the flags below imply this"
    )
    add_question(group, limits_moves=False)


def run(arguments: argparse.Namespace) -> int:
    from qapbb.verifier.verify import verify

    instance, initial = read_plans(arguments.initial, arguments, read_instance(arguments))
    question = read_question(arguments, instance, initial)
    strict = arguments.strict or arguments.rules is not None or arguments.allowed is not None
    with ProgressLine(arguments.quiet, compiles=False) as line:

        def watch(records: int, share: float) -> None:
            if records > 1:
                line.show(f"checked {records:,} records, {share:.0%} of the file")

        verdict = verify(
            instance, arguments.certificate, progress=watch, strict=strict,
            limit=not arguments.no_limit, **question,
        )  # fmt: skip
    show(json.dumps(verdict.to_dict()) if arguments.json else _text(verdict))
    return 0 if verdict.valid else 1


def _text(verdict: "Verdict") -> str:
    if not verdict.valid:
        return f"Not valid: {verdict.reason}"
    word, bound = (
        ("above", verdict.upper_bound) if verdict.maximize else ("below", verdict.lower_bound)
    )
    if verdict.infeasible:
        claim = "no assignment meets the constraints"
    elif verdict.optimal:
        claim = f"{verdict.objective} is optimal: no solution is {word} it"
    else:
        claim = f"no solution is {word} {bound}"
        claim += "" if verdict.objective is None else f", and one has the value {verdict.objective}"
    conditions, lists = [], []
    for name, pairs in (("fixed", verdict.fixed), ("forbidden", verdict.forbidden)):
        if words := [f"{i + 1}:{j + 1}" for i, j in pairs]:
            shown = " ".join(words[:_SHOWN_PAIRS]) + " ..." * (len(words) > _SHOWN_PAIRS)
            conditions.append(f"{len(words)} {name} pair{'s' * (len(words) > 1)} ({shown})")
            lists.append(f"Only with these pairs {name}: {' '.join(words)}")
    for name, how, rules in (("apart", "least", verdict.apart), ("near", "most", verdict.near)):
        if words := [f"{i + 1}:{k + 1}:{d}" for i, k, d in rules]:
            conditions.append(f"{len(words)} pair{'s' * (len(words) > 1)} kept {name}")
            lists.append(f"Only with these pairs at {how} so far apart: {' '.join(words)}")
    if costs := verdict.move_cost:
        conditions.append("costs for moves")
        each = " ".join(map(str, costs[:1] if len(set(costs)) == 1 else costs))
        lists.append(f"Moves cost {each}, from: {' '.join(str(j + 1) for j in verdict.initial)}")
    condition = f"with {' and '.join(conditions)}, " if conditions else ""
    return "\n".join([f"Valid: {condition}{claim}.", *lists])
