"""What a run reports, while it goes and when it ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any

from qapbb.arrays import Ints
from qapbb.bounds.registry import BOUNDS
from qapbb.model.instance import Instance
from qapbb.wording import brief


class Status(StrEnum):
    """How a run stands. Each is its name in lower case too: `Status.OPTIMAL == "optimal"`."""

    OPTIMAL = auto()
    CUTOFF = auto()  # no solution beats it
    INFEASIBLE = auto()
    GAP_LIMIT = auto()
    TIME_LIMIT = auto()
    NODE_LIMIT = auto()
    INTERRUPTED = auto()
    RUNNING = auto()

    def __repr__(self) -> str:
        return repr(self.value)


FINISHED = Status.OPTIMAL, Status.CUTOFF, Status.INFEASIBLE  # they leave nothing to resume


class Listed(dict[str, Any]):
    """One of the K best: "objective", "permutation" and "assignment", as keys or as attributes."""

    @classmethod
    def of(cls, instance: Instance, objective: float, permutation: Ints) -> "Listed":
        assignment = assignment_by_name(instance, permutation)
        return cls(objective=objective, permutation=permutation, assignment=assignment)

    def __repr__(self) -> str:
        return brief(self, "objective")

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The answer of `solve`.

    Attributes:
        status: Why it ended: a `Status`, which is also a string.
        objective: The best solution's value, an int for integer data. None without a solution.
        permutation: The location of each facility, counted from 0. None without a solution.
        assignment: The same as {facility: location}, by name where the instance has names.
        lower_bound: No solution is lower. None when maximising or infeasible.
        upper_bound: No solution is higher. None unless maximising.
        gap: |objective - bound| / max(|objective|, |bound|). None without a solution.
        nodes: The nodes visited.
        seconds: The wall time.
        bounds: For each bound that was called, its "calls", "pruned" and "seconds".
        techniques: The same for each technique that ran. Its seconds include its bounds'.
        maximize: The sense of the run.
        solutions: If asked for, the best ones in order. They are proved so if the status is
            "optimal". Each has an `objective`, a `permutation` and an `assignment`.
        reason: With the status "infeasible", which pairs or rules clash. At a limit without a
            solution, that one may yet exist.
        moves: With `initial`, how many facilities the solution moves.
    """

    status: Status
    objective: int | float | None
    permutation: Ints | None
    assignment: dict[Any, Any] | None
    lower_bound: int | float | None
    upper_bound: int | float | None
    gap: float | None
    nodes: int
    seconds: float
    bounds: dict[str, dict[str, int | float]]
    maximize: bool
    solutions: list[Listed] | None = None
    reason: str | None = None
    techniques: dict[str, dict[str, int | float]] = field(default_factory=dict)
    moves: int | None = None
    _named: bool = field(default=False, repr=False)

    def __repr__(self) -> str:
        return brief(
            self,
            "status",
            "objective",
            "lower_bound",
            "upper_bound",
            "gap",
            "moves",
            "seconds",
            "reason",
        )

    @property
    def bound(self) -> int | float | None:
        """`upper_bound` when maximising, else `lower_bound`."""
        return self.upper_bound if self.maximize else self.lower_bound

    def to_dict(self) -> dict[str, Any]:
        """The object that `qapbb solve --json` prints."""
        listed = [
            one | {"permutation": one.permutation.tolist(), "assignment": _as_text(one.assignment)}
            for one in self.solutions or []
        ]
        return {
            "status": str(self.status),
            "objective": self.objective,
            "permutation": None if self.permutation is None else self.permutation.tolist(),
            "upper_bound" if self.maximize else "lower_bound": self.bound,
            "gap": self.gap,
            "nodes": self.nodes,
            "seconds": self.seconds,
            "bounds": self.bounds,
            "techniques": self.techniques,
            **({"assignment": _as_text(self.assignment)} if self._named else {}),
            **({} if self.solutions is None else {"solutions": listed}),
            **({} if self.moves is None else {"moves": self.moves}),
            **({"reason": self.reason} if self.reason else {}),
        }


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Progress(Result):
    """A `Result` with the status "running", and the state of the search.

    Attributes:
        open_nodes: The nodes that wait or are being visited.
        explored: An estimate of the share of the tree that is done, from 0 to 1.
        seconds_left: A rough estimate, once there is enough to go by.
        out_of_reach: Whether a proof would take over a year, or is not being tried in this time.
    """

    open_nodes: int
    explored: float
    seconds_left: float | None
    out_of_reach: bool = False


def assignment_by_name(instance: Instance, permutation: Ints | None) -> dict[Any, Any] | None:
    if permutation is None:
        return None
    facilities = instance.facility_names or range(instance.n)
    locations = instance.location_names or range(instance.shape[1])
    return {facility: locations[j] for facility, j in zip(facilities, permutation.tolist())}


def moves_of(today: Ints | None, plan: Ints | None) -> int | None:
    return None if today is None or plan is None else int((today != plan).sum())


def calls_of(totals: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """A result's `bounds` and `techniques`, from a ledger. Only the latter are in lower case."""
    names = {"bounds": BOUNDS, "techniques": sorted(filter(str.islower, totals))}
    columns = "calls", "pruned", "seconds"
    return {
        key: {name: dict(zip(columns, totals[name])) for name in own if name in totals}
        for key, own in names.items()
    }


def _as_text(assignment: dict[Any, Any] | None) -> dict[str, str] | None:
    return assignment and {str(i): str(j) for i, j in assignment.items()}


def relative_gap(objective: float, bound: float) -> float:
    return 0.0 if objective == bound else abs(objective - bound) / max(abs(objective), abs(bound))
