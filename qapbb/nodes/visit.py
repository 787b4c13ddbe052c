"""One visit to a node: the bounds, cheapest first, then a subtree search or branching."""

import math
import zlib
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.interface import NUMERICAL_FAILURES, Bound, Keeper, Request, Totals
from qapbb.bounds.registry import BOUNDS
from qapbb.branching.children import Child, branch
from qapbb.branching.rules import Evidence, line_priorities, line_weights
from qapbb.branching.symmetry import Symmetry, find_symmetry, whole_symmetry
from qapbb.compiled.jit import working_seconds
from qapbb.errors import KernelError
from qapbb.heuristics.tabu import nearest_permutation
from qapbb.model.centring import core_norm
from qapbb.model.problem import Problem
from qapbb.model.propagate import propagate
from qapbb.model.twins import by_class, fix_twins
from qapbb.nodes.bundles import bundled_bounds
from qapbb.nodes.incumbent import Incumbent
from qapbb.nodes.isomorphs import forbid_images, mirrors_of
from qapbb.nodes.ledger import Ledger, Trials
from qapbb.nodes.node import Node, WarmSlot
from qapbb.nodes.offspring import Offspring
from qapbb.nodes.plan import Plan
from qapbb.nodes.policy import Policy, estimate_step, expected_work
from qapbb.nodes.view import free_problem, view_of
from qapbb.subtrees.ordering import solve_by_order
from qapbb.subtrees.slices import Slice, can_search, estimate_subtree, look_ahead, search_subtree

if TYPE_CHECKING:  # DNN is imported when it is first called
    from qapbb.bounds.dnn.start import Iterate

ORDERING = "ORDER"  # its name in the ledger


class Visit:
    """It shares nothing with other visits but the incumbent."""

    def __init__(
        self, problem: Problem, plan: Plan, incumbent: Incumbent, known: Ledger, node: Node
    ) -> None:
        self.problem, self.plan, self.incumbent, self.node = problem, plan, incumbent, node
        self.ledger = Ledger(nodes=1)
        self.warm: dict[str, Any] = node.warm.states if node.warm else {}
        self.policy = Policy(problem, plan, known, self.ledger, self.warm)
        self.new_warm: dict[str, Any] = {}
        self.x: Floats | None = None
        self.fanout: Floats | None = None
        # How the node ended, and its record if a certificate is being written.
        self.symmetry: Symmetry | None = None
        self.branches: list[Child] = []
        self.kept: Mask | None = None
        self.proof: list[bytes] = []

    def run(self, max_nodes: int) -> list[Node]:
        """The nodes that replace this one: none if it is closed."""
        if not self._open():
            return []
        policy = self.policy

        # 1. The cheap bounds, and at the root those that the user named.
        for name in policy.bounds(self.sub, "cheap"):
            if policy.wants_cheap(name, self.sub) and self._call(name):
                return []
        first = list(filter(policy.goes_first, policy.bounds(self.sub, "promising", "main")))
        if any(self._call(name) for name in first):
            return []

        # 2. The promising bounds, where they are likely to be cheaper than a search.
        engine, subtree_work = self._cheapest_engine()
        for name in policy.bounds(self.sub, "promising"):
            rise = self._rise_to(self.control.threshold)
            wanted = name not in first and policy.is_promising(name, self.sub, rise, subtree_work)
            if wanted and self._call(name):
                return []

        # 3. A compiled search of the whole subtree, if that is cheaper than the main bound.
        filling = self.plan.listing and self.control.threshold == math.inf  # nothing can prune
        engine = "GLB" if filling and can_search("GLB", self.sub) else engine
        if engine and (filling or policy.wants_search(subtree_work, self.sub)):
            if self.plan.listing and self._find_symmetry().is_beyond_twins:
                return self._branch()  # the search would list every copy of each solution
            rest = self._search_subtree(engine, max_nodes)
            if rest is not None and not (rest and filling and self.control.threshold < math.inf):
                return rest

        # 4. The main bound, unless or until the order of the locations settles the node.
        main, at_once = policy.main_bound(self.sub), policy.wants_ordering(self.sub, False)
        if at_once and self._solve_by_order():
            return []
        if main and main not in first and self._call(main):
            return []
        if not at_once and policy.wants_ordering(self.sub, True) and self._solve_by_order():
            return []
        if self.incumbent.stopped:
            return [self._unfinished()]

        # 5. Branching.
        if not main and policy.wants_strong_branching(self.sub):
            with suppress(KernelError):
                self._look_ahead()
        return self._branch()

    def _open(self) -> bool:
        """Set up the subproblem. False if the node turns out to need none."""
        placement, self.allowed = self.node.unpack()
        if self.node.path and (mirrors := mirrors_of(self.problem)):
            forbid_images(mirrors, self.node.path, placement, self.allowed)
        feasible, twins = propagate(placement, self.allowed), self.problem.twins
        while (
            feasible
            and twins
            and not self.plan.certified
            and fix_twins(twins, placement, self.allowed)
        ):
            feasible = propagate(placement, self.allowed)
        self.depth = int((placement >= 0).sum())
        self.ledger.add_at_depth(self.depth, "nodes")
        if not feasible:
            return False
        if (placement >= 0).all():
            self.incumbent.offer(placement)
            return False
        view = view_of(self.problem, self.incumbent, placement, self.allowed, self.plan.certified)
        if view is None:
            return False
        self.view, self.sub, self.control = view, view.sub, view.control
        self.bound = view.local(self.node.bound)
        self.forced = np.where(self.sub.allowed, self.bound, np.inf)
        return True

    @property
    def _closed(self) -> bool:
        return self.bound > self.control.threshold or self.bound == math.inf

    @property
    def _step(self) -> float:
        """By which a compiled search may demand that its next solution beats its last."""
        return -math.inf if self.plan.listing else self.problem.step

    def _seed(self) -> tuple[int, int]:
        return self.plan.seed, zlib.crc32(self.node.packed_placement)

    # Bounds

    def _call(self, name: str) -> bool:
        """Raise the node's bound with the named one. True if that closes the node."""
        if self._closed or (self.incumbent.stopped and name != "GLB"):
            return self._closed
        started, settings = working_seconds(), self.plan.settings.get(name)
        request = Request(
            self.control, self.warm.get(name), False, self.plan.max_iterations, settings,
            self._show, self.bound, crew=self.plan.crew,
            keeper=Keeper(self.plan.keep_every, self._keep),
            children_cost=self.policy.children_cost(self.sub) if name == "DNN" else 1.0,
        )  # fmt: skip
        try:
            with np.errstate(all="ignore"):
                result = self._compute(name, request)
        except NUMERICAL_FAILURES:  # the node keeps its earlier bound
            result = Bound(-math.inf, self.forced, None, expected_work(name, self.sub))
        reach = result.reach(self.control.threshold)
        rise = self._rise_to(reach) if BOUNDS[name].role == "promising" else math.nan
        self._learn(name, result)
        closed, seconds = int(self._closed), working_seconds() - started
        self.ledger.add_totals(name, Totals(1, closed, seconds, result.work))
        self.ledger.add_at_depth(self.depth, name, closed)
        self.ledger.add_trials(name, self.sub.size, Trials(0, 1, closed, result.work))
        if math.isfinite(rise) and not self.incumbent.stopped:
            self.ledger.rises[name] = [(float(rise), bool(closed))]
        return bool(closed)

    def _show(self, _iterations: int, value: float) -> None:
        """The run's lower bound rises during a long call. In a proof, it waits for the record."""
        if not self.plan.certified and value <= self.control.threshold:
            self.node.bound = max(self.node.bound, self.view.level(value))

    def _keep(self, iterate: Any) -> None:
        """A checkpoint stores the node as it is in flight, and with it this much of a long call."""
        self.node.warm = WarmSlot({**self.warm, "DNN": iterate})

    def _compute(self, name: str, request: Request) -> Bound:
        sub = self.sub if name in ("GLB", "RLT1") else self.view.relaxed(self.sub)
        return BOUNDS[name].function(sub, request)

    def _rise_to(self, level: float) -> float:
        return (level - self.bound) / (core_norm(self.sub.a) * core_norm(self.sub.b) or 1.0)

    def _learn(self, name: str, result: Bound) -> None:
        self.bound = max(self.bound, float(result.value))
        self.forced = np.maximum(self.forced, np.maximum(result.forced, self.bound))
        if self._closed:
            return
        if result.permutation is not None and self.plan.heuristic:
            self._offer(result.permutation)
        if result.warm is not None:
            self.new_warm[name] = result.warm
        if result.x is not None and BOUNDS[name].role != "cheap":
            self.x = by_class(result.x, self.sub)
            if self.plan.heuristic and not self.incumbent.stopped:
                with suppress(KernelError):
                    self._round(result.x)
        self.sub = replace(self.sub, allowed=self._evidence().alive)
        if not (self.sub.allowed.any(0).all() and self.sub.allowed.any(1).all()):
            self.bound = math.inf

    def _offer(self, permutation: Ints) -> None:
        if self.sub.estimate(permutation) - self.sub.slack <= self.control.threshold:
            self.incumbent.offer(self.sub.lift(permutation))

    def _round(self, x: Floats) -> None:
        rounded = nearest_permutation(x, self.sub.allowed)
        if rounded is not None:
            free, tabu = free_problem(self.problem, self.incumbent)
            start = free.columns.searchsorted(self.sub.lift(rounded)[free.rows])
            steps, rng = (
                self.plan.tuning.polish_sweeps * free.size,
                np.random.default_rng(self._seed()),
            )
            self.incumbent.offer(free.lift(tabu.improve(start, steps, rng, self.control)))

    # Subtrees

    def _cheapest_engine(self) -> tuple[str | None, float]:
        """The compiled search with the least estimate, and that estimate."""
        best, least, sub = None, math.inf, self.sub
        rng = np.random.default_rng(self._seed())
        for engine in self.plan.engines:
            if not self.policy.wants_estimate(engine, sub, least):
                continue
            try:
                dives, work = estimate_subtree(engine, sub, self.control.threshold, self._step, rng)
            except KernelError:
                continue
            self._absorb(dives)
            won = int(work < least and self.policy.is_useful(work, sub))
            self.ledger.add_trials(estimate_step(engine), sub.size, Trials(0, 1, won, dives.work))
            if work < least:
                best, least = engine, work
        return best, least

    def _search_subtree(self, engine: str, max_nodes: int) -> list[Node] | None:
        """What is left after one slice, or None if the main bound should take over."""
        threshold, work = self.control.threshold, self.policy.search_work(self.sub)
        try:
            piece = search_subtree(engine, self.sub, threshold, self._step, max_nodes, work)
        except KernelError:
            return None
        self._absorb(piece)
        self.ledger.nodes += piece.nodes - 1
        self.ledger.add_at_depth(self.depth, "nodes", -1)  # the slice counts this node too
        for what, counts in piece.by_depth.items():
            for below, count in enumerate(counts):
                self.ledger.add_at_depth(self.depth + below, what, count)
        if piece.unreached and piece.work >= work and self.policy.main_bound(self.sub):
            return None
        return self._offspring().unreached(piece, self.sub.allowed)

    def _solve_by_order(self) -> bool:
        started, result = working_seconds(), None
        with suppress(KernelError):
            result = solve_by_order(self.sub, self.control)
        if result is None:
            return False
        if result.permutation is not None:
            self._offer(result.permutation)
        self._learn("GLB", result)
        seconds = working_seconds() - started
        self.ledger.add_totals(ORDERING, Totals(1, int(self._closed), seconds, result.work))
        return self._closed

    def _look_ahead(self) -> None:
        piece, bounds, self.fanout = look_ahead(self.sub, self.control.threshold, self._step)
        self._absorb(piece)
        self.forced = np.maximum(self.forced, bounds)

    def _absorb(self, piece: Slice) -> None:
        for candidate in piece.candidates:
            self.incumbent.offer(self.sub.lift(candidate))
        for name, totals in piece.totals.items():
            self.ledger.add_totals(name, totals)

    # Replacing the node

    def _evidence(self) -> Evidence:
        return Evidence(self.bound, self.forced, self.control.threshold, self.x, self.fanout)

    def _find_symmetry(self) -> Symmetry:
        # Pairs forbidden during this visit would hide symmetries that still hold.
        find = whole_symmetry if self.plan.listing else find_symmetry
        self.symmetry = find(self.problem, self.sub.placement, self.allowed)
        return self.symmetry

    def _branch(self) -> list[Node]:
        if self._closed:
            return []
        evidence, exact = self._evidence(), self.plan.certified or self.plan.listing
        mirrored = self.node.path is not None and not exact and bool(mirrors_of(self.problem))
        if self.x is not None:
            priority = line_priorities(self.sub, mirrored)
            evidence = replace(evidence, weight=line_weights(self.sub), priority=priority)
        symmetry, offspring = self._find_symmetry(), self._offspring()
        # The verifier knows neither halves nor bundles.
        iterate = None if self.plan.certified else self.new_warm.get("DNN")
        if iterate and (nodes := offspring.halved(evidence, symmetry, iterate)):
            return nodes
        self.branches = branch(evidence, symmetry)
        nodes = offspring.branched(self.branches, mirrored)
        return self._without_bundles(nodes, iterate) if iterate and nodes else nodes

    def _without_bundles(self, nodes: list[Node], iterate: "Iterate") -> list[Node]:
        """The nodes of the branches that no bundle closes."""
        if self.x is None or not self.policy.may_bundle(self.sub):
            return nodes
        sub, tuning = self.view.relaxed(self.sub), self.plan.tuning
        request = Request(
            self.control, iterate, False, tuning.bundle_iterations, self.plan.settings.get("DNN"),
            rival=self.bound, crew=self.plan.crew,
        )  # fmt: skip
        bounds = bundled_bounds(sub, self.branches, self.x, request, self.policy)
        for node, bound in zip(nodes, bounds.tolist()):
            node.bound = max(node.bound, self.view.level(bound))
        return [node for node, bound in zip(nodes, bounds) if bound <= self.control.threshold]

    def _unfinished(self) -> Node:
        """The node itself, with what it has gained, and with all its symmetries intact."""
        self.ledger.nodes -= 1
        self.ledger.add_at_depth(self.depth, "nodes", -1)
        forced = self._find_symmetry().strongest(self.forced)
        self.kept = (forced <= self.control.threshold) & (forced < math.inf)
        return self._offspring().itself(self.kept)

    def _offspring(self) -> Offspring:
        warm = WarmSlot({**self.warm, **self.new_warm}) if self.new_warm else self.node.warm
        return Offspring(self.node, self.view, self.allowed, self.bound, warm)
