"""The validated settings of a run."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from qapbb.errors import InputError


@dataclass(frozen=True)
class Limits:
    """What holds for one invocation, and may differ when the run is resumed."""

    time_limit: float | None = None  # seconds
    node_limit: int | None = None  # nodes, those of compiled subtrees included
    gap: float = 0.0  # stop once the relative gap is no larger
    workers: int | None = None  # threads; by default one for each usable core

    def __post_init__(self) -> None:
        check_number(self.time_limit, "time_limit", 0)
        check_number(self.node_limit, "node_limit", 0, whole=True)
        check_number(self.gap, "gap", 0, optional=False)
        check_number(self.workers, "workers", 1, 4096, whole=True)


def check_number(
    value: Any, name: str, least: float = -math.inf, most: float = math.inf, *,
    whole: bool = False, optional: bool = True,
) -> None:  # fmt: skip
    if value is None and optional:
        return
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= most and (not whole or value % 1 == 0)):
        span = f" of at least {least:g}" if least > -math.inf else ""
        span = f" from {least:g} to {most:g}" if most < math.inf else span
        raise InputError(f"{name} must be a {'whole ' * whole}number{span}, not {value!r}")
