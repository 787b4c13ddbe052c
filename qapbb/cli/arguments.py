"""Argument types and groups that several commands share."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from qapbb.cli.delivery import say
from qapbb.errors import InputError
from qapbb.techniques.registry import TECHNIQUES
from qapbb.wording import printable


def at_least(least: float, whole: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value < math.inf or (whole and not value.is_integer()):
            kind = "whole number" if whole else "number"
            raise argparse.ArgumentTypeError(f"{text!r} is not a {kind} of at least {least:g}")
        return int(value) if whole else value

    return parse


def check_spares_run(path: str | None, folder: str | None, certificate: str | None) -> None:
    """An output must replace neither a run's checkpoints nor its proof."""
    if path is None:
        return
    from qapbb.files.writing import check_distinct
    from qapbb.runs.folder import RunFolder

    proofs = [certificate]
    if folder is not None:
        check_distinct(path, (run := RunFolder(folder)).files, "the run folder needs that name")
        with suppress(InputError):  # there is no run yet, or the command itself will say why
            proofs.append((run.read(lambda _: None).header.get("certificate") or {}).get("path"))
    check_distinct(path, proofs, "it is also the certificate")


SAID: list[tuple[str, str]] = []  # by this command, for its report


def _say(kind: str, message: str) -> None:
    SAID.append((kind, message))
    say(f"qapbb: {kind}: {printable(message)}")


warn, note, report_reading = (partial(_say, kind) for kind in ("warning", "note", "read"))


def _gap(text: str) -> float:
    if text.strip().endswith("%"):
        return at_least(0)(text.strip()[:-1]) / 100
    if (gap := at_least(0)(text)) >= 1:
        note(f"--gap {text} means {gap:.0%}; for {text} percent, write --gap {text}%")
    return gap


def add_time_limit(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--time-limit", type=at_least(0), metavar="S", help=meaning)


def add_limits(parser: argparse.ArgumentParser, checkpoints: bool = True) -> None:
    group = parser.add_argument_group("limits and workers")
    group.add_argument("--time-limit", type=at_least(0), metavar="S", help="stop after S seconds")
    group.add_argument(
        "--node-limit", type=at_least(0, True), metavar="N", help="stop after N nodes"
    )
    group.add_argument(
        "--gap", type=_gap, default=0.0, metavar="G", help="stop at this gap: 1%% or 0.01"
    )
    group.add_argument(
        "--workers", type=at_least(1, True), metavar="N", help="threads (default: the usable cores)"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster's workers")
    group.add_argument("--memory-limit", metavar="SIZE", help="for this process, such as 4GB")
    group.add_argument(
        "--focus", choices=("proof", "bound"), default="proof",
        help="bound: spend a run that will be stopped early on raising its bound",
    )  # fmt: skip
    if checkpoints:
        add_checkpoint_interval(group)


def add_checkpoint_interval(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--checkpoint-every", type=at_least(0), metavar="S", help="seconds (default: 30)"
    )


def add_without(parser: argparse.ArgumentParser) -> None:
    meaning = f"rule out techniques: {', '.join(TECHNIQUES)}"
    parser.add_argument("--without", action="append", metavar="NAME[,NAME]", help=meaning)


def add_bom(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--bom", action="store_true", help="mark a CSV file as UTF-8, as Excel needs beyond ASCII"
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("-q", "--quiet", action="store_true", help="hide progress")


def check_output(path: str | None, *inputs: str | None, in_place: bool = False) -> None:
    """Fail before the work is done rather than after it, and never overwrite an input."""
    if path is None:
        return
    from qapbb.files.writing import check_distinct, check_writable
    from qapbb.tables.source import file_of

    files = [file_of(source)[0] for source in inputs if source]
    check_distinct(path, files, "it is an input of this command")
    check_writable(path, in_place)
