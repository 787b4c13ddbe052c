"""The run's own record of what each bound and technique has cost and achieved."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import NamedTuple, TypeVar

import numpy as np

from qapbb.bounds.interface import NUMERICAL_FAILURES, Bound, Request, Totals
from qapbb.bounds.registry import BOUNDS
from qapbb.compiled.jit import working_seconds
from qapbb.errors import KernelError
from qapbb.presolve.subproblem import Subproblem

_REMEMBERED_RISES = 32


class Trials(NamedTuple):
    """Of one method at one subproblem size."""

    offers: int = 0
    calls: int = 0
    wins: int = 0
    work: float = 0.0


Row = TypeVar("Row", Totals, Trials)


@dataclass
class Ledger:
    """A worker reads a snapshot and writes a fresh one, which the coordinator merges."""

    nodes: int = 0
    totals: dict[str, Totals] = field(default_factory=dict)
    trials: dict[str, Trials] = field(default_factory=dict)
    # The last rises of each promising bound, and whether it stopped there only because it pruned.
    rises: dict[str, list[tuple[float, bool]]] = field(default_factory=dict)
    # Under "depth/nodes" the nodes with so many pairs fixed, under "depth/GLB" GLB's prunes there.
    by_depth: dict[str, int] = field(default_factory=dict)

    @property
    def work(self) -> float:
        return sum(totals.work for totals in self.totals.values())

    def add_totals(self, name: str, totals: Totals) -> None:
        _add(self.totals, name, totals)

    def call(self, name: str, sub: Subproblem, request: Request) -> Bound | None:
        """A bound that closes no node itself. None if it fails."""
        with self.counting(name) as tally, suppress(*NUMERICAL_FAILURES), np.errstate(all="ignore"):
            result = BOUNDS[name].function(sub, request)
            tally.work = result.work
            return result
        return None

    def count(self, name: str) -> None:
        self.add_totals(name, Totals(1))

    @contextmanager
    def counting(self, name: str) -> Iterator[SimpleNamespace]:
        """One call, which sets what it has `pruned`, and any `work` that no bound accounts for.

        It ends early if it needs a kernel that cannot be compiled.
        """
        tally, started = SimpleNamespace(pruned=0, work=0.0), working_seconds()
        with suppress(KernelError):
            yield tally
        seconds = working_seconds() - started
        self.add_totals(name, Totals(1, int(tally.pruned), seconds, tally.work))

    def add_trials(self, method: str, size: int, trials: Trials) -> None:
        _add(self.trials, f"{method}/{size}", trials)

    def add_at_depth(self, depth: int, what: str, count: int = 1) -> None:
        if count:
            self.by_depth[f"{depth}/{what}"] = self.by_depth.get(f"{depth}/{what}", 0) + count

    def trials_of(self, method: str, size: int) -> Trials:
        return self.trials.get(f"{method}/{size}", Trials())

    def merged(self, other: "Ledger") -> "Ledger":
        result = Ledger(self.nodes + other.nodes, {**self.totals}, {**self.trials}, {**self.rises})
        for name, totals in other.totals.items():
            _add(result.totals, name, totals)
        for key, trials in other.trials.items():
            _add(result.trials, key, trials)
        for name, rises in other.rises.items():
            result.rises[name] = (self.rises.get(name, []) + rises)[-_REMEMBERED_RISES:]
        result.by_depth = self.by_depth | {
            key: self.by_depth.get(key, 0) + count for key, count in other.by_depth.items()
        }
        return result

    def chance_to_rise(self, name: str, needed: float) -> float:
        """The chance that the bound rises by `needed`. A call that pruned early says no more."""
        rises = self.rises.get(name, [])
        reached = sum(rise >= needed for rise, _ in rises)
        fell_short = sum(rise < needed and not pruned for rise, pruned in rises)
        hope = 0.5 if not fell_short else 0.0
        return (reached + hope) / (reached + fell_short + hope)

    def share_of_work(self, name: str) -> float:
        return self.totals.get(name, Totals()).work / (self.work or 1.0)


def _add(table: dict[str, Row], key: str, row: Row) -> None:
    known = table.get(key)
    table[key] = row if known is None else type(row)(*map(operator.add, known, row))
