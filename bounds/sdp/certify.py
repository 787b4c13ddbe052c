"""A valid bound from any dual vector, for every framework (section 7.2.5).

Lift a permutation X to the point x(X) that the variables stand for. For y in the dual cone,
c'x = y'(b - Ax) - b'y + (c + A'y)'x >= -b'y + (c + A'y)'x, as b - Ax lies in the cone. Each
variable bounds its part of the last term linearly in X, and one linear assignment ends it.
"""

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints
from qapbb.bounds.interface import Bound, from_lap
from qapbb.bounds.sdp.conic import ConicProgram
from qapbb.bounds.sdp.model import Model
from qapbb.lap.augmenting import solve_lap
from qapbb.presolve.subproblem import Subproblem


def lifted_point(model: Model, program: ConicProgram, permutation: Ints) -> Floats:
    x, point = np.eye(model.size)[permutation], np.zeros(len(program.c))
    for columns, meaning in model.variables:
        point[columns] = meaning.at(x)
    return point


def violation(program: ConicProgram, point: Floats) -> float:
    """The largest entry by which b - Ax misses its cone."""
    slack = program.b - program.a @ point
    inside = program.project(slack)
    inside[: program.equalities] = 0
    return float(np.abs(slack - inside).max())


class Certifier:
    def __init__(
        self, sub: Subproblem, model: Model, program: ConicProgram, sample: Ints, shift: float
    ) -> None:
        """`sample` is any allowed permutation; `shift` is the objective's constant."""
        self.sub, self.model, self.program, self.shift = sub, model, program, shift
        # The constraints are identities in an exactly orthonormal Q. With the stored Q and rounded
        # products, a lifted permutation misses each by at most this.
        self.allowance = 16 * model.size * model.magnitude * model.frame.defect
        if not violation(program, lifted_point(model, program, sample)) <= self.allowance:
            raise FloatingPointError("a permutation is not feasible for the relaxation")
        # The assignment problem finds better multipliers for X >= 0, and with them reduced costs.
        self.nonnegativity = slice(program.equalities, program.equalities + model.entries.size)
        self.column_weights = abs(program.a).T

    def bound(self, dual: Floats) -> Bound:
        """In the frame's orientation."""
        model, program, frame = self.model, self.program, self.model.frame
        if not np.isfinite(dual).all():
            raise FloatingPointError("the solver's dual vector is not finite")
        y = program.project(dual)
        y[self.nonnegativity] = 0
        residual = program.c + program.a.T @ y
        linear, constant = np.zeros_like(frame.a), -float(program.b @ y)
        for columns, meaning in model.variables:
            own_linear, own_constant = meaning.least(residual[columns])
            linear, constant = linear + own_linear, constant + own_constant
        terms = np.abs(program.c).sum() + (self.column_weights @ np.abs(y)).sum()
        rounding = (
            (len(y) + len(residual)) * EPSILON * (terms * model.magnitude + abs(program.b) @ abs(y))
        )
        error = frame.error + EPSILON * abs(self.shift)
        error += frame.unit * (self.allowance * np.abs(y).sum() + rounding)
        assignment = solve_lap(np.where(frame.allowed, linear * frame.unit, np.inf))
        return from_lap(self.sub, assignment, constant * frame.unit + self.shift, float(error), 0.0)
