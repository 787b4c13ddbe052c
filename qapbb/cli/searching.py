"""What `solve` and `resume` share: signals, progress, the cluster and the closing report."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from dataclasses import fields
from typing import TYPE_CHECKING

from qapbb.cli.arguments import warn
from qapbb.cli.delivery import Delivery, say
from qapbb.cli.outputs import deliver
from qapbb.cli.progress import ProgressLine, search_line
from qapbb.cli.signals import StopSignals
from qapbb.errors import InputError
from qapbb.wording import shell_word

if TYPE_CHECKING:
    from qapbb.api.session import Session
    from qapbb.search.result import Result
    from qapbb.search.state import State


def run_search(
    arguments: argparse.Namespace,
    search: Callable[["Session"], "Result"],
    title: str,
) -> int:
    started, delivery = time.monotonic(), Delivery()
    with StopSignals() as signals:
        from qapbb.api.session import Session
        from qapbb.search.limits import Limits

        limits = Limits(**{entry.name: getattr(arguments, entry.name) for entry in fields(Limits)})
        session = Session(limits, started=started)
        with ExitStack() as stack:
            stack.enter_context(redirect_stdout(sys.stderr))  # SCS prints some of its warnings
            line = stack.enter_context(ProgressLine(arguments.quiet))
            if arguments.scheduler:
                from qapbb.cluster.executor import connect, disconnect

                def give_up() -> bool:
                    return signals.requested or time.monotonic() > session.deadline

                session.client = connect(arguments.scheduler, give_up)
                stack.callback(disconnect, session.client)
            session.watchers = [_progress_watcher(line), lambda _: signals.requested]
            session.warn = lambda message: line.say(f"qapbb: warning: {message}")
            session.announce = lambda name: line.tell(
                f"Checkpoints go to {name}. {_how_to_resume(name, limits.focus)}"
            )
            try:
                result = search(session)
            except (InputError, MemoryError) as error:
                if (found := getattr(error, "result", None)) is None:
                    raise
                result = found
                delivery.failures.append(str(error) or "out of memory")
        assert session.state is not None
        deliver(arguments, session.state, result, title, delivery)
        if session.saved_in and session.unfinished:
            say(_how_to_resume(session.saved_in, limits.focus))
        if line.has_compiled and result.status == "time_limit":
            warn(
                "the time limit ended a first run, which had kernels to compile; `qapbb compile` "
                "does that ahead"
            )
    delivery.finish()
    return signals.exit_status


def _how_to_resume(folder: str, focus: str) -> str:
    flag = " --focus bound" if focus == "bound" else ""
    return f"Continue with: qapbb resume {shell_word(folder)}{flag}"


def _progress_watcher(line: ProgressLine) -> Callable[["State"], None]:
    shown: list[float | None] = []

    def watch(state: "State") -> None:
        if not line.quiet:
            progress = state.progress()
            improved = bool(shown) and progress.objective != shown[0]
            shown[:] = [progress.objective]
            line.show(search_line(progress, improved), news=improved)

    return watch
