"""Print the true cost of a solution file."""

import argparse

from qapbb.cli import arguments as shared
from qapbb.cli.delivery import show
from qapbb.cli.instance import add_instance, read_instance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument(
        "solution", metavar="SLN", help="a .sln file, or a table of facility and location"
    )


def run(arguments: argparse.Namespace) -> int:
    from qapbb.formats.solutions import read_solutions

    instance = read_instance(arguments)
    solutions = read_solutions(arguments.solution, instance, shared.note, arguments.skip_hidden)
    lines = []
    for solution in solutions:
        lines.append(f"cost         {solution.objective}")
        if solution.stated is not None:
            verdict = "right" if solution.consistent else "wrong"
            lines.append(f"stated       {solution.stated}, which is {verdict}")
        if solution.zero_based:
            lines.append("read as      zero-based: the file counts from 0")
        if solution.inverse:
            meaning = "the file gives the facility at each location"
            lines.append(f"read as      the inverse permutation: {meaning}")
    show("\n".join(lines))
    return 0 if all(solution.consistent for solution in solutions) else 1
