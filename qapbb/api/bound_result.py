"""What `lower_bound` returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.interface import Bound
from qapbb.bounds.registry import BASE
from qapbb.presolve.problem import Problem
from qapbb.wording import brief


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundResult:
    """The answer of `lower_bound`.

    Attributes:
        bound: The bound's name, in upper case.
        value: No solution costs less, rounding errors included. It is not rounded up.
        estimate: The method's own figure, which may lie on either side of its true value.
        seconds: The wall time.
        iterations: Of an iterative method.
        x: The relaxed permutation matrix, where the method has one.
        y: A thesis relaxation's X B X' (orientation "ab") or X' A X ("ba"), for the symmetric
            part of that matrix. None with capacities or several terms.
        orientation: Which of the two a thesis relaxation used.
        source: The bound that the value really comes from: `bound`, or else "GLB".
        reason: Why `source` is not `bound`, where it is not.
    """

    bound: str
    value: float
    estimate: float
    seconds: float
    iterations: int
    x: Floats | None
    y: Floats | None
    orientation: str | None
    source: str = ""
    reason: str | None = None

    def __repr__(self) -> str:
        return brief(self, "bound", "value", "seconds", "reason")

    def to_dict(self) -> dict[str, Any]:
        """The object that `qapbb bound --json` prints."""
        keys = ["bound", "value", "estimate", "seconds", "source", *["reason"] * bool(self.reason)]
        return {key: getattr(self, key) for key in keys}


def bound_result(name: str, problem: Problem, bound: Bound, seconds: float) -> BoundResult:
    instance, x, y, orientation = problem.instance, bound.x, bound.y, None
    if instance.capacity is not None or len(instance.terms) > 1:
        seats = problem.location_of[:, None] == np.arange(instance.shape[1])
        x, y = None if x is None else x @ seats, None
    if x is not None and y is not None and bound.warm is not None:
        orientation = "ba" if getattr(bound.warm, "swapped", False) else "ab"
        if orientation == "ab":
            y = (y + np.diag(x @ instance.B.diagonal()))[: instance.n, : instance.n]
        else:
            y = y + np.diag(x[: instance.n].T @ instance.A.diagonal())
    known = bound.estimate is not None and math.isfinite(bound.estimate)
    return BoundResult(
        bound=name,
        value=problem.unrounded_objective(bound.value),
        estimate=problem.unrounded_objective(bound.estimate or 0.0 if known else bound.value),
        seconds=seconds,
        iterations=bound.iterations,
        x=None if x is None else x[: instance.n],
        y=y,
        orientation=orientation,
        source=BASE.name if bound.fallback else name,
        reason=bound.fallback and f"{name} fell back to {BASE.name}: {bound.fallback}",
    )
