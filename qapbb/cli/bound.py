"""Compute one verified lower bound."""

import argparse
import dataclasses
import json
import time
from typing import TYPE_CHECKING

from qapbb.bounds.registry import BOUNDS, find_bound
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.cli import arguments as shared
from qapbb.cli.delivery import Delivery
from qapbb.cli.instance import add_instance, instance_files, read_instance
from qapbb.cli.progress import ProgressLine
from qapbb.cli.running import run_session
from qapbb.wording import duration, number

if TYPE_CHECKING:
    from qapbb.api.bound_job import BoundJob
    from qapbb.api.bound_result import BoundResult
    from qapbb.api.session import Session
    from qapbb.model.instance import Instance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument("--bound", required=True, metavar="NAME", help=", ".join(BOUNDS))
    shared.add_time_limit(parser, "return the best valid bound after S seconds")
    parser.add_argument(
        "--max-iterations", type=shared.at_least(1, True), metavar="N", help="or after N iterations"
    )
    parser.add_argument(
        "--certificate", metavar="FILE", help="with DNN: a proof for `qapbb verify`"
    )
    parser.add_argument(
        "--workers", type=shared.at_least(1, True), metavar="N",
        help="threads that share a large DNN bound (default: all cores)",
    )  # fmt: skip
    parser.add_argument(
        "--run-dir", metavar="DIR", help="with DNN: keep checkpoints there, or go on from them"
    )
    shared.add_checkpoint_interval(parser)
    shared.add_output(parser)
    add_settings(parser)


def add_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the thesis's relaxations",
        "Equation numbers refer to M. Lange, Semidefinite Relaxation Approaches for the Quadratic "
        "Assignment Problem, TU Hamburg-Harburg, 2016.",
    )
    for entry in dataclasses.fields(RelaxationSettings):
        flag, meaning = "--" + entry.name.replace("_", "-"), entry.metadata["help"]
        common = {"default": entry.default, "help": f"{meaning} (default: {entry.default})"}
        if isinstance(entry.default, bool):
            group.add_argument(flag, action=argparse.BooleanOptionalAction, **common)  # type: ignore[arg-type]
        elif choices := entry.metadata.get("choices"):
            kind = int if entry.name == "level" else str.lower
            group.add_argument(flag, type=kind, choices=choices, **common)  # type: ignore[arg-type]
        else:
            group.add_argument(flag, type=float, metavar="E", **common)  # type: ignore[arg-type]


def read_settings(arguments: argparse.Namespace) -> RelaxationSettings:
    names = [entry.name for entry in dataclasses.fields(RelaxationSettings)]
    return RelaxationSettings(**{name: getattr(arguments, name) for name in names})


def run(arguments: argparse.Namespace) -> int:
    name, settings = find_bound(arguments.bound).name, read_settings(arguments)
    shared.check_output(arguments.certificate, *instance_files(arguments), in_place=True)
    instance, limit = read_instance(arguments), arguments.max_iterations
    return compute(arguments, instance, name, settings, limit, arguments.run_dir)


def compute(
    arguments: argparse.Namespace, instance: "Instance", name: str, settings: RelaxationSettings,
    max_iterations: int | None, run_dir: str | None,
) -> int:  # fmt: skip
    def work(session: "Session") -> "BoundResult":
        from qapbb.api.bound_job import compute_bound

        certificate = arguments.certificate
        return compute_bound(
            session, instance, name, settings, max_iterations, certificate, run_dir
        )

    def deliver(_job: object, result: "BoundResult", delivery: Delivery) -> None:
        delivery.print(json.dumps(result.to_dict()) if arguments.json else _text(result))

    return run_session(arguments, work, _show, deliver)


def _show(line: ProgressLine, job: "BoundJob") -> None:
    line.show(f"{duration(time.monotonic() - job.session.started)} {job.glance()[1]}")


def _text(result: "BoundResult") -> str:
    facts = {
        "bound": result.bound,
        "value": repr(result.value),  # in full: rounding it could make it invalid
        "source": result.source + (f" ({result.reason})" if result.reason else ""),
        "estimate": number(result.estimate),
        "seconds": f"{result.seconds:.2f}",
        "orientation": result.orientation,
    }
    return "\n".join(f"{name:<13}{value}" for name, value in facts.items() if value)
