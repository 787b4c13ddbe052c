"""Runs the heuristics for the incumbent."""

import math
from contextlib import suppress

import numpy as np

from qapbb.arrays import Ints
from qapbb.compiled.jit import is_ready
from qapbb.errors import KernelError
from qapbb.heuristics.annealing import annealed, links_of, try_swaps
from qapbb.heuristics.faq import faq
from qapbb.heuristics.insertion import inserted, insertion_setup, insertion_work
from qapbb.heuristics.plain import plain_lap, plain_walk
from qapbb.heuristics.population import Population, has_structure, shaken
from qapbb.heuristics.roaming import roam, trials
from qapbb.heuristics.tabu import iteration_work, setup_work
from qapbb.heuristics.walk import walk
from qapbb.lap.auction import bid, near_lap
from qapbb.lap.transport import fullest_plan
from qapbb.nodes.incumbent import Incumbent
from qapbb.nodes.view import free_problem
from qapbb.presolve.direct import direct
from qapbb.presolve.order import Ordered, ordered
from qapbb.presolve.problem import Problem, per_problem
from qapbb.presolve.scale import Value

Seed = int | tuple[int, ...] | np.random.Generator

LARGE = 300  # from here on a population takes too long to mature, and one solution is worked on
_LEAST_FOR_FAQ = 120
_LEAST_FOR_MANY = 40  # below it, a small population finds the optimum at once
_PLAIN_SLOWNESS, _PLAIN_STEPS = 40, 50  # of a walk in NumPy; its length on a large instance
_SIZES_FOR_INSERTING, _INSERTING = range(25, LARGE), 0.75  # and its share of the walks
_SPARSE = 0.1  # the share of nonzero flows up to which annealing beats the tabu search


def improve(
    problem: Problem, incumbent: Incumbent, seed: Seed, work: float, population: Population,
    opening: bool = False,
) -> None:  # fmt: skip
    """For this much work. The `opening` call starts from the incumbent, and from FAQ's solution."""
    rng = np.random.default_rng(seed)
    if not problem.is_plain:
        return _improve_plans(problem, incumbent, rng, work)
    try:
        _improve(_Search(problem, incumbent, rng, work), population, opening)
    except KernelError:
        _improve(_PlainSearch(problem, incumbent, rng, work), population, opening)


def improve_plainly(problem: Problem, incumbent: Incumbent, seed: Seed) -> None:
    """Without any kernel, until the incumbent says stop."""
    search = _PlainSearch(problem, incumbent, np.random.default_rng(seed), math.inf)
    _improve(search, Population(), True)


def is_compiled(problem: Problem) -> bool:
    """Whether `improve` could begin at once."""
    if not problem.is_plain:
        return is_ready(trials)
    size = problem.free_root.size
    needed = [try_swaps if size >= LARGE and problem.density <= _SPARSE else walk]
    return all(map(is_ready, needed + [bid] * (size >= _LEAST_FOR_FAQ)))


def polish(
    problem: Problem, incumbent: Incumbent, start: Ints, sweeps: int, rng: np.random.Generator
) -> None:
    """A short search from a permutation, which may break rules."""
    if problem.is_plain:
        free, tabu = free_problem(problem, incumbent)
        own = free.columns.searchsorted(start[free.rows])
        incumbent.offer(free.lift(tabu.improve(own, sweeps * free.size, rng, incumbent)))
    else:
        work, plan = sweeps * 0.05 * problem.pairs.size, problem.plan(start)
        roam(direct(problem), plan, work, (0.05, 0.005), rng, incumbent, incumbent.offer_plan)


def _improve_plans(
    problem: Problem, incumbent: Incumbent, rng: np.random.Generator, work: float
) -> None:
    """Walks from the best plan, some hot enough to forget it."""
    qap = direct(problem)
    (count, places), anywhere = qap.c.shape, fullest_plan(qap.allowed, qap.room)
    while work > 0 and count and anywhere.min() >= 0 and not incumbent.stopped:
        length = min(work, (20 + 1.5 * count * (count + places)) * 2 ** rng.uniform(0, 4))
        best, work = incumbent.best[1], work - length - setup_work(places)
        start, heat = anywhere if best is None else problem.plan(best), 2 ** rng.uniform(-4.5, -1)
        with suppress(KernelError):
            roam(qap, start, length, (heat, 0.01), rng, incumbent, incumbent.offer_plan)


def _improve(search: "_Search", population: Population, opening: bool) -> None:
    size, work, incumbent = search.sub.size, search.work, search.incumbent
    if size < 2:
        return
    start = search.incumbent_start() if opening else None
    if opening and size >= _LEAST_FOR_FAQ and work > 10 * setup_work(size):
        if (found := faq(search.tabu, incumbent, search.offer, search.assign)) is not None:
            search.offer(found)
        start = search.incumbent_start()
    if _LEAST_FOR_MANY <= size < LARGE and not population.members:
        population.structured = has_structure(search.sub.b) or has_structure(search.sub.a)
    while search.work > 0 and not incumbent.stopped:
        if size >= LARGE:
            search.work_on_the_best()
            continue
        start = population.next_start(size, search.rng) if start is None else start
        found = search.walk(start, population.walk_length(size, search.rng))
        if (value := search.offer(found)) < math.inf:
            population.add(value, found)
        start = None


@per_problem
def _order_of(problem: Problem) -> Ordered | None:
    """Small ones are proved at once, and huge numbers would blind it."""
    suits = problem.free_root.size in _SIZES_FOR_INSERTING
    return ordered(problem.free_root, hasty=True) if suits and not problem.wide else None


class _Search:
    """On the free facilities."""

    assign = staticmethod(near_lap)

    def __init__(
        self, problem: Problem, incumbent: Incumbent, rng: np.random.Generator, work: float
    ) -> None:
        self.problem, self.incumbent, self.rng, self.work = problem, incumbent, rng, work
        self.sub, self.tabu = free_problem(problem, incumbent)

    def incumbent_start(self) -> Ints:
        if (best := self.incumbent.best[1]) is None:
            return self.rng.permutation(self.sub.size)
        return self.sub.columns.searchsorted(best[self.sub.rows])

    def offer(self, permutation: Ints) -> Value:
        whole = self.sub.lift(permutation)
        if not self.problem.permits(whole):
            return math.inf
        value = self.problem.value(whole)
        if value < self.incumbent.limit and self.incumbent.offer(whole, value):
            # Each solution that avoids a penalty lets the next walk see finer differences.
            self.sub, self.tabu = free_problem(self.problem, self.incumbent)
        return value

    def walk(self, start: Ints, steps: float) -> Ints:
        each = iteration_work(self.sub.size)
        steps = math.ceil(min(steps, self.work / each))
        self.work -= steps * each + setup_work(self.sub.size)
        if (order := _order_of(self.problem)) and self.rng.random() < _INSERTING:
            count = int(steps * each / insertion_work(self.sub.size))
            self.work -= insertion_setup(self.sub.size)
            return inserted(order, start, count, self.rng, self.incumbent)
        return self.tabu.improve(start, steps, self.rng, self.incumbent)

    def work_on_the_best(self) -> None:
        size, rng, start = self.sub.size, self.rng, self.incumbent_start()
        if self.problem.density > _SPARSE:
            self.offer(self.walk(shaken(start, 0.1 * rng.random() ** 4, rng), 20 * size))
            return
        work = min(self.work, 3000.0 * size * 2 ** rng.uniform(0, 4))
        heat, self.work = 2 ** rng.uniform(-5, -1), self.work - work
        self.offer(annealed(self.tabu, links_of(self.tabu), start, work, heat, rng, self.incumbent))


class _PlainSearch(_Search):
    assign = staticmethod(plain_lap)

    def walk(self, start: Ints, steps: float) -> Ints:
        each = _PLAIN_SLOWNESS * iteration_work(self.sub.size)
        steps = math.ceil(min(steps, self.work / each))
        self.work -= steps * each + setup_work(self.sub.size)
        return plain_walk(self.tabu, start, steps, self.rng, self.incumbent)

    def work_on_the_best(self) -> None:
        self.offer(self.walk(self.incumbent_start(), _PLAIN_STEPS))
