"""Check a certificate in exact integers."""

import argparse
import json
from typing import TYPE_CHECKING

from qapbb.cli import arguments as shared
from qapbb.cli.progress import ProgressLine

if TYPE_CHECKING:
    from qapbb.verifier.verify import Verdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_instance(parser)
    parser.add_argument("certificate", metavar="CERTIFICATE")
    shared.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    from qapbb.verifier.verify import verify

    instance = shared.read_instance(arguments)
    with ProgressLine(arguments.quiet, compiles=False) as line:

        def show(records: int, share: float) -> None:
            line.show(f"checked {records:,} records, {share:.0%} of the file")

        verdict = verify(instance, arguments.certificate, progress=show)
    print(json.dumps(verdict.to_dict()) if arguments.json else _text(verdict))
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
    conditions = [
        f"Only with these pairs {name}: " + " ".join(f"{i + 1}:{j + 1}" for i, j in pairs)
        for name, pairs in (("fixed", verdict.fixed), ("forbidden", verdict.forbidden))
        if pairs
    ]
    return "\n".join([f"Valid: {claim}.", *conditions])
