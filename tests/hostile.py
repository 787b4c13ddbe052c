"""Seeded instances of hostile scales, with options drawn at random, against exact enumeration.

NUMBA_BOUNDSCHECK=1 python tests/hostile.py COUNT [FIRST_SEED]
"""

import itertools
import math
import sys
import tempfile
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np

import qapbb
from support import grid, plan_of, ring, solve_with, symmetric

ENGINES = ("GLB", "QPB", "RLT1")


def add_huge_numbers(a, b, c, rng, whole):
    """Changes the matrices in place, in one of the ways that people write constraints."""
    n = len(a)
    big = int(rng.choice([10**6, 10**9, 10**12, 10**15]))
    big = big if whole or rng.random() < 0.6 else 10 ** int(rng.choice([18, 22, 30, 99]))
    matrix = (a, b, c)[rng.integers(3)]
    match rng.integers(8):
        case 0 | 1 | 2:  # a penalty, or a reward, in a few places or in most
            chosen = rng.random(matrix.shape) < rng.choice([0.08, 0.3, 0.75])
            if matrix is not c and rng.random() < 0.5:
                chosen |= chosen.T
            matrix[chosen] = big if rng.random() < 0.75 else -big
        case 3:  # terms that cancel
            i, k = rng.integers(n, size=2)
            c[i, i] += big
            c[k, k] -= big
        case 4:  # a penalty that some facility must pay
            c[:2, 1:] += big
        case 5:
            np.fill_diagonal(matrix, big)
        case 6:
            matrix += big
        case 7:
            c[rng.integers(n), rng.integers(n)] = int(rng.choice([1, -1])) << int(
                rng.integers(53, 60)
            )


def draw(rng):
    while True:
        n = int(rng.integers(2, 8))
        m = min(n + int(rng.choice(3, p=[0.75, 0.2, 0.05])), 7)
        top = int(rng.choice([2, 4, 50]))  # small ranges make ties
        low = -top if rng.random() < 0.2 else 0
        a, b, c = (rng.integers(low, top, shape) for shape in ((n, n), (m, m), (n, m)))
        a, c = a * (rng.random((n, n)) < rng.choice([0.25, 1])), c * (rng.random() < 0.4)
        couples = np.arange(n)[:, None] ^ np.arange(n) == 1
        a = (a, symmetric(a), np.eye(n, k=1, dtype=int), couples * 1)[
            rng.choice(4, p=[0.35, 0.35, 0.2, 0.1])
        ]
        b = (b, symmetric(b), grid(m, 3), ring(m))[rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])]
        if rng.random() < 0.15:  # large numbers that differ in their last digit
            a, b = a + 3 * 10**7 * (a != 0), b + 10**7 * (b != 0)
        divisors = [(1, 1), (10, 1), (100, 10), (3, 1), (7, 3), 10 ** rng.integers(0, 19, 2)][
            rng.choice(6, p=[0.3, 0.15, 0.15, 0.15, 0.1, 0.15])
        ]
        divisors = [
            int(d) * 10 ** int(rng.choice([0, 4, 40], p=[0.9, 0.07, 0.03])) for d in divisors
        ]
        whole = divisors == [1, 1] and rng.random() < 0.6
        exact = [
            x.astype(object) * Fraction(1, d) for x, d in zip((a, b, c), (*divisors, divisors[0]))
        ]
        for _ in range(rng.choice(3, p=[0.3, 0.45, 0.25])):
            add_huge_numbers(*exact, rng, whole)
        data = [x.astype(np.int64 if whole else float) for x in exact]
        banned = (rng.random((n, m)) < rng.choice([0, 0, 0.08, 0.25])) & ~np.eye(n, m, dtype=bool)
        with suppress(qapbb.InputError):  # past the ceiling of the integers
            return qapbb.Instance(*data, forbidden=np.argwhere(banned))


def as_documented(instance):
    """The data as exact numbers, and whether docs/formats.md promises an exact answer."""
    each = [matrix.astype(object) for matrix in (instance.A, instance.B, instance.C)]
    printed = [[Decimal(repr(x)).as_tuple() for x in m.flat if x % 1] for m in each]
    a, b, c = (max((-x.exponent for x in m), default=0) for m in printed)
    least = [min((abs(x) for x in m.flat if x), default=0) for m in each]
    places, term = max(a + b, c), least[0] * least[1] or least[2]
    short = all(len(x.digits) <= 15 for m in printed for x in m) and max(a, b, c) <= 22
    short &= places <= 9 or term * 10.0**places < 1e9
    spell = np.frompyfunc(lambda x: Fraction(repr(x) if short and x % 1 else x), 1, 1)
    return [spell(m) for m in each], short


class Truth:
    """Every assignment with its exact cost, negated when maximising, in whole `unit`s."""

    def __init__(self, instance, sign, fixed):
        self.instance, self.sign = instance, sign
        (self.a, self.b, self.c), self.exact = as_documented(instance)
        n, m = instance.shape
        self.p = p = np.array(list(itertools.permutations(range(m), n)))
        self.allowed = np.ones((n, m), bool)
        for pair in instance.forbidden:
            self.allowed[pair] = False
        for i, j in fixed.items():
            self.allowed &= (np.arange(n) == i)[:, None] == (np.arange(m) == j)
        self.feasible = self.allowed[np.arange(n), p].all(1)
        unit = math.lcm(*(x.denominator for m in (self.a, self.b, self.c) for x in m.flat))
        whole = np.frompyfunc(int, 1, 1)
        a, b, c = whole(self.a * unit), whole(self.b * unit), whole(self.c * unit**2)
        costs = c[np.arange(n), p].sum(1)
        for i, k in np.argwhere(a):
            costs = costs + (a[i, k] * b)[p[:, i], p[:, k]]
        self.costs, self.unit = sign * costs, unit**2

    def index(self, permutations):
        keys = len(self.b) ** np.arange(len(self.a))[::-1]
        return (self.p @ keys).searchsorted(permutations @ keys)

    def value(self, number):
        """A caller's number counts as the decimal that it prints, like the data."""
        decimal = self.exact and any(
            x.denominator > 1 for m in (self.a, self.b, self.c) for x in m.flat
        )
        return self.sign * self.unit * Fraction(repr(number) if decimal else number)

    def tolerance(self, k):
        p = self.p[k]
        terms = abs(self.a * self.b[np.ix_(p, p)]).sum() + abs(self.c[np.arange(len(p)), p]).sum()
        return 0 if self.exact else terms * self.unit / 10**9

    def check_solution(self, solution):
        k = self.index(solution.permutation)
        cost, objective = Fraction(self.sign * self.costs[k], self.unit), solution.objective
        assert self.feasible[k] and objective == self.instance.objective(solution.permutation)
        if self.exact:
            whole = cost.denominator == 1 and self.instance.is_integer
            assert objective == cost or (objective == float(cost) and not whole)
        else:
            assert abs(objective - cost) <= self.tolerance(k) / self.unit / 10**3 + 1e-300
        return k

    def check_bound(self, result):
        if result.bound is not None and self.feasible.any():
            best = np.flatnonzero(self.feasible)[self.costs[self.feasible].argmin()]
            found = best if result.permutation is None else self.index(result.permutation)
            rounding = 0 if self.instance.is_integer else abs(self.costs[best]) / Fraction(10**15)
            slack = max(self.tolerance(best), self.tolerance(found)) + rounding
            assert self.sign * self.unit * Fraction(result.bound) <= self.costs[best] + slack

    def copies(self, keeps):
        """A label for each assignment, shared where a relabelling that `keeps` links two."""
        n, m = self.instance.shape
        spare = np.array([np.setdiff1d(np.arange(m), p) for p in self.p]).reshape(len(self.p), -1)
        full, links = np.hstack([self.p, spare]), [np.arange(len(self.p))]
        for s in map(np.array, itertools.permutations(range(m))):
            for side, image in enumerate((full[:, s], s[full])):
                if keeps(side, s, linked := self.index(image[:, :n])):
                    links.append(linked)
        labels, links = np.arange(len(self.p)), np.array(links)
        while (labels != (labels := labels[links].min(0))).any():
            pass
        return labels

    def check_list(self, result, count, limit):
        """What the matrices show to be copies count once; nothing better is left out unless no
        cost could tell it from a listed solution."""
        n, m = self.instance.shape
        listed = [self.check_solution(one) for one in result.solutions]
        matrices = [np.pad(self.instance.A, (0, m - n)), self.instance.B]
        c = np.pad(self.instance.C, ((0, m - n), (0, 0)))
        allowed = np.pad(self.allowed, ((0, m - n), (0, 0)), constant_values=True)
        codes = np.unique(self.costs, return_inverse=True)[1]

        def is_evident(side, s, _):
            own = [x.T if side else x for x in (c, allowed)]
            twins = (s != np.arange(m)).sum() == 2
            kept = (matrices[side][s][:, s] == matrices[side]).all() and (own[0][s] == own[0]).all()
            return kept and (twins or (own[1][s] == own[1]).all())

        def changes_no_cost(_side, _s, linked):
            return (codes == codes[linked])[self.feasible & self.feasible[linked]].all()

        assert len(set(self.copies(is_evident)[listed])) == len(listed) <= count
        if len(listed) == count:
            limit = self.costs[listed].max() - max(map(self.tolerance, listed))
        wanted = np.flatnonzero(self.feasible & (self.costs < limit))
        if self.exact:
            labels = self.copies(changes_no_cost)
            assert set(labels[wanted]) <= set(labels[listed])
        for k in () if self.exact else wanted[np.unique(codes[wanted], return_index=True)[1]]:
            near = [self.costs[other] for other in listed] + [limit]
            assert min(abs(self.costs[k] - x) for x in near if x != math.inf) <= self.tolerance(k)


def draw_options(truth, rng):
    def chance(share):
        return rng.random() < share

    options = {"heuristic": chance(0.25), "seed": int(rng.integers(9))}
    if chance(0.4):
        options["bound"] = str(rng.choice([*ENGINES, "DNN", "DNN", "PB", "EVB", "FORI"]))
    if chance(0.3) and len(truth.b) < 7:
        options["solutions"] = int(rng.choice([1, 2, 3, 8, 40]))
    if chance(0.3) and truth.feasible.any():
        options["initial"] = rng.choice(truth.p[truth.feasible])
    if chance(0.3):
        rank = min(int(rng.choice([0, 0, 1, 5, 50])), len(truth.p) - 1)
        near = truth.instance.objective(truth.p[truth.costs.argsort()[rank]])
        options["cutoff"] = near + truth.sign * [0, 1, 0.5, abs(near) / 100][rng.integers(4)]
    provable = options.get("bound", "DNN") in ("GLB", "DNN") and options.get("solutions", 1) == 1
    return options, provable and chance(0.35)


def solve_somehow(truth, rng, options, certified, folder):
    """Perhaps in several legs, each with its own workers, focus and reason to stop."""
    instance, proof = truth.instance, Path(folder, "proof")

    def leg():
        return {
            "workers": int(rng.integers(1, 3)),
            "focus": str(rng.choice(["proof"] * 3 + ["bound"])),
        }

    def stop():
        limits = {"node_limit": int(rng.integers(9))}, {"gap": 0.3}, {"time_limit": 0}
        return (*limits, {"callback": lambda _: True})[rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])]

    stops = [stop() for _ in range(rng.choice(4, p=[0.55, 0.25, 0.1, 0.1]))]
    run = Path(folder, "run") if stops or rng.random() < 0.2 else None
    first, *later = [leg() | limit for limit in [*stops, {}]]
    try:
        result = qapbb.solve(
            instance, run_dir=run, certificate=proof if certified else None, **options, **first
        )
    except qapbb.InputError as error:
        assert "certificates need" in str(error)
        return solve_somehow(truth, rng, options, False, folder)
    for limits in later:
        truth.check_bound(result)
        result = qapbb.resume(run, **limits)
    if run:
        again = qapbb.resume(run).to_dict()
        assert all(again[key] == x for key, x in result.to_dict().items() if key != "seconds")
    if certified:
        question = {key: options[key] for key in ("fixed", "maximize")}
        verdict = qapbb.verify(instance, proof, strict=True, **question)
        assert verdict.valid and verdict.infeasible == (result.status == "infeasible"), verdict
        assert result.status != "optimal" or (
            verdict.optimal and verdict.objective == result.objective
        )
    return result


def check(seed):
    rng = np.random.default_rng(seed)
    instance, sign = draw(rng), -1 if rng.random() < 0.2 else 1
    pins = rng.integers(instance.shape, size=(rng.choice(3, p=[0.8, 0.15, 0.05]), 2))
    truth, options = Truth(instance, sign, fixed := dict(pins.tolist())), {}
    if not fixed and rng.random() < 0.2:  # one bound or one engine by itself
        name = str(rng.choice([*ENGINES, "EVB", "DNN"]))
        plan = plan_of((name,), (name,), () if instance.n < 7 else ("GLB",), False)
        plan = plan_of((), (), (name,), False) if name in ENGINES and rng.random() < 0.6 else plan
        result = solve_with(instance, plan, maximize=sign < 0)
    else:
        options, certified = draw_options(truth, rng)
        options |= {"fixed": fixed, "maximize": sign < 0}
        with tempfile.TemporaryDirectory() as folder:
            result = solve_somehow(truth, rng, options, certified, folder)
    truth.check_bound(result)
    if not truth.feasible.any():
        assert result.status == "infeasible" and result.reason
        return
    best = np.flatnonzero(truth.feasible)[truth.costs[truth.feasible].argmin()]
    limit = truth.value(options["cutoff"]) if "cutoff" in options else math.inf
    if result.status == "cutoff":
        assert truth.costs[best] >= limit - truth.tolerance(best)
        return
    found = truth.check_solution(result)
    assert result.status == "optimal" and result.bound == result.objective
    assert truth.costs[found] <= truth.costs[best] + truth.tolerance(found)
    assert limit == math.inf or truth.costs[found] < limit + truth.tolerance(found)
    if options.get("solutions"):
        truth.check_list(result, options["solutions"], limit)


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    for seed in range(first, first + count):
        try:
            check(seed)
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    print(f"{count} instances are right")
