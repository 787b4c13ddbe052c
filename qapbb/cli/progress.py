"""Progress on stderr: one live line on a terminal, else plain lines at growing intervals."""

import math
import sys
import time
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, Self

from qapbb.cli.delivery import say
from qapbb.wording import count, duration, number, percent

if TYPE_CHECKING:
    from qapbb.api.search_job import SearchJob
    from qapbb.search.result import Progress

_COLUMNS = 80
_COMPILING = (
    "Compiling kernels for this machine. This happens once and takes about half a minute; "
    "meanwhile a run with a time limit searches more slowly without them."
)


class ProgressLine:
    objective: float | None = None  # that it last showed

    def __init__(self, quiet: bool, compiles: bool = True) -> None:
        self._compiles, self.has_compiled = compiles, False
        self.quiet, self._bar, self._cleanup = quiet, None, ExitStack()
        self._started, self._last = time.monotonic(), -math.inf

    def __enter__(self) -> Self:
        if not self.quiet and sys.stderr.isatty():
            from tqdm import tqdm

            bar: Any = tqdm(bar_format="{desc}", dynamic_ncols=True, leave=False)
            self._bar = self._cleanup.enter_context(bar)
        if self._compiles:
            from qapbb.compiled.jit import on_compiling

            self._cleanup.enter_context(on_compiling(self._note_compiling))
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._cleanup.close()

    def show(self, text: str, news: bool = False) -> None:
        """`news` is worth a plain line sooner."""
        now = time.monotonic()
        interval = 1 if news else min(max(2, (now - self._started) / 5), 60)
        if self._bar is not None:
            with suppress(OSError):  # a lost terminal must not end a long run
                self._bar.set_description_str(text)
        elif not self.quiet and now - self._last >= interval:
            self._last = now
            self.say(text)

    def tell(self, text: str) -> None:
        """A line that stays, unless quiet."""
        if not self.quiet:
            self.say(text)

    def say(self, text: str) -> None:
        """A line that stays, even when quiet."""
        if self._bar is None:
            return say(text)
        with suppress(OSError):
            self._bar.write(text, file=sys.stderr)

    def _note_compiling(self) -> None:
        self.has_compiled = True
        self.tell(_COMPILING)


def show_search(line: ProgressLine, job: "SearchJob") -> None:
    progress = job.outlook.progress()
    improved, line.objective = line.objective not in (None, progress.objective), progress.objective
    line.show(search_line(progress, improved), news=improved)


def search_line(progress: "Progress", improved: bool) -> str:
    """A star marks a new incumbent. What matters least is left out until the line fits."""
    left = "" if progress.seconds_left is None else f"left ~{duration(progress.seconds_left)}"
    parts = [  # each with its rank
        (0, duration(progress.seconds)),
        (2, f"nodes {count(progress.nodes)}"),
        (3, f"queue {count(progress.open_nodes)}"),
        (4, f"explored {progress.explored:.0%}"),
        (1, f"bound {number(progress.bound)}"),
        (0, f"incumbent {number(progress.objective)}{'*' * improved}"),
        (0, f"gap {percent(progress.gap)}"),
        (0, "proof out of reach" if progress.out_of_reach else left),
    ]
    lines = [" ".join(text for rank, text in parts if text and rank <= most) for most in range(5)]
    return next((line for line in reversed(lines) if len(line) < _COLUMNS), lines[0])
