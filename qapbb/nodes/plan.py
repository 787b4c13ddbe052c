"""Which bounds and techniques a run may use."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from qapbb.bounds.interface import Request
from qapbb.bounds.registry import BASE, BOUNDS, MAIN, BoundSpec, parse_bounds
from qapbb.checks import as_seed
from qapbb.errors import InputError
from qapbb.model.statement import Statement
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.tuning import CascadeTuning
from qapbb.presolve.problem import Problem
from qapbb.presolve.subproblem import Subproblem
from qapbb.wording import size_text


@dataclass(frozen=True)
class Strategy:
    """How a run searches. It stays the same when the run is resumed."""

    bounds: tuple[str, ...] = ()  # those that the user named; none for "auto"
    heuristic: bool = True
    seed: int = 0
    certified: bool = False  # whether a certificate is being written
    without: tuple[str, ...] = ()  # the techniques that the user has ruled out


def make_strategy(
    bound: str | Iterable[str],
    heuristic: bool,
    seed: object,
    certified: bool = False,
    without: tuple[str, ...] = (),
) -> Strategy:
    named = parse_bounds(bound)
    if certified and (others := [name for name in named if not BOUNDS[name].provable]):
        provable = " and ".join(name for name in reversed(BOUNDS) if BOUNDS[name].provable)
        raise InputError(f"a certificate can hold {provable} bounds, but not {others[0]}")
    return Strategy(named, bool(heuristic), as_seed(seed), certified, without)


@dataclass(frozen=True)
class Plan:
    """A strategy, worked out for this invocation's memory."""

    bounds: tuple[str, ...]  # in the order of the cascade
    named: tuple[str, ...]  # those that the user asked for
    techniques: tuple[Technique, ...] = ()
    heuristic: bool = True
    seed: int = 0
    call_memory: float = 2e9  # bytes for one call of a bound
    needs: frozenset[Need] = frozenset()
    request: Request = field(default_factory=lambda: Request(merging=False))  # what all calls share
    tuning: CascadeTuning = field(default_factory=CascadeTuning)
    lasting: bool = False  # whether the run has a folder, and so may outlive its time limit
    settles: bool = False  # whether a technique may close the root, however weak the bounds are
    deadline: float = math.inf  # for a step that no flag can stop
    keep_every: float = math.inf  # seconds between copies of a long call, for checkpoints

    @property
    def certified(self) -> bool:
        return Need.CERTIFICATE in self.needs

    @property
    def listing(self) -> bool:
        return Need.LIST in self.needs

    @property
    def main(self) -> BoundSpec:
        """The bound whose calls measure the work of a proof."""
        return next((BOUNDS[name] for name in self.bounds if BOUNDS[name].role == "main"), MAIN)

    def prepared(self, problem: Problem) -> Problem:
        """Another problem than the one that it was made for, or a copy on another machine."""
        for technique in self.techniques:
            technique.prepare(problem, self)
        return problem

    def affords(self, name: str, size: int, pairs: int) -> bool:
        spec = BOUNDS[name]
        if pairs > spec.most_pairs and not (name in self.named or self.request.raising):
            return False
        return spec is BASE or spec.memory_need(size, pairs) <= self.call_memory

    def expected_work(self, name: str, sub: Subproblem) -> float:
        return BOUNDS[name].expected_work(sub.size, BOUNDS[name].pairs(sub, self.request))


def check_memory(
    spec: BoundSpec, sub: Subproblem, request: Request, available: float, solver: str = "scs"
) -> None:
    """Refuse a bound that would not fit, and name the strongest that would."""
    need = spec.memory_need(sub.size, spec.pairs(sub, request), solver)
    if need <= available or spec is BASE:
        return
    suggested = (other for other in reversed(BOUNDS.values()) if other.suggested)
    needs = {other: other.memory_need(sub.size, other.pairs(sub, request)) for other in suggested}
    smaller = next((other for other in needs if needs[other] <= available), BASE)
    raise InputError(
        f"{spec.name} at n = {sub.size} needs about {size_text(need)} of memory, and "
        f"{size_text(available)} is available; {smaller.name} needs {size_text(needs[smaller])}"
        + " with SCS"
        * (solver != "scs" and smaller.from_thesis)
    )


def make_plan(
    statement: Statement, problem: Problem, strategy: Strategy, call_memory: float, raising: bool
) -> Plan:
    """The named bounds and the cheap ones that come before them, and as yet no techniques."""
    wanted, order, certified = strategy.bounds or (MAIN.name,), list(BOUNDS), strategy.certified
    needs = {
        Need.CERTIFICATE: certified,
        Need.LIST: (statement.solutions or 1) > 1,
        Need.RULES: bool(statement.rules),
        Need.TERMS: len(problem.flows) > 1,
        Need.MOVES: statement.limits_moves,
    }
    plan = Plan(
        (), () if certified else strategy.bounds, (), strategy.heuristic, strategy.seed,
        call_memory, frozenset(filter(needs.get, needs)), Request(merging=False, raising=raising),
    )  # fmt: skip
    if not strategy.bounds and plan.needs <= {Need.TERMS} and problem.instance.capacity is None:
        wanted = _special_bound(plan, problem.free_root) or wanted
    if all(BOUNDS[name].is_special for name in wanted):
        return replace(plan, bounds=(BASE.name, *wanted))
    bounds = tuple(
        name
        for name in order[: max(map(order.index, wanted)) + 1]
        if (name in wanted or BOUNDS[name].role == "cheap") and BOUNDS[name].provable >= certified
    )
    return replace(plan, bounds=bounds)


def _special_bound(plan: Plan, root: Subproblem) -> tuple[str, ...]:
    for spec in BOUNDS.values():
        pays = spec.is_special and spec.pays(root)
        if pays and plan.affords(spec.name, root.size, spec.pairs(root, plan.request)):
            return (spec.name,)
    return ()
