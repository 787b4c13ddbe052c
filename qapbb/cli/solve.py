"""Find an optimal assignment and prove it."""

import argparse
import itertools
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from qapbb.bounds.registry import BOUNDS, parse_bounds
from qapbb.cli import arguments as shared
from qapbb.cli.instance import add_instance, instance_files, read_instance
from qapbb.cli.outputs import add_files, check_files, run_search
from qapbb.cli.question import add_question, read_pairs
from qapbb.errors import InputError
from qapbb.techniques.registry import parse_techniques

if TYPE_CHECKING:
    from qapbb.api.session import Session
    from qapbb.arrays import Ints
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
        "--initial", metavar="FILE", help="a solution to start from: .sln, or a table"
    )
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
    instance, today = _read_today(arguments, read_instance(arguments))

    from qapbb.api.search_job import start_search
    from qapbb.model.statement import make_statement
    from qapbb.nodes.plan import make_strategy

    fixed, forbidden = read_pairs(arguments, instance)
    cutoff = None if arguments.cutoff is None else _cutoff(arguments.cutoff)
    statement = make_statement(
        instance, fixed, forbidden, arguments.maximize, cutoff, arguments.solutions
    )
    strategy = make_strategy(
        arguments.bound,
        not arguments.no_heuristic,
        arguments.seed,
        arguments.certificate is not None,
        without,
    )
    statement, initial = _with_initial(arguments.initial, statement, today)

    def search(session: "Session") -> "Result":
        session.recorder.name_folder = lambda: _unused_folder(instance_files(arguments)[0])
        return start_search(
            session, statement, strategy, initial, arguments.run_dir, arguments.certificate
        )

    return run_search(arguments, search, Path(instance_files(arguments)[0]).name)


def _unused_folder(source: str) -> str:
    stem = re.sub(r"[^\w-]+", "_", Path(source).name.split(".")[0]).strip("_-") or "run"
    base = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path("runs", f"{base}-{k}" if k > 1 else base) for k in itertools.count(1))
    return str(next(name for name in names if not name.exists()))


def _cutoff(text: str) -> int | float:
    from qapbb.tables.numbers import parse_number, plain

    number = parse_number(text.strip())
    if number is None:
        raise InputError(f"--cutoff {text!r} is not a number")
    return plain(number)


def _read_today(
    arguments: argparse.Namespace, instance: "Instance"
) -> tuple["Instance", "Ints | None"]:
    """Those in today's plan who have no flows join the instance, since they need their places."""
    from qapbb.formats.solutions import read_solutions
    from qapbb.model.idle import with_idle

    if not (path := arguments.initial):
        return instance, None
    solution = read_solutions(path, instance, shared.note, arguments.skip_hidden)[0]
    if not solution.consistent:
        shared.warn(f"{path} states {solution.stated}, but it costs {solution.objective}")
    if solution._idle and (arguments.facilities or arguments.file or arguments.certificate):
        raise InputError(f"{path} has more names than the instance; list them all in --facilities")
    return with_idle(instance, solution.permutation, solution._idle or {})


def _with_initial(
    path: str, statement: "Statement", today: "Ints | None"
) -> tuple["Statement", "Ints | None"]:
    """A planner's table is today's layout, which new pins may well change."""
    if today is None:
        return statement, None
    is_table = re.search(r"\.([ct]sv|xls[xm]?|ods)(:|$)", path.lower())
    if is_table and (breach := statement.breach(today)):
        shared.warn(f"{path} breaks the pins, since {breach}; it only serves for comparison")
        return replace(statement, today=today), None
    return statement, statement.solution(today, path)
