"""The flags that give the instance: a file, or tables."""

import argparse
from typing import TYPE_CHECKING, Any

from qapbb.cli.arguments import note, report_reading
from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.model.instance import Instance

_TABLE_FLAGS = (
    ("--flow", "TABLE", "between facilities: a chart, a list of from, to and amount, or letters"),
    ("--routes", "TABLE", "in place of --flow: a route in each row, perhaps with an amount"),
    ("--orders", "TABLE", "in place of --flow: rows of order and item"),
    ("--distance", "TABLE", "between locations"),
    ("--coordinates", "TABLE", "name, x, y and perhaps z; beside other distances, for drawing"),
    ("--grid", "ROWSxCOLUMNS", "unit cells named A1, A2, ..., B1, ..."),
    ("--links", "TABLE", "from, to and perhaps a length; distances are shortest paths"),
    ("--metric", "NAME", "for coordinates and grids: manhattan (default) or euclidean"),
    ("--linear", "TABLE", "the cost of facilities at locations; X forbids a pair"),
    ("--facilities", "TABLE", "all facilities, those without flows too"),
    ("--locations", "TABLE", "the locations that may be used"),
    ("--flow-columns", "FROM,TO[,AMOUNT]", "of a list, by heading or by letter"),
    ("--empty", "WORD", "a word that means no flow, such as INF; may be repeated"),
    ("--rel-scale", "SCALE", "for a chart of letters (default: A=4,E=3,I=2,O=1,U=0,X=-1)"),
)


def add_instance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a QAPLIB .dat or an .npz file; - is standard input"
    )
    group = parser.add_argument_group(
        "tables, in place of FILE",
        "The flows in one of three ways, and the locations in one of four. A TABLE is a text file, "
        "BOOK, BOOK:SHEET or BOOK:NAME. A range such as :B3:H9 may follow a file or a sheet.",
    )
    for flag, metavar, meaning in _TABLE_FLAGS:
        action = "append" if flag == "--empty" else "store"
        group.add_argument(flag, action=action, metavar=metavar, help=meaning)
    group.add_argument(
        "--skip-hidden", action="store_true", help="leave out hidden and filtered rows and columns"
    )
    group = parser.add_argument_group("with FILE or with tables")
    group.add_argument(
        "--capacity", metavar="N|TABLE", help="how many facilities a location holds (default: 1)"
    )
    group.add_argument(
        "--add", nargs=2, action="append", default=[], metavar=("FLOW", "DISTANCE"),
        help="two tables for a further cost; may be repeated",
    )  # fmt: skip


def instance_files(arguments: argparse.Namespace) -> list[str]:
    """With the tables of its rules."""
    tables = _tables(arguments)
    sources = [_capacity(arguments), *(path for pair in arguments.add for path in pair)]
    sources += [getattr(arguments, flag, None) for flag in ("allowed", "rules")]
    more = [path for path in sources if isinstance(path, str)]
    if arguments.file is not None and not tables:
        return [arguments.file, *more]
    flows, places = (
        len(tables.keys() & own)
        for own in ({"flow", "routes", "orders"}, {"distance", "grid", "links"})
    )
    places += "coordinates" in tables and (not places or "grid" in tables)
    if arguments.file is not None or (flows, places) != (1, 1):
        raise InputError(
            "give either FILE, or --flow and --distance with an optional --linear; --routes or "
            "--orders may stand in for --flow, and --coordinates, --grid or --links for --distance"
        )
    return [*_tables(arguments, "TABLE").values(), *more]


def _capacity(arguments: argparse.Namespace) -> float | str | None:
    try:
        return int(number) if (number := float(arguments.capacity)).is_integer() else number
    except (TypeError, ValueError):
        return arguments.capacity


def _tables(arguments: argparse.Namespace, kind: str = "") -> dict[str, Any]:
    keys = (flag[2:].replace("-", "_") for flag, own, _ in _TABLE_FLAGS if own.startswith(kind))
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


def read_instance(arguments: argparse.Namespace) -> "Instance":
    from qapbb.tables.matrices import MAX_SIZE, to_be_searched

    files = instance_files(arguments)
    searched = arguments.command in ("solve", "bound")
    with to_be_searched(len(getattr(arguments, "fix", ())) if searched else MAX_SIZE):
        if arguments.file is None:
            from qapbb.formats.tables import read_tables

            return read_tables(
                **_tables(arguments), capacity=_capacity(arguments), add=arguments.add,
                skip_hidden=arguments.skip_hidden, note=note, summary=report_reading,
            )  # fmt: skip
        from qapbb.formats.instances import read

        instance = read(files[0])
    return _extended(arguments, instance) if arguments.add or arguments.capacity else instance


def _extended(arguments: argparse.Namespace, instance: "Instance") -> "Instance":
    from qapbb.formats.additions import read_terms, with_capacity, with_terms
    from qapbb.formats.assembly import Assembly
    from qapbb.tables.relationship_chart import parse_scale

    instance = with_capacity(job := Assembly(arguments.skip_hidden), instance, _capacity(arguments))
    instance = with_terms(instance, read_terms(job, arguments.add, parse_scale(None), ()))
    job.tell(note, report_reading)
    return instance
