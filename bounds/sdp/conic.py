"""A program as plain data, min c'x with b - Ax in a cone, and the solvers that take it."""

import signal
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import scs
from scipy import sparse

from qapbb.arrays import Floats, Ints
from qapbb.blas_threads import limit_new_libraries
from qapbb.bounds.sdp.affine import Affine, Constraint, as_rows
from qapbb.errors import InputError

# The last SCS for Intel Macs has to be set up anew for each stage.
_TAKES_NEW_LIMITS = hasattr(scs, "SOLVE_SETTINGS")
limit_new_libraries()  # SCS brings a BLAS of its own


@dataclass
class ConicProgram:
    """Rows are in SCS's order: equalities, inequalities, second-order cones, semidefinite cones."""

    a: sparse.csc_array
    b: Floats
    c: Floats
    equalities: int
    inequalities: int
    second_order: list[int]
    semidefinite: list[int]

    def project(self, vector: Floats) -> Floats:
        """The nearest point of the dual cone, where the equalities' rows are free."""
        result, start = vector.copy(), self.equalities + self.inequalities
        result[self.equalities : start] = result[self.equalities : start].clip(0)
        for length in self.second_order:
            part, start = result[start : start + length], start + length
            norm = np.linalg.norm(part[1:])
            if norm > part[0]:
                part[0] = max(part[0] + norm, 0) / 2
                part[1:] *= part[0] / (norm or 1.0)
        for order in self.semidefinite:
            rows, columns, weights = _triangle(order)
            part, start = result[start : start + len(rows)], start + len(rows)
            matrix = np.zeros((order, order))
            matrix[columns, rows] = part / weights
            values, vectors = np.linalg.eigh(matrix)
            # As a Gram matrix it is semidefinite up to rounding, however inexact the eigenpairs.
            factor = vectors[:, values > 0] * np.sqrt(values[values > 0])
            part[:] = (factor @ factor.T)[rows, columns] * weights
        return result


@cache
def _triangle(order: int) -> tuple[Ints, Ints, Floats]:
    rows, columns = np.triu_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def conic_program(objective: Affine, constraints: list[Constraint], count: int) -> ConicProgram:
    """In `count` variables, and without the objective's constant."""
    zero, nonnegative, second_order, matrices = (
        [member for cone, member in constraints if cone == wanted]
        for wanted in ("zero", "nonnegative", "second order", "semidefinite")
    )
    orders = [matrix.shape[0] for matrix in matrices]
    triangles = [
        matrix[rows, columns] * weights
        for matrix, (rows, columns, weights) in zip(matrices, map(_triangle, orders))
    ]
    a, b = as_rows([*zero, *nonnegative, *second_order, *triangles], count)
    return ConicProgram(
        -a, b, as_rows([objective], count)[0].toarray()[0], sum(part.size for part in zero),
        sum(part.size for part in nonnegative),
        [part.shape[1] for part in second_order for _ in range(part.shape[0])], orders,
    )  # fmt: skip


def from_cvxpy(problem: Any, variable: Any) -> tuple[ConicProgram, slice]:
    """And where that variable lies in x."""
    data = problem.get_problem_data("SCS")[0]
    dims, start = data["dims"], data["param_prob"].var_id_to_col[variable.id]
    return ConicProgram(
        sparse.csc_array(data["A"]), data["b"], data["c"], dims.zero, dims.nonneg,
        list(dims.soc), list(dims.psd),
    ), slice(start, start + variable.size)  # fmt: skip


class Solution(NamedTuple):
    x: Floats
    y: Floats
    iterations: int
    final: bool  # more iterations would not help


class ScsSolver:
    """Each call of `advance` goes on from where the last one stopped."""

    def __init__(self, program: ConicProgram, precision: float, **tuning: Any) -> None:
        cone = {
            "z": program.equalities,
            "l": program.inequalities,
            "q": program.second_order,
            "s": program.semidefinite,
        }
        data = {"A": program.a, "b": program.b, "c": program.c}
        self._make = partial(
            scs.SCS, data, cone, verbose=False, eps_abs=precision, eps_rel=precision, **tuning
        )
        self._solver = self._new_solver() if _TAKES_NEW_LIMITS else None
        self._last: dict[str, Floats] = {}

    def _new_solver(self, **limits: float) -> Any:
        try:
            return self._make(**limits)
        except ValueError as error:
            raise FloatingPointError(f"SCS refused the problem: {error}") from error

    def advance(self, iterations: int, seconds: float) -> Solution:
        limits = {"max_iters": iterations, "time_limit_secs": min(max(seconds, 1e-3), 1e9)}
        if self._solver:
            self._solver.update(**limits)
            answer = self._solver.solve()
        else:
            answer = self._new_solver(**limits).solve(bool(self._last), **self._last)
            self._last = {key: answer[key] for key in "xys"}
        status, done = answer["info"]["status_val"], answer["info"]["iter"]
        if status == scs.SIGINT:  # SCS catches Ctrl-C while it runs: pass it on to its owner
            signal.raise_signal(signal.SIGINT)
        final = status not in (
            scs.SOLVED_INACCURATE,
            scs.INFEASIBLE_INACCURATE,
            scs.UNBOUNDED_INACCURATE,
        )
        return Solution(answer["x"], answer["y"], max(done, 1), final)


class ClarabelSolver:
    """An interior-point method, which cannot be continued: one call does it all."""

    def __init__(self, program: ConicProgram) -> None:
        self._program = program

    def advance(self, iterations: int, seconds: float) -> Solution:
        try:
            import clarabel
        except ImportError as error:
            raise InputError(f"the solver clarabel does not load: {error}") from None

        program = self._program
        start = program.equalities + program.inequalities + sum(program.second_order)
        order = [np.arange(start)]
        for size in program.semidefinite:  # Clarabel lists the other triangle
            rows, columns, _ = _triangle(size)
            order.append(start + np.lexsort((rows, columns)))
            start += len(rows)
        permutation = np.concatenate(order)
        cones = [
            clarabel.ZeroConeT(program.equalities),
            clarabel.NonnegativeConeT(program.inequalities),
        ]
        cones += [clarabel.SecondOrderConeT(size) for size in program.second_order]
        cones += [clarabel.PSDTriangleConeT(size) for size in program.semidefinite]
        options = clarabel.DefaultSettings()
        options.verbose, options.max_iter = False, iterations
        options.static_regularization_constant = 1e-6  # some equalities are redundant
        options.time_limit, options.chordal_decomposition_enable = max(seconds, 1e-3), False
        answer = clarabel.DefaultSolver(
            sparse.csc_matrix((len(program.c),) * 2), program.c,
            sparse.csc_matrix(program.a[permutation]), program.b[permutation], cones, options,
        ).solve()  # fmt: skip
        y = np.empty(len(program.b))
        y[permutation] = answer.z
        return Solution(np.array(answer.x), y, max(answer.iterations, 1), True)
