"""Which bounds and subtree searches a run may use."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qapbb.background import Crew
from qapbb.bounds.dnn.tuning import RAISING
from qapbb.bounds.registry import BOUNDS, parse_bounds
from qapbb.checks import check_number
from qapbb.errors import InputError
from qapbb.model.subproblem import Subproblem
from qapbb.model.twins import merged_pairs
from qapbb.nodes.tuning import CascadeTuning
from qapbb.wording import size_text

PROVABLE = ("GLB", "DNN")
_ENGINES = ("GLB", "RLT1", "QPB")
_FALLBACKS = ("DNN", "MLX", "MS", "QPB", "GLB")
_AUTO_DNN_PAIRS = 64**2  # beyond this one iteration takes long enough to overrun a time limit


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
class Plan:
    """A strategy, worked out for this invocation's memory."""

    bounds: tuple[str, ...]  # in the order of the cascade
    named: tuple[str, ...]  # those that the user asked for
    engines: tuple[str, ...]  # the bounds that have a compiled subtree search
    heuristic: bool = True
    seed: int = 0
    call_memory: float = 2e9  # bytes for one call of a bound
    max_iterations: int | None = None  # for each call of an iterative bound
    certified: bool = False  # whether every prune must be one that the verifier can check
    tuning: CascadeTuning = field(default_factory=CascadeTuning)
    settings: Mapping[str, Any] = field(default_factory=dict)  # of a bound, if not its defaults
    listing: bool = False  # whether several solutions are sought, and not just the best
    ordering: bool = False  # whether the search by order may be used
    raising: bool = False  # whether the bound at a stop matters more than the time to a proof
    lasting: bool = False  # whether the run has a folder, and so may outlive its time limit
    keep_every: float = math.inf  # seconds between copies of a long call, for checkpoints
    crew: Crew | None = None  # the idle threads of this process

    def affords(self, name: str, size: int, pairs: int) -> bool:
        if name == "DNN" and pairs > _AUTO_DNN_PAIRS and not (name in self.named or self.raising):
            return False
        return name == "GLB" or BOUNDS[name].memory_need(size, pairs) <= self.call_memory


def for_raising(plan: Plan) -> Plan:
    tuning = replace(plan.tuning, least_tree_calls=14, out_of_reach=math.inf)
    return replace(plan, raising=True, tuning=tuning, settings={**plan.settings, "DNN": RAISING})


def lifted_pairs(name: str, sub: Subproblem, certified: bool = False) -> int:
    """The pairs that a bound works on. DNN merges twins, but not in a certified tree."""
    if name == "DNN" and not certified:
        return min(merged_pairs(sub))
    return int(np.count_nonzero(sub.allowed))


def check_memory(
    name: str, sub: Subproblem, available: float, certified: bool, solver: str = "scs"
) -> None:
    """Refuse a bound that would not fit, and name the strongest that would."""
    size, pairs = sub.size, lifted_pairs(name, sub, certified)
    need = BOUNDS[name].memory_need(size, pairs, solver)
    if need <= available or name == "GLB":
        return
    needs = {
        other: BOUNDS[other].memory_need(size, lifted_pairs(other, sub, certified))
        for other in _FALLBACKS
    }
    smaller = next((other for other in _FALLBACKS if needs[other] <= available), "GLB")
    raise InputError(
        f"{name} at n = {size} needs about {size_text(need)} of memory, and {size_text(available)} "
        f"is available; {smaller} needs {size_text(needs[smaller])}"
        + " with SCS"
        * (solver != "scs" and BOUNDS[smaller].from_thesis)
    )


def make_plan(strategy: Strategy, call_memory: float, listing: bool = False) -> Plan:
    """The named bounds and the cheap ones that come before them. No names mean "auto"."""
    wanted, order = strategy.bounds or ("DNN",), list(BOUNDS)
    strongest = max(order.index(name) for name in wanted)
    bounds = tuple(
        name for name in order[: strongest + 1] if name in wanted or BOUNDS[name].role == "cheap"
    )
    if strategy.certified:
        provable = tuple(name for name in bounds if name in PROVABLE)
        return Plan(
            provable, (), (), strategy.heuristic, strategy.seed, call_memory, certified=True
        )
    engines = tuple(name for name in _ENGINES if name in bounds)
    plan = Plan(bounds, strategy.bounds, engines, strategy.heuristic, strategy.seed, call_memory)
    return replace(plan, listing=listing, ordering=not (strategy.bounds or listing))
