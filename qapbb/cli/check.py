"""Print the true cost of a solution file, and the rules that it breaks."""

import argparse

from qapbb.cli.delivery import show
from qapbb.cli.instance import add_instance, read_instance
from qapbb.cli.question import add_question, read_plans, read_question
from qapbb.wording import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument(
        "solution", metavar="SLN", help="a .sln file, or a table of facility and location"
    )
    add_question(parser.add_argument_group("the question, as for solve"))


def run(arguments: argparse.Namespace) -> int:
    from qapbb.formats.solutions import read_solutions
    from qapbb.model.statement import make_statement

    instance, initial = read_plans(arguments.initial, arguments, read_instance(arguments))
    instance, solutions = read_plans(arguments.solution, arguments, instance)
    if initial and len(initial[0].permutation) < instance.n:  # the solution has brought more names
        initial = read_solutions(arguments.initial, instance, lambda _: None, arguments.skip_hidden)
    statement = make_statement(
        instance, any_initial=True, **read_question(arguments, instance, initial)
    )
    lines, is_kept = [], True
    for solution in solutions:
        lines.append(f"cost         {statement.objective(solution.permutation)}")
        if solution.stated is not None:
            verdict = "right" if solution.consistent else "wrong"
            lines.append(f"stated       {solution.stated}, which is {verdict}")
        if solution.zero_based:
            lines.append("read as      zero-based: the file counts from 0")
        if solution.inverse:
            meaning = "the file gives the facility at each location"
            lines.append(f"read as      the inverse permutation: {meaning}")
        if statement.today is not None:
            lines.append(f"moves        {(solution.permutation != statement.today).sum()}")
        breaches = statement.breaches(solution.permutation)
        lines += [f"broken       {printable(text)}" for text in breaches]
        is_kept &= not breaches
    show("\n".join(lines))
    return 0 if is_kept and all(solution.consistent for solution in solutions) else 1
