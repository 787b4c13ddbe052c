"""The limits of one invocation of a run."""

import numbers
import re
from dataclasses import dataclass

from qapbb.checks import check_number
from qapbb.errors import InputError
from qapbb.machine import usable_cores

_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Limits:
    """What holds for one invocation, and may differ when the run is resumed."""

    time_limit: float | None = None  # seconds
    node_limit: int | None = None  # nodes, those of compiled subtrees included
    gap: float = 0.0  # stop once the relative gap is no larger
    workers: int | None = None  # threads; None or -1 is one for each usable core, -2 one fewer
    checkpoint_every: float | None = None  # seconds
    memory_limit: float | str | None = None  # bytes, or text with a unit
    focus: str = "proof"  # or "bound", for the highest bound at a stop

    def __post_init__(self) -> None:
        check_number(self.time_limit, "time_limit", 0)
        check_number(self.node_limit, "node_limit", 0, whole=True)
        check_number(self.gap, "gap", 0, optional=False)
        is_relative = isinstance(self.workers, numbers.Integral) and self.workers < 0
        check_number(1 if is_relative else self.workers, "workers", 1, 4096, whole=True)
        check_number(self.checkpoint_every, "checkpoint_every", 0)
        check_number(self.memory_bytes, "memory_limit", 0)
        if self.focus not in ("proof", "bound"):
            raise InputError(f"focus must be 'proof' or 'bound', not {self.focus!r}")

    @property
    def threads(self) -> int:
        workers = int(self.workers or -1)
        return workers if workers > 0 else max(usable_cores() + 1 + workers, 1)

    @property
    def memory_bytes(self) -> float | None:
        if not isinstance(self.memory_limit, str):
            return self.memory_limit
        match = _SIZE.fullmatch(self.memory_limit)
        if match is None:
            raise InputError(f"memory_limit must be a size such as 4GB, not {self.memory_limit!r}")
        power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
        return float(match[1]) * (1024 if match[3] else 1000) ** power
