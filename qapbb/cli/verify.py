"""Check a certificate in exact integers."""

import argparse
import json
from typing import TYPE_CHECKING

from qapbb.cli import arguments as shared
from qapbb.cli.delivery import show
from qapbb.cli.instance import add_instance, read_instance
from qapbb.cli.progress import ProgressLine
from qapbb.cli.question import add_question, read_pairs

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
    add_question(group)


def run(arguments: argparse.Namespace) -> int:
    from qapbb.verifier.verify import verify

    instance = read_instance(arguments)
    fixed, forbidden = read_pairs(arguments, instance)
    with ProgressLine(arguments.quiet, compiles=False) as line:

        def watch(records: int, share: float) -> None:
            if records > 1:
                line.show(f"checked {records:,} records, {share:.0%} of the file")

        verdict = verify(
            instance, arguments.certificate, progress=watch, strict=arguments.strict,
            fixed=fixed or None, forbidden=forbidden or None, maximize=arguments.maximize,
            limit=not arguments.no_limit,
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
    condition = f"with {' and '.join(conditions)}, " if conditions else ""
    return "\n".join([f"Valid: {condition}{claim}.", *lists])
