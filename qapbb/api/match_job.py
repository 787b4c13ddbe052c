"""Solves the QAP of two graphs, and reads the answer in their terms."""

import math
import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qapbb.api.match_result import GraphMatch
from qapbb.api.search_job import start_search
from qapbb.api.session import Session
from qapbb.errors import InputError
from qapbb.graphs.costs import Costs, Function, as_costs, ask_costs, caps, whole_factor
from qapbb.graphs.edits import edits_of, total
from qapbb.graphs.items import Items, both_graphs
from qapbb.graphs.qap import check_size, edit_instance, overlap_instance
from qapbb.model.instance import Instance
from qapbb.model.statement import Statement, make_statement
from qapbb.nodes.plan import Strategy
from qapbb.search.result import Result, Status, relative_gap

_TIE = 1e-12  # within which a distance still meets `upper_bound`
_MARGIN = 1e-8  # of a cutoff in long fractions, well above the solver's tolerance


class Matching:
    def __init__(
        self, session: Session, strategy: Strategy, first: Any, second: Any, roots: Any = None
    ) -> None:
        self.session, self.strategy = session, strategy
        check_size(first, second)
        self.first, self.second = both_graphs(first, second)
        self._fixed, self._nodes = _fixed(self.first, self.second, roots), 0

    def by_overlap(self, weight: str | None) -> GraphMatch:
        def read(result: Result) -> GraphMatch:
            return GraphMatch(
                status=result.status, mapping=self._named(self._mapping(result)),
                overlap=result.objective, upper_bound=result.upper_bound, gap=result.gap,
            )  # fmt: skip

        instance = overlap_instance(self.first, self.second, weight)
        return self._stamped(
            self._search(make_statement(instance, self._fixed, maximize=True), read)
        )

    def by_edits(
        self, of_nodes: Iterable[Function], of_edges: Iterable[Function],
        most: float | None = None, punctual: bool = False,
    ) -> GraphMatch:  # fmt: skip
        """The functions are those for a match, a substitution, a deletion and an insertion.

        If `punctual`, it begins no search once the time is up.
        """
        most = math.inf if most is None else as_costs([most], "upper_bound must be")[0].item()
        most *= 1 + math.copysign(_TIE, most)
        costs = (
            ask_costs("node", self.first.node_data, self.second.node_data, *of_nodes),
            ask_costs("edge", self.first.edge_data, self.second.edge_data, *of_edges),
        )
        match, limits = self._under_caps(costs, most, punctual), self.session.limits
        if match.status == Status.GAP_LIMIT and match.distance == math.inf and limits.gap:
            self.session.limits = replace(limits, gap=0.0)  # no gap holds of infinity
            match = self._under_caps(costs, most, punctual)
        if match.distance is not None and (match.distance > most or match.distance == math.inf):
            ended = Status.INFEASIBLE if match.distance == math.inf else Status.CUTOFF
            match = GraphMatch(
                status=ended if match.status == Status.OPTIMAL else match.status,
                lower_bound=match.lower_bound if match.lower_bound != math.inf else None,
            )
        return self._stamped(match)

    def _under_caps(self, costs: tuple[Costs, Costs], most: float, punctual: bool) -> GraphMatch:
        match = GraphMatch(status=Status.TIME_LIMIT)
        for cap in caps(*costs):
            cut, factor = _as_solved(costs, cap)
            instance, is_exact = edit_instance(self.first, self.second, *cut, factor is not None)
            if not is_exact and self.session.deadline == math.inf:
                raise InputError(
                    "at this size the edges have too many different costs for a proof; round their "
                    "attributes to fewer values, or give a time limit for a mapping and a bound"
                )
            statement = make_statement(
                instance, self._fixed, cutoff=_cutoff(instance, most, factor)
            )
            self.session.shown_unit = factor or 1
            if punctual and time.monotonic() > self.session.deadline:
                break
            match = self._search(
                statement, partial(self._read_edits, costs, cut[1], factor or 1, is_exact)
            )
            is_settled = match.status in (Status.OPTIMAL, Status.GAP_LIMIT)
            if not is_settled or all(edit.cost <= cap for edit in match.edits or ()):
                break
        return match

    def _search(self, statement: Statement, read: Callable[[Result], GraphMatch]) -> GraphMatch:
        try:
            result = start_search(self.session, statement, self.strategy)
        except (KeyboardInterrupt, MemoryError, InputError) as error:
            if isinstance(so_far := getattr(error, "result", None), Result):
                error.result = self._stamped(read(so_far))  # type: ignore[union-attr]
            raise
        self._nodes += result.nodes
        return read(result)

    def _read_edits(
        self, costs: tuple[Costs, Costs], solved: Costs, factor: int, is_exact: bool, result: Result
    ) -> GraphMatch:
        bound = None if result.lower_bound is None else result.lower_bound / factor
        if result.permutation is None or bound is None:
            return GraphMatch(status=result.status, lower_bound=bound)
        mapping = self._mapping(result)
        distance = total(edits := edits_of(self.first, self.second, mapping, *costs, solved))
        if all(table.min(initial=0) >= 0 for own in costs for table in own.tables):
            bound = max(bound, 0.0)
        status = result.status
        if status == Status.OPTIMAL and not is_exact and distance > bound:
            status = Status.GAP_LIMIT
        bound = distance if status == Status.OPTIMAL else min(bound, distance)
        return GraphMatch(
            status=status, mapping=self._named(mapping), distance=distance, lower_bound=bound,
            edits=edits, gap=relative_gap(distance, bound),
        )  # fmt: skip

    def _stamped(self, match: GraphMatch) -> GraphMatch:
        return replace(match, nodes=self._nodes, seconds=time.monotonic() - self.session.started)

    def _mapping(self, result: Result) -> dict[int, int]:
        images = [] if result.permutation is None else result.permutation.tolist()
        pairs = zip(range(len(self.first.nodes)), images)
        return {i: j for i, j in pairs if j < len(self.second.nodes)}

    def _named(self, mapping: dict[int, int]) -> dict[Hashable, Hashable]:
        return {self.first.nodes[i]: self.second.nodes[j] for i, j in mapping.items()}


def _as_solved(costs: tuple[Costs, Costs], cap: float) -> tuple[tuple[Costs, Costs], int | None]:
    """Cut down to the cap, and times the factor that makes them whole, if there is one."""
    nodes, edges = (own.changed(lambda table: table.clip(max=cap)) for own in costs)
    if factor := whole_factor(nodes, edges):
        nodes, edges = (
            own.changed(lambda table: np.rint(table * factor)) for own in (nodes, edges)
        )
    return (nodes, edges), factor


def _cutoff(instance: Instance, most: float, factor: int | None) -> float | None:
    """A little above `most`, since only what is strictly better than a cutoff counts."""
    if abs(most) > 1e50:
        return None
    if factor:
        return math.floor(most * factor) + 1
    return most + _MARGIN * (abs(most) + float(abs(instance.C).max(1, initial=0).sum()) + 1e-100)


def _fixed(first: Items, second: Items, roots: Any) -> dict[int, int]:
    if roots is None:
        return {}
    if not isinstance(roots, Iterable) or len(pair := tuple(roots)) not in (0, 2):
        raise InputError(f"roots must be a node of each graph, not {roots!r}")
    for graph, root, which in zip((first, second), pair, ("first", "second")):
        if not isinstance(root, Hashable) or root not in graph.number:
            from networkx import NodeNotFound

            raise NodeNotFound(f"the root {root!r} is not in the {which} graph")
    return {first.number[pair[0]]: second.number[pair[1]]} if pair else {}
