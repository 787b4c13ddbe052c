"""What `solve`, `resume` and `bound` share: signals, progress, the cluster and the delivery."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from qapbb.cli.arguments import warn
from qapbb.cli.delivery import Delivery, say
from qapbb.cli.progress import ProgressLine
from qapbb.cli.signals import StopSignals
from qapbb.errors import InputError
from qapbb.wording import shell_word

if TYPE_CHECKING:
    from qapbb.api.session import Session


def run_session(
    arguments: argparse.Namespace,
    work: Callable[["Session"], Any],
    show: Callable[[ProgressLine, Any], None],
    deliver: Callable[[Any, Any, Delivery], None],
) -> int:
    """`show` gets the job as it goes, and `deliver` gets it with its result."""
    started, delivery, given = time.monotonic(), Delivery(), vars(arguments)
    flag = " --focus bound" * (given.get("focus") == "bound")

    def how_to_resume(folder: str) -> str:
        return f"Continue with: qapbb resume {shell_word(folder)}{flag}"

    with StopSignals() as signals:
        from qapbb.api.session import Session
        from qapbb.search.limits import Limits

        limits = Limits(**{f.name: given[f.name] for f in fields(Limits) if f.name in given})
        recorder = (session := Session(limits, started=started)).recorder
        with ExitStack() as stack:
            stack.enter_context(redirect_stdout(sys.stderr))  # SCS prints some of its warnings
            line = stack.enter_context(ProgressLine(arguments.quiet))
            if given.get("scheduler"):
                from qapbb.cluster.executor import connect, disconnect

                def give_up() -> bool:
                    return signals.requested or time.monotonic() > session.deadline

                session.client = connect(arguments.scheduler, give_up)
                stack.callback(disconnect, session.client)
            session.watchers = [lambda _: signals.requested]
            session.watchers += [] if line.quiet else [lambda job: show(line, job)]
            recorder.warn = lambda message: line.say(f"qapbb: warning: {message}")
            recorder.announce = lambda name: line.tell(
                f"Checkpoints go to {name}. {how_to_resume(name)}"
            )
            try:
                result = work(session)
            except (InputError, MemoryError) as error:
                if (result := getattr(error, "result", None)) is None:
                    raise
                delivery.failures.append(str(error) or "out of memory")
        deliver(session.job, result, delivery)
        if recorder.folder and recorder.is_resumable:
            say(how_to_resume(recorder.folder.name))
        if line.has_compiled and time.monotonic() > session.deadline:
            warn(
                "this first run had kernels to compile; `qapbb compile` does that ahead of a limit"
            )
    delivery.finish()
    return signals.exit_status
