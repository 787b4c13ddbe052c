"""Continue a run from its folder."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from qapbb.cli import arguments as shared
from qapbb.cli.outputs import add_files, check_files, run_search
from qapbb.errors import InputError
from qapbb.techniques.registry import parse_techniques

if TYPE_CHECKING:
    from qapbb.runs.envelope import Contents


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a run folder")
    parser.add_argument(
        "--certificate", metavar="FILE", help="the run's certificate, if it has moved"
    )
    shared.add_without(parser)
    add_files(parser)
    shared.add_output(parser)
    shared.add_limits(parser)


def run(arguments: argparse.Namespace) -> int:
    from qapbb.api.search_job import resume_search
    from qapbb.runs.folder import RunFolder

    without = arguments.without and parse_techniques(arguments.without)
    check_files(arguments, arguments.folder, [])
    if "root_bound" in (contents := RunFolder(arguments.folder).read(lambda _: None)).header:
        return _resume_bound(arguments, contents)
    return run_search(
        arguments,
        lambda session: resume_search(session, arguments.folder, arguments.certificate, without),
        Path(arguments.folder).resolve().name,
    )


def _resume_bound(arguments: argparse.Namespace, contents: "Contents") -> int:
    from qapbb.bounds.sdp.settings import RelaxationSettings
    from qapbb.cli.bound import compute
    from qapbb.runs.stored import stored_instance

    add_arguments(parser := argparse.ArgumentParser())
    outputs = "output", "table", "report"
    for name in (*outputs, "scheduler", "node_limit", "gap", "memory_limit", "without"):
        if getattr(arguments, name) != parser.get_default(name):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{arguments.folder} holds a bound alone, which takes no {flag}")
    arguments.certificate = arguments.certificate or contents.header["root_bound"]["certificate"]
    instance = stored_instance(contents)
    return compute(arguments, instance, "DNN", RelaxationSettings(), None, arguments.folder)
