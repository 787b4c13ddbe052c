"""Find an optimal assignment and prove it."""

import argparse
import itertools
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING

from qapbb.bounds.registry import BOUNDS, parse_bounds
from qapbb.cli import arguments as shared
from qapbb.cli.instance import add_instance, instance_files, read_instance
from qapbb.cli.outputs import add_files, check_files, run_search
from qapbb.cli.question import add_question, read_number, read_plans, read_question
from qapbb.techniques.registry import parse_techniques

if TYPE_CHECKING:
    from qapbb.api.session import Session
    from qapbb.formats.solutions import Solution
    from qapbb.model.instance import Instance
    from qapbb.model.statement import Statement
    from qapbb.search.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument(
        "--bound",
        default="auto",
        metavar="NAME[,NAME]",
        help=f"the strongest bound to use: auto (default), {', '.join(BOUNDS)}",
    )
    parser.add_argument("--seed", type=shared.at_least(0, True), default=0, metavar="N")
    parser.add_argument("--no-heuristic", action="store_true", help="no tabu search, no rounding")
    parser.add_argument("--run-dir", metavar="DIR", help="a new folder for checkpoints")
    parser.add_argument("--certificate", metavar="FILE", help="write a proof for `qapbb verify`")
    shared.add_without(parser)
    add_files(parser)
    shared.add_output(parser)
    group = parser.add_argument_group("the question")
    add_question(group)
    group.add_argument(
        "--solutions", type=shared.at_least(1, True), metavar="K", help="list the K best"
    )
    group.add_argument("--cutoff", metavar="V", help="seek only solutions strictly better than V")
    shared.add_limits(parser)


def run(arguments: argparse.Namespace) -> int:
    parse_bounds(arguments.bound)
    without = parse_techniques(arguments.without)
    check_files(arguments, arguments.run_dir, instance_files(arguments))
    shared.check_output(
        arguments.certificate, arguments.initial, *instance_files(arguments), in_place=True
    )
    instance, initial = read_plans(arguments.initial, arguments, read_instance(arguments))

    from qapbb.api.search_job import start_search
    from qapbb.nodes.plan import make_strategy

    statement = _statement(arguments, instance, initial)
    statement.instance._origin = statement.instance._origin._replace(
        readings=tuple(text for kind, text in shared.SAID if kind == "read"),
        notes=tuple(text for kind, text in shared.SAID if kind != "read"),
    )
    strategy = make_strategy(
        arguments.bound,
        not arguments.no_heuristic,
        arguments.seed,
        arguments.certificate is not None,
        without,
    )

    def search(session: "Session") -> "Result":
        session.recorder.name_folder = lambda: _unused_folder(instance_files(arguments)[0])
        return start_search(session, statement, strategy, arguments.run_dir, arguments.certificate)

    return run_search(arguments, search, Path(instance_files(arguments)[0]).name)


def _unused_folder(source: str) -> str:
    stem = re.sub(r"[^\w-]+", "_", Path(source).name.split(".")[0]).strip("_-") or "run"
    base = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path("runs", f"{base}-{k}" if k > 1 else base) for k in itertools.count(1))
    return str(next(name for name in names if not name.exists()))


def _statement(
    arguments: argparse.Namespace, instance: "Instance", initial: list["Solution"]
) -> "Statement":
    """A planner's table is today's layout, which new pins may well change."""
    from qapbb.model.statement import make_statement

    question, path = read_question(arguments, instance, initial), arguments.initial
    cutoff = None if arguments.cutoff is None else read_number(arguments.cutoff, "--cutoff")
    statement = make_statement(
        instance, cutoff=cutoff, solutions=arguments.solutions, any_initial=True, **question
    )
    if statement.today is not None and (breaches := statement.breaches(statement.today)):
        is_table = re.search(r"\.([ct]sv|xls[xm]?|ods)(:|$)", path.lower())
        counts_moves = question.keys() & {"move_cost", "max_moves"}
        if not (is_table or counts_moves):
            pins = make_statement(instance, question.get("fixed"), question.get("forbidden"))
            pins.check_pairs(statement.today, path)
        more = f", and {len(breaches) - 3} more" * (len(breaches) > 3)
        use = "" if counts_moves else "; it only serves for comparison"
        what = "rules" if statement.rules or "allowed" in question else "fixed or forbidden places"
        what = what if instance.capacity is None else "rules"
        shared.warn(f"{path} breaks the {what}, since {'; '.join(breaches[:3])}{more}{use}")
    return statement
