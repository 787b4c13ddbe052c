"""The list of techniques. It imports none of them until a run is planned."""

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.nodes.plan import Plan
    from qapbb.nodes.technique import Technique
    from qapbb.presolve.problem import Problem

# Each names a module here, with a class of that name. At each stage they act in this order.
TECHNIQUES = [
    "twins",
    "isomorphs",
    "narrowing",
    "squares",
    "ranking",
    "pricing",
    "merging",
    "diving",
    "rounding",
    "cycles",
    "fail_first",
    "few_facilities",
    "subtrees",
    "ordering",
    "strong_branching",
    "symmetry",
    "hubs",
    "halving",
    "bundles",
    "probing",
    "components",
]


def technique(name: str, **parameters: object) -> "Technique":
    module = import_module(f"qapbb.techniques.{name}")
    return getattr(module, name.title().replace("_", ""))(name, **parameters)


def parse_techniques(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """Those that "bundles,halving" or a list names."""
    words = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    parts = (part for word in words if word is not None for part in str(word).split(","))
    found = {part.strip().lower().replace("-", "_") for part in parts} - {""}
    if unknown := found - set(TECHNIQUES):
        raise InputError(f"unknown technique {min(unknown)!r}; choose from {', '.join(TECHNIQUES)}")
    return tuple(sorted(found))


def equipped(plan: "Plan", problem: "Problem", techniques: Iterable["Technique"]) -> "Plan":
    """The plan with those that are safe for its needs, and that apply."""
    plan = replace(plan, techniques=())
    for one in techniques if problem.is_seated else ():
        if plan.needs <= set(one.safe_with) and one.applies(problem, plan):
            plan = one.prepare(problem, replace(plan, techniques=(*plan.techniques, one)))
    return plan
