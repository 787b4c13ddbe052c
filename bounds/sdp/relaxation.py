"""One framework on one orientation of a subproblem: built, solved in stages, and certified."""

import math
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Bound, Request, from_assignment
from qapbb.bounds.linear.glb import least_products
from qapbb.bounds.sdp.certify import Certifier
from qapbb.bounds.sdp.conic import ClarabelSolver, ConicProgram, ScsSolver, conic_program
from qapbb.bounds.sdp.cuts import add_cuts
from qapbb.bounds.sdp.frame import Frame
from qapbb.bounds.sdp.frameworks import FRAMEWORKS
from qapbb.bounds.sdp.model import Lifted, Model
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.model.assignment import best_assignment
from qapbb.model.problem import Subproblem

STAGE = {"node": 50, "converge": 200}  # SCS adapts its scale only after 100 iterations in a row
MOST_ITERATIONS = {"node": 600, "converge": 20_000}
_PATIENCE = 2.0
SCS_TUNING = {"node": {"scale": 1.0, "adaptive_scale": False}, "converge": {"scale": 1.0}}


@dataclass
class Relaxation:
    model: Model
    lifted: Lifted
    program: ConicProgram
    shift: float  # taken off the linear costs, which the solver likes centred


def build(name: str, frame: Frame, settings: RelaxationSettings, basis: Floats) -> Relaxation:
    model = Model(frame, settings)
    lifted = FRAMEWORKS[name].declare(model)
    add_cuts(model, lifted, basis)
    rows = frame.c.mean(1, where=frame.allowed)
    columns = (frame.c - rows[:, None]).mean(0, where=frame.allowed)
    linear = (frame.c - rows[:, None] - columns) / frame.unit
    linear += np.outer(frame.a.diagonal(), lifted.y.matrix.diagonal())
    objective = 2 * frame.a[np.triu_indices(frame.size, 1)] @ lifted.y.upper
    program = conic_program(objective + cp.sum(cp.multiply(linear, model.x)), model.constraints)
    return Relaxation(model, lifted, program, float(rows.sum() + columns.sum()))


def linear_bound(sub: Subproblem, frame: Frame) -> Bound:
    """GLB on the frame: what is known before the first iteration."""
    costs = frame.c + frame.unit * least_products(frame.a, frame.b)
    assignment = best_assignment(np.where(frame.allowed, costs, np.inf))
    bound = from_assignment(sub, assignment, 0.0, frame.error, 0.0)
    if assignment.permutation is not None:
        bound.x, bound.estimate = np.eye(frame.size)[assignment.permutation], bound.value
        bound.y = bound.x @ frame.b @ bound.x.T
    return bound


def improve(sub: Subproblem, relaxation: Relaxation, request: Request, floor: Bound) -> Bound:
    """Iterate until the bound prunes, converges or evidently will not prune.

    `floor` counts only if the solver is cut short: a finished bound is the relaxation's own.
    """
    model, program, control = relaxation.model, relaxation.program, request.control
    frame, settings, mode = model.frame, model.settings, "converge" if request.converge else "node"
    assert floor.permutation is not None
    certifier = Certifier(sub, model, program, floor.permutation)
    best = replace(floor, value=-math.inf, forced=np.where(frame.allowed, -np.inf, np.inf))
    precision = min(1e-5, settings.accuracy / 30)
    solver = (
        ClarabelSolver(program)
        if settings.solver == "clarabel"
        else ScsSolver(program, precision, **SCS_TUNING[mode])
    )
    limit, iterations, agreed = request.max_iterations or MOST_ITERATIONS[mode], 0, 0
    spread = frame.unit * float(np.linalg.norm(frame.a) * np.linalg.norm(frame.b))
    while iterations < limit and not control.stopped and agreed < 2:
        solution = solver.advance(min(STAGE[mode], limit - iterations), control.seconds_left)
        iterations += solution.iterations
        if not (np.isfinite(solution.x).all() and np.isfinite(solution.y).all()):
            if solution.final:
                break
            continue
        proved = certifier.bound(solution.y)
        _shift(proved, relaxation.shift)
        best.forced = np.maximum(best.forced, proved.forced)
        if proved.value > best.value:
            best.value, best.permutation = proved.value, proved.permutation
        best.x, best.y = _relaxed_matrices(relaxation, solution.x)
        offset = sub.constant + relaxation.shift
        best.estimate = estimate = offset + frame.unit * float(program.c @ solution.x)
        if request.report:
            request.report(iterations, best.value)
        doubt = abs(estimate - best.value)
        hopeless = not request.converge and estimate + _PATIENCE * doubt < control.threshold
        if solution.final or best.value > control.threshold or hopeless:
            break
        scale = min(spread, max(abs(estimate), 0.02 * spread))
        agreed = agreed + 1 if doubt <= settings.accuracy * scale else 0
    if best.value == -math.inf or control.stopped:
        best.value, best.forced = (
            max(best.value, floor.value),
            np.maximum(best.forced, floor.forced),
        )
    best.iterations = iterations
    return best


def _shift(bound: Bound, amount: float) -> None:
    bound.value = math.nextafter(bound.value + amount, -math.inf)
    bound.forced = np.where(
        bound.forced < np.inf, np.nextafter(bound.forced + amount, -np.inf), np.inf
    )


def _relaxed_matrices(relaxation: Relaxation, point: Floats) -> tuple[Floats, Floats]:
    model, y = relaxation.model, relaxation.lifted.y
    for variable, _ in model.variables:
        variable.value = point[relaxation.program.columns(variable)]
    x = model.x.value
    return x, model.off_diagonal(y).value + np.diag(x @ y.matrix.diagonal())


def parent_basis(frame: Frame, parent_y: Floats, kept: Ints) -> Floats:
    """Section 6.1.2: the eigenvectors, ascending, of what is left of the parent's Y."""
    return ascending_basis(frame, parent_y[np.ix_(kept, kept)])


def ascending_basis(frame: Frame, matrix: Floats) -> Floats:
    basis = frame.space @ np.linalg.eigh(frame.space.T @ matrix @ frame.space)[1]
    if not np.linalg.norm(basis.T @ basis - np.eye(basis.shape[1])) <= 4 * frame.defect:
        raise FloatingPointError("the basis of the eigenvalue cuts is not orthonormal")
    return basis
