"""One framework on one orientation of a subproblem: built, solved in stages, and certified."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import FAILED, STOPPED, Bound, Request, from_lap
from qapbb.bounds.linear.glb import least_products
from qapbb.bounds.sdp.certify import Certifier
from qapbb.bounds.sdp.conic import ClarabelSolver, ConicProgram, ScsSolver, conic_program
from qapbb.bounds.sdp.cuts import add_cuts
from qapbb.bounds.sdp.frame import Frame
from qapbb.bounds.sdp.frameworks import FRAMEWORKS
from qapbb.bounds.sdp.model import Lifted, Model
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.lap.augmenting import solve_lap
from qapbb.presolve.subproblem import Subproblem

_PATIENCE = 1.5


@dataclass
class Schedule:
    stage: int  # iterations between two certified bounds
    most_iterations: int
    tuning: dict[str, Any]  # of SCS


# Over-relaxation serves these problems better than Anderson acceleration, and SCS adapts its
# scale well only in long stages.
_RELAXED = {"acceleration_lookback": 0, "alpha": 1.8}
NODE = Schedule(30, 300, {**_RELAXED, "scale": 1.0, "adaptive_scale": False})
CONVERGE = Schedule(500, 10_000, {**_RELAXED, "scale": 2.0})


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
    objective += (model.x * linear).sum()
    shift = rows.sum() + columns.sum() + frame.unit * objective.at(np.zeros(model.count))
    program = conic_program(objective, model.constraints, model.count)
    return Relaxation(model, lifted, program, float(shift))


def linear_bound(sub: Subproblem, frame: Frame) -> Bound:
    """GLB on the frame: what is known before the first iteration."""
    costs = frame.c + frame.unit * least_products(frame.a, frame.b)
    assignment = solve_lap(np.where(frame.allowed, costs, np.inf))
    bound = from_lap(sub, assignment, 0.0, frame.error, 0.0)
    if assignment.permutation is not None:
        bound.x, bound.estimate = np.eye(frame.size)[assignment.permutation], bound.value
        bound.y = bound.x @ frame.b @ bound.x.T
    return bound


def improve(sub: Subproblem, relaxation: Relaxation, request: Request, floor: Bound) -> Bound:
    """Iterate until the bound prunes, converges or evidently will not reach the threshold.

    `floor` counts only if the solver is cut short: a finished bound is the relaxation's own.
    """
    model, program, control = relaxation.model, relaxation.program, request.control
    frame, settings = model.frame, model.settings
    schedule = CONVERGE if request.converge else NODE
    if control.stopped:  # setting the solver up may take as long as building the model did
        return replace(floor, fallback=STOPPED)
    assert floor.permutation is not None
    certifier = Certifier(sub, model, program, floor.permutation, relaxation.shift)
    solver: ClarabelSolver | ScsSolver = (
        ClarabelSolver(program)
        if settings.solver == "clarabel"
        else ScsSolver(program, settings.accuracy / 100, **schedule.tuning)
    )
    best = replace(floor, value=-math.inf, forced=np.where(frame.allowed, -np.inf, np.inf))
    limit, values = request.max_iterations or schedule.most_iterations, []
    spread = frame.unit * float(np.linalg.norm(frame.a) * np.linalg.norm(frame.b))
    while best.iterations < limit and not control.stopped:
        solution = solver.advance(
            min(schedule.stage, limit - best.iterations), control.seconds_left
        )
        best.iterations += solution.iterations
        if not (np.isfinite(solution.x).all() and np.isfinite(solution.y).all()):
            break
        proved = certifier.bound(solution.y)
        best.forced = np.maximum(best.forced, proved.forced)
        if proved.value > best.value:
            best.value, best.permutation = proved.value, proved.permutation
        best.x, best.y = _relaxed_matrices(relaxation, solution.x)
        best.estimate = sub.constant + relaxation.shift + frame.unit * float(program.c @ solution.x)
        if request.report:
            request.report(best.iterations, best.value)
        values.append(best.value)
        # The error of a first-order method falls like 1 / iterations, so the bound has about as
        # much left to gain as it gained in the latter half.
        gain = best.value - values[(len(values) - 1) // 2] if len(values) > 1 else math.inf
        doubt = max(best.estimate - best.value, gain)
        converged = doubt <= settings.accuracy * min(spread, max(abs(best.value), 0.1 * spread))
        hopeless = best.value + _PATIENCE * doubt < request.worthwhile
        if solution.final or converged or hopeless or best.value > control.threshold:
            break
    if best.value == -math.inf or control.stopped:
        if floor.value > best.value:
            best.fallback = STOPPED if control.stopped else FAILED
        best.value, best.forced = (
            max(best.value, floor.value),
            np.maximum(best.forced, floor.forced),
        )
    return best


def _relaxed_matrices(relaxation: Relaxation, point: Floats) -> tuple[Floats, Floats]:
    model, y = relaxation.model, relaxation.lifted.y
    x = model.x.at(point)
    return x, model.off_diagonal(y).at(point) + np.diag(x @ y.matrix.diagonal())


def parent_basis(frame: Frame, parent_y: Floats, kept: Ints) -> Floats:
    """Section 6.1.2: the eigenvectors, ascending, of what is left of the parent's Y."""
    return ascending_basis(frame, parent_y[np.ix_(kept, kept)])


def ascending_basis(frame: Frame, matrix: Floats) -> Floats:
    basis = frame.space @ np.linalg.eigh(frame.space.T @ matrix @ frame.space)[1]
    if not np.linalg.norm(basis.T @ basis - np.eye(basis.shape[1])) <= 4 * frame.defect:
        raise FloatingPointError("the basis of the eigenvalue cuts is not orthonormal")
    return basis
