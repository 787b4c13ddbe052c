"""Show a run as of its last checkpoint. The run may still be going."""

import argparse
import json
import time

from qapbb.cli.arguments import warn
from qapbb.cli.delivery import show
from qapbb.cli.summary import result_text
from qapbb.wording import duration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a run folder")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from qapbb.runs.doubtful import without_doubtful_proof
    from qapbb.runs.folder import RunFolder
    from qapbb.runs.stored import stored_progress, stored_statement

    folder = RunFolder(arguments.folder)
    live = folder.is_live()  # first, or a run that ends just now would seem to have been killed
    contents = folder.read(warn)
    facts = {"checkpoint": f"{duration(max(time.time() - contents.header['written'], 0))} old"}
    if bound := contents.header.get("root_bound"):
        ended = "finished" if bound.pop("finished", False) else "stopped"
        bound = {"status": "running" if live else ended, **bound}
        shown = bound | {"seconds": f"{bound['seconds']:.1f}"} | facts
        lines = (f"{key:<13}{value}" for key, value in shown.items() if value is not None)
        return show(json.dumps(bound) if arguments.json else "\n".join(lines))
    contents = without_doubtful_proof(contents, folder.name, warn)
    statement = stored_statement(contents)
    progress = stored_progress(contents, statement.instance, live)
    left = progress.seconds_left
    if progress.open_nodes:
        facts["open nodes"] = f"{progress.open_nodes:,}"
        facts["explored"] = f"about {progress.explored:.1%}"
        facts["time left"] = "unknown" if left is None else f"about {duration(left)}"
        if progress.out_of_reach:
            scope = " in the time that the run was given" if left is None else ""
            facts["time left"] = "a proof is out of reach" + scope
    return show(result_text(progress, statement, arguments.json, facts))
