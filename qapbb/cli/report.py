"""Draw a run as one HTML page."""

import argparse
import os

from qapbb.cli import arguments as shared
from qapbb.cli.outputs import check_report, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a run folder")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help=".html, .png, .pdf or .svg (default: report.html in DIR)",
    )


def run(arguments: argparse.Namespace) -> int:
    from qapbb.runs.doubtful import without_doubtful_proof
    from qapbb.runs.folder import RunFolder
    from qapbb.runs.stored import check_search

    folder = RunFolder(arguments.folder)
    live, contents = folder.is_live(), folder.read(shared.warn)
    check_search(contents, folder.name)
    contents = without_doubtful_proof(contents, folder.name, shared.warn)
    output = arguments.output or os.path.join(arguments.folder, "report.html")
    shared.check_output(output)
    shared.check_spares_run(output, arguments.folder, None)
    check_report(output)
    write_report(output, folder.path.resolve().name, contents, live)
    print(output)
    return 0
