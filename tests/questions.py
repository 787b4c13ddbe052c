"""Seeded questions with terms, capacities, rules and moves mixed at random, against enumeration.

NUMBA_BOUNDSCHECK=1 python tests/questions.py COUNT [FIRST_SEED]
"""

import itertools
import math
import sys
import tempfile
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

import qapbb
from qapbb.search.feasibility import Finding
from qapbb.techniques.registry import TECHNIQUES
from support import grid, hypercube, ring, symmetric

BOUNDS = "GLB", "GLB", "RLT1", "DNN", "DNN", "DNN", "QPB", "PB", "EVB", "FORI"
ASKED = "fixed", "forbidden", "allowed", "apart", "near", "maximize", "initial", "move_cost"


def flows(n, rng):
    """Most have symmetries or twins, which a rule or another term may break."""
    groups, dense = rng.integers(0, 3, n), rng.integers(0, rng.choice([2, 9]), (n, n))
    return [
        symmetric(dense), dense, dense - 3, symmetric(dense * (rng.random((n, n)) < 0.3)),
        symmetric(rng.integers(0, 4, (3, 3)))[groups][:, groups], 1 * (ring(n) == 1),
        np.eye(n, k=1, dtype=int), 1 * (np.arange(n)[:, None] ^ np.arange(n) == 1), 0 * dense,
    ][rng.choice(9, p=[0.25, 0.15, 0.05, 0.15, 0.2, 0.08, 0.05, 0.05, 0.02])]  # fmt: skip


def distances(m, rng):
    dense, sites = rng.integers(0, 6, (m, m)), rng.integers(0, 2, m)
    return [
        grid(m, 3), grid(m, 2), grid(m, m), ring(m), hypercube(m), 1 - np.eye(m, dtype=int),
        1 * (grid(m, 3) == 1), symmetric(dense), dense, grid(m, 3) + 90 * (sites[:, None] != sites),
    ][rng.integers(10)]  # fmt: skip


@cache
def all_plans(n, room):
    plans = np.zeros((1, 0), np.int8)
    for _ in range(n):
        free = [plans[(plans == j).sum(1) < own] for j, own in enumerate(room)]
        plans = np.vstack([np.c_[own, np.full(len(own), j, np.int8)] for j, own in enumerate(free)])
    return plans[np.lexsort(plans.T[::-1])].astype(np.int64)


class Question:
    """Its costs are whole, in units of 1 / `divisor`, and negated when maximising."""

    def __init__(self, rng, largest=7):
        def chance(share):
            return rng.random() < share

        n = int(rng.integers(2, largest + 1)) + chance(0.05)
        m, capacity = min(n + chance(0.25), max(n, 7)), None
        if chance(0.4):
            m = int(rng.integers(1 + chance(0.9), 5))
            capacity = rng.integers(0, 4, m) if chance(0.5) else np.full(m, -(-n // m))
            capacity[rng.integers(m)] += max(n - capacity.sum(), 0) + 1000 * chance(0.05)
        self.divisor = int(rng.choice([1, 10, 3], p=[0.75, 0.15, 0.1]))
        self.terms = [
            (flows(n, rng), distances(m, rng)) for _ in range(rng.choice([1, 1, 1, 2, 2, 3]))
        ]
        self.linear = rng.integers(-3, 9, (n, m)) * (rng.random((n, m)) < rng.choice([0, 0, 0.3]))
        if chance(0.06) and self.divisor == 1:  # a penalty
            (self.linear, self.terms[-1][0])[rng.integers(2)][0, -1] += 10 ** rng.choice([9, 13])
        self.instance = sum(
            qapbb.Instance(a / self.divisor if self.divisor > 1 else a, b, c, capacity=capacity)
            for (a, b), c in zip(self.terms, [self.linear / self.divisor, None, None])
        )
        self.room = (1,) * m if capacity is None else tuple(np.minimum(capacity, n).tolist())
        self.plans, self.asked = all_plans(n, self.room), {"maximize": chance(0.15)}
        reach = np.unique(self.terms[0][1])
        for kind in ("apart", "near"):
            self.asked[kind] = [
                (*rng.choice(n, 2, False).tolist(), rng.choice(reach).item() + 0.5 * chance(0.1))
                for _ in range(rng.choice([0, 0, 1, 1, 2, 4 if kind == "apart" else 0]))
            ]
        for kind in ("fixed", "forbidden"):
            self.asked[kind] = rng.integers((n, m), size=(chance(0.12) * 1, 2)).tolist()
        rows = rng.choice(n, chance(0.25) * 2, False).tolist()
        self.asked["allowed"] = {i: np.flatnonzero(rng.random(m) < 0.7).tolist() for i in rows}
        if chance(0.4):
            crowded = capacity is not None and chance(0.3) and set(capacity) != {1}
            self.asked["initial"] = rng.integers(m, size=n) if crowded else rng.choice(self.plans)
            self.prices = rng.integers(0, 5, n) if chance(0.5) else np.full(n, rng.integers(9))
            if chance(0.6):
                self.asked["max_moves"] = int(rng.integers(n + 1))
            if chance(0.4) or "max_moves" not in self.asked:
                self.asked["move_cost"] = self.prices / self.divisor
        self.sign = -1 if self.asked["maximize"] else 1
        self.costs, self.feasible = self._costs(), self._feasible()

    @classmethod
    def of(cls, terms, **asked):
        """On integers."""
        self, (n, m) = object.__new__(cls), terms[0].shape
        self.terms, self.linear = [(t.A, t.B) for t in terms], sum(t.C for t in terms)
        self.instance, self.divisor, self.sign, self.room = sum(terms), 1, 1, (1,) * m
        if self.instance.capacity is not None:
            self.room = tuple(self.instance.capacity.tolist())
        self.asked = {"apart": [], "near": [], "fixed": [], "forbidden": [], "allowed": {}} | asked
        self.plans = all_plans(n, self.room)
        self.costs, self.feasible = self._costs(), self._feasible()
        return self

    def _costs(self):
        p = self.plans
        costs = self.linear[np.arange(p.shape[1]), p].sum(1)
        for a, b in self.terms:
            for i, k in np.argwhere(a):
                costs = costs + a[i, k] * b[p[:, i], p[:, k]]
        moving = (p != self.asked["initial"]) @ self.prices if "move_cost" in self.asked else 0
        return self.sign * costs + moving

    def _feasible(self):
        p, asked, b = self.plans, self.asked, self.terms[0][1]
        kept = [np.ones(len(p), bool)]
        kept += [np.minimum(b, b.T)[p[:, i], p[:, k]] >= d for i, k, d in asked["apart"]]
        kept += [np.maximum(b, b.T)[p[:, i], p[:, k]] <= d for i, k, d in asked["near"]]
        kept += [p[:, i] == j for i, j in asked["fixed"]]
        kept += [p[:, i] != j for i, j in asked["forbidden"]]
        kept += [np.isin(p[:, i], places) for i, places in asked["allowed"].items()]
        if "max_moves" in asked:
            kept.append((p != asked["initial"]).sum(1) <= asked["max_moves"])
        return np.all(kept, 0)

    @property
    def best(self):
        return self.costs[self.feasible].min().item() if self.feasible.any() else math.inf

    def index(self, plans):
        """-1 past a capacity."""
        keys = len(self.room) ** np.arange(self.plans.shape[1])[::-1]
        known = self.plans @ keys
        found = known.searchsorted(plans @ keys).clip(0, len(known) - 1)
        return np.where(known[found] == plans @ keys, found, -1)

    def cost(self, objective):
        scaled = self.sign * objective * self.divisor
        return scaled if self.divisor == 1 else round(scaled, 5)

    def check_plan(self, found):
        k = int(self.index(found.permutation))
        assert k >= 0 and self.feasible[k] and self.cost(found.objective) == self.costs[k]
        return k

    def check_partial(self, result):
        assert result.status != "infeasible" or self.best == math.inf
        assert result.bound is None or self.cost(result.bound) <= self.best
        if result.permutation is not None:
            self.check_plan(result)

    def check_list(self, result, count, limit):
        """Nothing better is left out, unless a relabelling that changes no cost links it."""
        listed, (n, m) = [self.check_plan(one) for one in result.solutions], self.instance.shape
        assert len(set(listed)) == len(listed) <= count
        limit = self.costs[listed].max() if len(listed) == count else limit
        links, wanted = [], self.feasible & (self.costs < limit)
        if self.instance.capacity is not None and self._has_interchangeable_seats():
            assert set(self.costs[wanted]) <= set(self.costs[listed])
            return
        images = [self.plans[:, s] for s in itertools.permutations(range(n))]
        images += [np.array(s)[self.plans] for s in itertools.permutations(range(m))]
        images += [np.where(np.arange(n) == i, j, self.plans) for i, j in np.ndindex(n, m)]
        for linked in map(self.index, images):
            both = self.feasible & self.feasible[linked] & (linked >= 0)
            if (self.costs == self.costs[linked])[both].all():
                links.append(np.where(linked < 0, np.arange(len(linked)), linked))
        labels, links = np.arange(len(self.plans)), np.array(links)
        while (labels != (labels := labels[links].min(0))).any():
            pass
        assert set(labels[wanted]) <= set(labels[listed])

    def _has_interchangeable_seats(self):
        """At two locations, so that no cost tells sharing one from taking both."""
        used = [b for a, b in self.terms if (a - np.diag(a.diagonal())).any()]
        return any(
            all((b + b.T)[j, k] == 2 * b[j, j] for b in used)
            for j, k in itertools.permutations(range(len(self.room)), 2)
            if self.room[j] > 1
        )

    def check(self, result, limit=math.inf):
        self.check_partial(result)
        if self.best >= limit:
            assert result.status in ("infeasible", "cutoff"), result.status
            assert result.status == "cutoff" or result.reason
            assert result.status == "infeasible" or limit < math.inf
        else:
            assert result.status == "optimal" and self.cost(result.objective) == self.best


def undecided():
    """As where it is hard to tell whether a plan exists, so that the tree has to."""
    return patch("qapbb.search.state.find_plan", lambda *_: Finding())


def draw_options(question, rng):
    options = {"heuristic": rng.random() < 0.35, "seed": int(rng.integers(9))}
    if rng.random() < 0.5:
        options["bound"] = str(rng.choice(BOUNDS)) if rng.random() < 0.98 else "MLX"
    if rng.random() < 0.6:
        options["without"] = [name for name in TECHNIQUES if rng.random() < 0.3]
        options["without"] += ["subtrees", "cycles"] * (rng.random() < 0.5)
    if rng.random() < 0.25 and max(question.instance.shape) < 6:
        options["solutions"] = int(rng.choice([2, 3, 8, 40]))
    if rng.random() < 0.25 and question.divisor == 1 and question.best < math.inf:
        options["cutoff"] = question.sign * (question.best + int(rng.choice([0, 1, 1, 5])))
    return options


def solve_somehow(question, options, rng, folder):
    """Perhaps with a certificate, and in several legs."""
    instance, asked = question.instance, question.asked
    provable = options.get("bound", "DNN") in ("GLB", "DNN") and "solutions" not in options
    provable &= "max_moves" not in asked and question.divisor != 3
    provable &= np.abs(question.costs).max() < 10**8 > max(a.max() for a, _ in question.terms)
    proof = Path(folder, "proof") if provable and rng.random() < 0.5 else None
    limits = {"node_limit": int(rng.integers(4))}, {"time_limit": 0}, {"gap": 0.3}
    stops = [limits[k] for k in rng.choice(3, rng.choice([0, 0, 0, 1, 2]), p=[0.7, 0.15, 0.15])]
    first, *later = [{"workers": int(rng.integers(1, 3))} | stop for stop in [*stops, {}]]
    run = Path(folder, "run") if stops else None
    result = qapbb.solve(instance, run_dir=run, certificate=proof, **asked, **options, **first)
    for leg in later:
        question.check_partial(result)
        result = qapbb.resume(run, **leg)
    if proof:
        verdict = qapbb.verify(
            instance, proof, **{key: asked[key] for key in ASKED if key in asked}
        )
        assert verdict.valid and verdict.infeasible == (result.status == "infeasible"), verdict
        assert result.status != "optimal" or (
            verdict.optimal and verdict.objective == result.objective
        )
    return result


def check(seed):
    rng = np.random.default_rng(seed)
    question = Question(rng)
    options = draw_options(question, rng)
    with tempfile.TemporaryDirectory() as folder, undecided() if seed % 3 else nullcontext():
        result = solve_somehow(question, options, rng, folder)
    limit = question.sign * options["cutoff"] if "cutoff" in options else math.inf
    question.check(result, limit)
    if "solutions" in options and result.status == "optimal":
        question.check_list(result, options["solutions"], limit)
    if question.best < math.inf and rng.random() < 0.1:
        question.check_plan(qapbb.tabu_search(question.instance, iterations=50, **question.asked))
    return question.best < math.inf


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    for seed in range(first, first + count):
        try:
            check(seed)
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    print(f"{count} questions are right")
