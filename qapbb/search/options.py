"""The validated settings of a run."""

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qapbb.bounds.registry import parse_bounds
from qapbb.errors import InputError

PROVABLE = ("GLB", "DNN")
_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Strategy:
    """How a run searches. It stays the same when the run is resumed."""

    bounds: tuple[str, ...] = ()  # those that the user named; none for "auto"
    heuristic: bool = True
    seed: int = 0
    certified: bool = False  # whether a certificate is being written


def make_strategy(
    bound: str | Iterable[str], heuristic: bool, seed: int, certified: bool = False
) -> Strategy:
    check_number(seed, "seed", 0, whole=True, optional=False)
    named = parse_bounds(bound)
    if certified and (others := [name for name in named if name not in PROVABLE]):
        raise InputError(f"a certificate can hold DNN and GLB bounds, but not {others[0]}")
    return Strategy(named, bool(heuristic), int(seed), certified)


@dataclass(frozen=True)
class Limits:
    """What holds for one invocation, and may differ when the run is resumed."""

    time_limit: float | None = None  # seconds
    node_limit: int | None = None  # nodes, those of compiled subtrees included
    gap: float = 0.0  # stop once the relative gap is no larger
    workers: int | None = None  # threads; by default one for each usable core
    checkpoint_every: float | None = None  # seconds
    memory_limit: float | str | None = None  # bytes, or text with a unit

    def __post_init__(self) -> None:
        check_number(self.time_limit, "time_limit", 0)
        check_number(self.node_limit, "node_limit", 0, whole=True)
        check_number(self.gap, "gap", 0, optional=False)
        check_number(self.workers, "workers", 1, 4096, whole=True)
        check_number(self.checkpoint_every, "checkpoint_every", 0)
        check_number(self.memory_bytes, "memory_limit", 0)

    @property
    def memory_bytes(self) -> float | None:
        if not isinstance(self.memory_limit, str):
            return self.memory_limit
        match = _SIZE.fullmatch(self.memory_limit)
        if match is None:
            raise InputError(f"memory_limit must be a size such as 4GB, not {self.memory_limit!r}")
        power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
        return float(match[1]) * (1024 if match[3] else 1000) ** power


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
