"""The basis of the eigenvalue cuts: the parent's Y (section 6.1.2) against the eigenvectors of A.

Both bases meet the same nodes, at depths 1 to 3, and run to convergence.
"""

import dataclasses
import sys

import numpy as np
from common import load

from qapbb.blas_threads import single_blas_thread
from qapbb.bounds.interface import Request
from qapbb.bounds.sdp.bound import NODE_SETTINGS, relax
from qapbb.control import Control
from qapbb.presolve.problem import Problem

INSTANCES = ("nug15", "had14", "scr15", "tai15a", "rou15")
PATHS, DEPTH = 4, 3


def compare(name: str, framework: str) -> list[tuple[float, int, int]]:
    """For each node: the gain in percent of the optimum, and the iterations with each basis."""
    instance, best = load(name)
    problem, rng, rows = Problem(instance), np.random.default_rng(0), []
    root = relax(framework, problem.root(), Request(Control(), converge=True))
    orientation = "ba" if getattr(root.warm, "swapped", False) else "ab"
    settings = dataclasses.replace(NODE_SETTINGS, orientation=orientation)
    for _ in range(PATHS):
        parent, placement = root, np.full(instance.n, -1)
        for i, j in zip(rng.permutation(instance.n)[:DEPTH], rng.permutation(instance.n)):
            placement[i] = j
            sub = problem.subproblem(placement.copy(), problem.allowed)
            parent, plain = (
                relax(framework, sub, Request(Control(), warm, True, settings=settings))
                for warm in (parent.warm, None)
            )
            rows.append(
                (100 * (parent.value - plain.value) / best, parent.iterations, plain.iterations)
            )
    return rows


def main() -> None:
    print(
        "| framework | nodes | mean gain | range | better, worse | iterations, Y | iterations, A |"
    )
    print("|---|---|---|---|---|---|---|")
    for framework in sys.argv[1:] or ("MLX", "MS"):
        gain, warm, plain = np.array([r for name in INSTANCES for r in compare(name, framework)]).T
        print(
            f"| {framework} | {len(gain)} | {gain.mean():+.3f} | {gain.min():+.2f} to "
            f"{gain.max():+.2f} | {(gain > 0.01).sum()}, {(gain < -0.01).sum()} | "
            f"{warm.mean():.0f} | {plain.mean():.0f} |"
        )


if __name__ == "__main__":
    with single_blas_thread():
        main()
