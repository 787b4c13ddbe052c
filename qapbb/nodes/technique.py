"""What the search asks of a technique. `qapbb/techniques/` has them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.interface import Bound
from qapbb.branching.children import Child
from qapbb.branching.symmetry import Symmetry
from qapbb.nodes.node import Node
from qapbb.presolve.problem import Problem

if TYPE_CHECKING:
    from qapbb.nodes.plan import Plan
    from qapbb.nodes.visit import Visit


class Need(Enum):
    """What a run may need beyond the best solution of a plain QAP."""

    CERTIFICATE = auto()
    LIST = auto()
    RULES = auto()
    TERMS = auto()
    MOVES = auto()  # a limit on them


class Shortcut(NamedTuple):
    work: float  # an estimate
    take: Callable[[], list[Node] | None]  # what is left of the node; None leaves it as it is


@dataclass(frozen=True)
class Technique:
    """It acts at the stages whose methods it overrides. Its further fields are its parameters.

    Threads share it and Dask pickles it, so it holds no state.
    """

    name: str
    safe_with: ClassVar[tuple[Need, ...]] = ()  # a run with any other need goes without it

    def applies(self, problem: Problem, plan: "Plan") -> bool:
        return True

    def prepare(self, problem: Problem, plan: "Plan") -> "Plan":
        """Before the search, and on each machine that takes part."""
        return plan

    def floor(self, problem: Problem) -> float:
        """A level that no solution is below."""
        return -math.inf

    def side(self, state: Any, plan: "Plan") -> Any:
        """A `Side` that searches beside the tree, or None."""

    # The stages of a visit, in order

    def propagate(self, visit: "Visit", placement: Ints, allowed: Mask) -> bool:
        """Fix or forbid pairs of the whole problem, in place. True asks for another round."""
        return False

    def enter(self, visit: "Visit") -> None:
        """The subproblem is there, and no bound has run."""

    def learn(self, visit: "Visit", x: Floats) -> None:
        """From a relaxed solution that has left the node open."""

    def review(self, visit: "Visit", result: Bound) -> None:
        """The main bound has run, and may have closed the node."""

    def shortcut(self, visit: "Visit") -> Shortcut | None:
        """A way to do without the main bound."""
        return None

    def examine(self, visit: "Visit") -> None:
        """The bounds have left the node open: close it yet, or gather evidence for branching."""

    def symmetry(self, visit: "Visit") -> Symmetry | None:
        return None

    def split(self, visit: "Visit") -> list[Child]:
        """Children that cover this node better than one for each pair of a line would, or none."""
        return []

    def join(self, visit: "Visit", children: list[Child]) -> list[Child]:
        """Fewer children that cover as much as these."""
        return children

    def mark(self, visit: "Visit", nodes: list[Node]) -> None:
        """Leave notes for their own visits in the nodes of `visit.branches`."""
