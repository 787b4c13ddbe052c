"""A certificate for DNN's bound on a whole instance."""

import math
from contextlib import closing, suppress
from typing import Any

import numpy as np

from qapbb.bounds.dnn.dual import Multipliers, certified_bound
from qapbb.bounds.interface import Bound
from qapbb.certificates.log import ProofLog
from qapbb.certificates.prover import Prover
from qapbb.errors import InputError
from qapbb.files.reading import Source
from qapbb.files.writing import check_ending
from qapbb.model.statement import make_statement
from qapbb.presolve.problem import Problem
from qapbb.presolve.subproblem import Subproblem
from qapbb.verifier.exact import Exact


class RootCertificate:
    """Listens to the iteration for its best multipliers, and writes them down at the end.

    Until then an earlier certificate of that name stays as it is.
    """

    def __init__(self, path: Source, problem: Problem) -> None:
        check_ending(path, "a certificate")
        self._exact = Exact(problem.instance, False, problem.stated_rules)
        if (root := self._exact.propagate(problem.allowed)) is None:
            raise InputError("the forbidden pairs and the rules leave no assignment")
        # The verifier fixes the pairs that have no alternative, so the iteration must too.
        self._root, placement = root, np.where(root.sum(1) == 1, root.argmax(1), -1)
        self.subproblem = problem.subproblem(placement, root)
        self._path, self._statement = path, make_statement(problem.instance)
        self._best: tuple[float, Any] = -math.inf, None
        self.overflowed = False  # then what it wrote holds GLB alone

    def certify(
        self, sub: Subproblem, dual: Multipliers, transposed: bool, _wanted: float, loss: float
    ) -> Bound:
        bound = certified_bound(sub, dual)
        if bound.value > self._best[0]:
            self._best = bound.value, (sub, dual, transposed, -math.inf, loss)
        return bound

    def write(self) -> int:
        """Returns the bound that it proves."""
        if self._root.sum() == len(self._root):
            records, bound = [], self._exact.cost(self._root.nonzero()[1])
        else:
            prover = Prover(self._exact, self._root)
            value = max(prover.cheap_bound(prover.entered).value, self._dnn_step(prover))
            records = [prover.record(math.inf, None, prover.entered, stays_open=True)]
            bound = int(value)
        with closing(ProofLog.create(self._path, self._statement)) as log:
            try:
                log.append(records)
                log.conclude(self._exact, bound, None)
            except InputError:
                log.discard()
                raise
        return bound

    def _dnn_step(self, prover: Prover) -> float:
        if self._best[1] is None:
            return -math.inf
        with suppress(FloatingPointError):
            if bound := prover.dnn_bound(*self._best[1]):
                return bound.value
        self.overflowed = True
        return -math.inf
