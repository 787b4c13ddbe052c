"""Run bounds or solves over many files, and tabulate them."""

import argparse
import glob
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qapbb.bounds.registry import find_bound, parse_bounds
from qapbb.cli import arguments as shared
from qapbb.cli.bound import add_settings, read_settings
from qapbb.cli.delivery import Delivery, say
from qapbb.cli.progress import ProgressLine
from qapbb.cli.signals import StopSignals
from qapbb.cli.summary import table
from qapbb.errors import InputError
from qapbb.wording import number

if TYPE_CHECKING:
    from qapbb.model.instance import Instance

COLUMNS = (
    "instance", "n", "bound", "status", "value", "objective", "reference", "gap_percent", "nodes",
    "seconds", "error", "source", "reason",
)  # fmt: skip
Row = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="instances, patterns, or folders of .dat files"
    )
    parser.add_argument(
        "--bound", metavar="NAME[,NAME]", help="the bounds to compute; without it, solve each file"
    )
    parser.add_argument("--solve", action="store_true", help="solve with --bound instead")
    shared.add_time_limit(parser, "seconds for each row")
    parser.add_argument("--workers", type=shared.at_least(1, True), metavar="N", help="for solves")
    parser.add_argument("--csv", metavar="OUT", help="write the rows here too, as they come")
    shared.add_bom(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="hide progress")
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    named = parse_bounds(arguments.bound or "auto")
    arguments.solve = arguments.solve or not named
    names = [",".join(named) or "auto"] if arguments.solve else named
    for name in () if arguments.solve else names:
        find_bound(name).check_settings(read_settings(arguments))
    paths = list(_paths(arguments.files))
    shared.check_output(arguments.csv, *map(str, paths + list(map(_solution_file, paths))))

    from qapbb.files.writing import check_ending
    from qapbb.formats.csv_output import write_csv

    check_ending(arguments.csv or "", "the table", ".csv")
    rows, delivery = list[Row](), Delivery()
    with StopSignals() as signals, ProgressLine(arguments.quiet) as line:

        def watch(*_: object) -> bool:
            line.show(f"{len(rows) + 1}/{len(paths) * len(names)} {path.name} {name}")
            return signals.requested

        for path, name in itertools.product(paths, names):
            rows.append(_row(path, name, arguments, watch))
            if arguments.csv:
                delivery.failures.clear()  # each write holds all rows
                delivery.attempt(
                    arguments.csv, lambda: write_csv(arguments.csv, COLUMNS, rows, arguments.bom)
                )
            if signals.requested:
                break
    _print(rows, delivery)
    delivery.finish()
    return signals.exit_status if signals.requested or any("value" in row for row in rows) else 2


def _paths(files: list[str]) -> Iterator[Path]:
    """The shells of Windows leave patterns to the program."""
    matches = (
        [name] if Path(name).exists() else sorted(glob.glob(name)) or [name] for name in files
    )
    for path in map(Path, itertools.chain(*matches)):
        inside = sorted(path.glob("*.dat")) if path.is_dir() else []
        yield from inside or [path]


def _row(path: Path, name: str, arguments: argparse.Namespace, watch: Any) -> Row:
    from qapbb.formats.instances import read
    from qapbb.tables.matrices import to_be_searched

    row: Row = {"instance": path.name.removesuffix(".gz").removesuffix(".dat"), "bound": name}
    try:
        with to_be_searched(0):
            instance = read(path)
        row["n"] = instance.n
        row |= _measure(instance, name, arguments, watch)
    except Exception as error:  # whatever went wrong, the other instances still get their turn
        known = isinstance(error, InputError)
        return row | {"status": "error", "error": str(error) if known else repr(error)}
    try:
        reference = _reference(path, instance)
    except InputError as error:
        return row | {"error": str(error)}
    gap = 100 * (1 - row["value"] / reference) if reference else None
    return row | {
        "reference": reference,
        "gap_percent": gap if gap is None or reference > 0 else -gap,
    }


def _measure(instance: "Instance", name: str, arguments: argparse.Namespace, watch: Any) -> Row:
    from qapbb.api.bound_job import compute_bound
    from qapbb.api.session import Session
    from qapbb.api.solving import solve
    from qapbb.search.limits import Limits

    limit = arguments.time_limit
    if not arguments.solve:
        session = Session(Limits(limit), watchers=[watch])
        bound = compute_bound(session, instance, name, read_settings(arguments))
        figures = {key: getattr(bound, key) for key in ("value", "seconds", "source", "reason")}
        return figures | {"status": "bound"}
    result = solve(instance, name, time_limit=limit, workers=arguments.workers, callback=watch)
    figures = {key: getattr(result, key) for key in ("status", "objective", "nodes", "seconds")}
    return figures | {"value": result.lower_bound}


def _solution_file(path: Path) -> Path:
    return path.parent / (Path(path.name.removesuffix(".gz")).stem + ".sln")


def _reference(path: Path, instance: "Instance") -> Any:
    """The true cost of the solution beside the file, which is not always the one it states."""
    from qapbb.formats.solutions import read_solution

    beside = _solution_file(path)
    return read_solution(beside, instance).objective if beside.is_file() else None


def _print(rows: list[Row], delivery: Delivery) -> None:
    def cell(row: Row, column: str) -> str:
        value = row.get(column)
        if value is None:
            return "-"
        if column in ("gap_percent", "seconds"):
            return f"{value:.2f}"
        return value if isinstance(value, str) else number(value)

    filled = {column for row in rows for column, value in row.items() if value is not None}
    shown = [column for column in COLUMNS if column in filled - {"error", "reason"}]
    delivery.print(
        "\n".join(table([shown, *([cell(row, column) for column in shown] for row in rows)]))
    )
    for row in rows:
        for remark in filter(None, (row.get("error"), row.get("reason"))):
            say(f"qapbb: {row['instance']} with {row['bound']}: {remark}")
