"""Among equally good plans, prefers one that leaves facilities where they are today."""

import time
from contextlib import suppress

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.branching.automorphisms import all_automorphisms
from qapbb.control import Control
from qapbb.errors import KernelError
from qapbb.heuristics.roaming import roam
from qapbb.lap.transport import cheapest_plan
from qapbb.model.idle import is_idle
from qapbb.presolve.direct import direct
from qapbb.presolve.problem import Problem
from qapbb.presolve.twins import twin_labels

_LARGEST_SEARCHED = 300
_LARGEST_MIRRORED, _MOST_IMAGES, _MOST_TRIED = 100, 1000, 50
_WALKS, _LONGEST_WALK = 24, 15_000


def nearest_image(problem: Problem, today: Ints, permutation: Ints) -> Ints:
    """The plan turned or mirrored, or with twin locations exchanged, so that most stay."""
    if not 1 < (count := len(problem.room)) <= _LARGEST_MIRRORED:
        return permutation
    plan, distances = problem.plan(permutation), problem.instance.terms[0][1].astype(float)
    signatures = np.column_stack([problem.room, distances.diagonal()])
    distances = distances * (1 - np.eye(count))
    images = list(all_automorphisms(distances, signatures, _MOST_IMAGES).astype(np.int64))
    labels, staying = twin_labels(distances, signatures), np.zeros((count, count))
    np.add.at(staying, (plan, today), 1)
    exchanged = cheapest_plan(-staying, labels[:, None] == labels, np.ones(count, np.int64))[1]
    plans = [image[plan] for image in images + [exchanged] * (exchanged is not None)]
    for other in sorted(plans, key=lambda own: int((own != today).sum()))[:_MOST_TRIED]:
        seated, is_nearer = problem.seated(other), (other != today).sum() < (plan != today).sum()
        # Rules, C or another term may tell the images apart.
        if not is_nearer or seated is None:
            break
        if problem.permits(seated) and problem.value(seated) <= problem.value(permutation):
            return seated
    return permutation


def with_idle_staying(problem: Problem, today: Ints, permutation: Ints, deadline: float) -> Ints:
    """One that costs no more. Until the deadline, it seeks one that needs fewer of their places."""
    idle = is_idle(problem.instance) & problem.pairs[np.arange(len(today)), today]

    def rank(seated: Ints) -> tuple[float, int]:
        return problem.value(seated), int((problem.plan(seated) != today)[idle].sum())

    def consider(plan: Ints) -> None:
        nonlocal permutation
        for own in plan, _returned(problem, plan, idle, today):
            seated = problem.seated(own)
            if seated is not None and problem.permits(seated) and rank(seated) <= rank(permutation):
                permutation = seated

    if idle.any():
        consider(problem.plan(permutation))
    if not rank(permutation)[1] or max(problem.pairs.shape) > _LARGEST_SEARCHED:
        return permutation
    # All these moves together cost less than any true difference.
    qap, rng, control = direct(problem), np.random.default_rng(0), Control(deadline=deadline)
    price = (problem.step or 1e-6 * abs(rank(permutation)[0]) or 1e-9) / (idle.sum() + 1)
    away = idle[:, None] & (np.arange(len(problem.room)) != today[:, None])
    qap, work = qap._replace(c=qap.c + price * away), min(8.0 * qap.c.size, _LONGEST_WALK)
    for walk in range(_WALKS):
        start = (
            today if walk % 2 and problem.seated(today) is not None else problem.plan(permutation)
        )
        if rank(permutation)[1] and time.monotonic() < deadline:
            with suppress(KernelError):
                roam(qap, start, work, (2 ** rng.uniform(-6, -1), 1e-4), rng, control, consider)
    return permutation


def _returned(problem: Problem, plan: Ints, idle: Mask, today: Ints) -> Ints:
    """The others stay as planned. As many as can get their own places, and the rest near ones."""
    room, result = problem.room - np.bincount(plan[~idle], minlength=len(problem.room)), plan.copy()
    ways = np.abs(problem.instance.terms[0][1][today[idle]].astype(float))
    away = np.arange(len(room)) != today[idle, None]
    costs = away * (1 + ways / (len(ways) * ways.max() + 1))
    if (found := cheapest_plan(costs, problem.pairs[idle] & (room > 0), room)[1]) is not None:
        result[idle] = found
    return result
