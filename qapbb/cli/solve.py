"""Find an optimal assignment and prove it."""

import argparse
from typing import TYPE_CHECKING

from qapbb.bounds.registry import BOUNDS, parse_bounds
from qapbb.cli import arguments as shared
from qapbb.cli.progress import ProgressLine, search_line
from qapbb.cli.signals import StopSignals
from qapbb.cli.summary import print_result

if TYPE_CHECKING:
    from qapbb.search.state import State


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_instance(parser)
    parser.add_argument(
        "--bound",
        default="auto",
        metavar="NAME[,NAME]",
        help=f"the strongest bound to use: auto (default), {', '.join(BOUNDS)}",
    )
    parser.add_argument("--seed", type=shared.at_least(0, True), default=0, metavar="N")
    parser.add_argument("--no-heuristic", action="store_true", help="no tabu search, no rounding")
    shared.add_output(parser, solution=True)
    shared.add_limits(parser)


def run(arguments: argparse.Namespace) -> int:
    parse_bounds(arguments.bound)
    shared.check_writable(arguments.output, arguments.file)
    instance = shared.read_instance(arguments)

    from qapbb.formats.solutions import write_solution
    from qapbb.solving import solve

    with StopSignals() as signals, ProgressLine(arguments.quiet) as line:
        seen: list[float | None] = [None]

        def watch(state: "State") -> bool:
            progress = state.progress()
            improved, seen[0] = progress.objective != seen[0], progress.objective
            line.show(search_line(progress, improved), news=improved)
            return signals.requested

        result = solve(
            instance, arguments.bound, time_limit=arguments.time_limit,
            node_limit=arguments.node_limit, gap=arguments.gap, workers=arguments.workers,
            seed=arguments.seed, heuristic=not arguments.no_heuristic, _watchers=[watch],
        )  # fmt: skip
    print_result(result, arguments.json)
    if arguments.output and result.permutation is not None:
        write_solution(arguments.output, instance, result.permutation)
    return signals.exit_status
