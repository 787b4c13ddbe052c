"""Parses the command line, runs a command, and turns errors into one line and an exit status."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from qapbb.cli import bench, bound, check, compile, match, report, resume, solve, status, verify
from qapbb.cli.arguments import SAID
from qapbb.cli.delivery import is_closed_pipe, say
from qapbb.errors import InputError
from qapbb.version import __version__

_COMMANDS = {
    module.__name__.rpartition(".")[2]: module
    for module in (solve, resume, status, report, bound, match, bench, check, verify, compile)
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="qapbb", description="An exact solver for the quadratic assignment problem."
    )
    parser.add_argument("--version", action="version", version=f"qapbb {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        # Abbreviated flags would stop working when a later release adds a similar one.
        summary = module.__doc__
        module.add_arguments(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    SAID.clear()
    arguments = _parser().parse_args(argv)
    try:
        return int(_COMMANDS[arguments.command].run(arguments))
    except InputError as error:
        say(f"qapbb: error: {error}")
        return 2
    except MemoryError:
        say("qapbb: error: out of memory")
        return 2
    except KeyboardInterrupt:
        say("qapbb: interrupted")
        return 130


def run() -> NoReturn:
    """The entry point of the process."""
    # Each worker uses one BLAS thread, so starting a pool of them would only take time.
    for variable in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(50_000)  # the default spends a tenth of a second on the imports' objects
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115  (it lasts as long as the process)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the terminal
    code = 0
    try:
        code = main()
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError as error:
        if code != 2 and not is_closed_pipe(error):
            say(f"qapbb: error: {error}")
        code = 141 if code != 2 and is_closed_pipe(error) else 2
    # Every file is closed by now. Unloading the libraries takes a third of a second, and an
    # orderly exit would wait for any worker that is still in a long step.
    os._exit(code)
