"""The files that a search leaves: its solution, its table and its report."""

import argparse
import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qapbb.cli.arguments import add_bom, check_output, check_spares_run, note
from qapbb.cli.delivery import Delivery, say
from qapbb.cli.progress import show_search
from qapbb.cli.running import run_session
from qapbb.cli.summary import result_text
from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.api.search_job import SearchJob
    from qapbb.runs.envelope import Contents
    from qapbb.search.result import Result

_PICTURES = ".png", ".pdf", ".svg"


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="SLN", help="write the solution to this file")
    parser.add_argument("--table", metavar="OUT", help="write it by name, as .csv or .xlsx")
    parser.add_argument("--report", metavar="OUT", help="draw it, as .html, .png, .pdf or .svg")
    add_bom(parser)


def check_files(arguments: argparse.Namespace, folder: str | None, inputs: list[str]) -> None:
    """Before the work is done. Only a `.sln` may replace the solution that the run starts from."""
    from qapbb.files.writing import check_distinct, check_ending

    table, initial = arguments.table, getattr(arguments, "initial", None)
    check_table(table)
    if arguments.output is not None:
        check_ending(arguments.output, "a solution", ".sln", ".csv", ".xlsx")
    if arguments.report is not None:
        check_report(arguments.report)
    paths = [path for path in (arguments.output, table, arguments.report) if path is not None]
    for k, path in enumerate(paths):
        renews = path is arguments.output and not path.lower().endswith((".csv", ".xlsx"))
        check_output(path, *inputs, None if renews else initial)
        check_spares_run(path, folder, arguments.certificate)
        check_distinct(path, paths[:k], "it is named for two outputs")


def check_table(path: str | None) -> None:
    if path is not None and not path.lower().endswith((".csv", ".xlsx")):
        raise InputError(f"cannot write {path}: --table writes .csv or .xlsx")


def check_report(path: str) -> None:
    from qapbb.files.writing import check_ending

    check_ending(path, "a report", ".html", ".htm", *_PICTURES)
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("report needs matplotlib: install qapbb with its extra `plot`")


def run_search(arguments: argparse.Namespace, work: Callable[[Any], "Result"], title: str) -> int:
    return run_session(arguments, work, show_search, partial(_deliver, arguments, title))


def _deliver(
    arguments: argparse.Namespace,
    title: str,
    job: "SearchJob",
    result: "Result",
    delivery: Delivery,
) -> None:
    from qapbb.formats.assignment_table import write_assignment
    from qapbb.formats.solutions import write_solution
    from qapbb.runs.checkpoint import snapshot

    state = job.state
    instance = state.statement.instance
    delivery.print(result_text(result, state.statement, arguments.json))
    for path in filter(None, (arguments.output, arguments.table)):
        if result.permutation is None:
            say(f"qapbb: no solution, so {path} is not written")
            continue
        write = partial(write_solution, path, instance, result.permutation, bom=arguments.bom)
        if path.lower().endswith(".xlsx"):
            today = state.statement.today
            write = partial(write_assignment, path, instance, result.permutation, False, today)
        written = delivery.attempt(path, write)
        plain = arguments.bom or str(result.assignment).isascii()
        if written and path.lower().endswith(".csv") and not plain:
            note(f"{path} is UTF-8; Excel shows its names rightly only with --bom, or as .xlsx")
    if arguments.report:
        state.proof = None  # it is closed, and the page has no use for it
        delivery.attempt(
            arguments.report,
            lambda: write_report(
                arguments.report, title, snapshot(job.outlook, result.status), False
            ),
        )


def write_report(path: str, title: str, contents: "Contents", live: bool) -> None:
    from qapbb.files.writing import write_bytes, write_text
    from qapbb.report.page import render
    from qapbb.report.picture import picture

    if (ending := Path(path).suffix.lower()) in _PICTURES:
        write_bytes(path, picture(contents, ending[1:], note))
    else:
        write_text(path, render(title, contents, live))
