"""What `match_graphs` returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from qapbb.graphs.edits import Edit
from qapbb.search.result import Status
from qapbb.wording import brief


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphMatch:
    """The answer of `match_graphs`.

    Attributes:
        status: As in `Result`. It is "cutoff" if the distance exceeds `upper_bound`, and
            "infeasible" if it is infinite. It is "gap_limit" too if the edges had so many
            different costs that only a relaxation could be solved.
        mapping: {node of the first graph: node of the second}. The first graph's other nodes are
            deleted, and the second's are inserted.
        distance: What the edits cost. None for an overlap.
        lower_bound: No edits cost less.
        edits: Each an `Edit`, in an order in which they can be carried out. Substitutions that
            cost nothing are left out.
        overlap: If that was sought, the mapping's.
        upper_bound: No overlap is higher.
        gap: Between the value and its bound, as in `Result`.
        nodes: Of the search.
        seconds: The wall time.
    """

    status: Status
    mapping: dict[Hashable, Hashable] | None = None
    distance: float | None = None
    lower_bound: float | None = None
    edits: list[Edit] | None = None
    overlap: int | float | None = None
    upper_bound: int | float | None = None
    gap: float | None = None
    nodes: int = 0
    seconds: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """The object that `qapbb match --json` prints. Nodes are given as text."""

        def text(item: Any, kind: str) -> Any:
            return item if item is None else str(item) if kind == "node" else list(map(str, item))

        edits = [
            edit._asdict()
            | {"first": text(edit.first, edit.kind), "second": text(edit.second, edit.kind)}
            for edit in self.edits or ()
        ]
        mapping = self.mapping and {str(u): str(v) for u, v in self.mapping.items()}
        own = {"mapping": mapping, "edits": None if self.edits is None else edits}
        return vars(self) | {"status": str(self.status)} | own

    def __repr__(self) -> str:
        return brief(self, "status", "distance", "lower_bound", "overlap", "upper_bound", "seconds")
