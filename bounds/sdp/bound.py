"""The thesis relaxations as bounds: orientation, warm start and cost."""

import time
from dataclasses import dataclass, replace

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import STOPPED, TRIVIAL, Bound, Request
from qapbb.bounds.sdp.frame import Frame, make_frame
from qapbb.bounds.sdp.frameworks import FRAMEWORKS
from qapbb.bounds.sdp.reformulation import prefers_swap, weighted_diagonal
from qapbb.bounds.sdp.relaxation import ascending_basis, build, improve, linear_bound, parent_basis
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.bounds.spectral.symmetric import symmetric_parts
from qapbb.control import Control
from qapbb.presolve.subproblem import Subproblem

NODE_SETTINGS = RelaxationSettings(reformulation="shift")  # a closed form


@dataclass(frozen=True)
class ParentSolution:
    y: Floats
    indices: Ints  # of its rows, in the problem: locations if swapped, else facilities
    swapped: bool

    @property
    def nbytes(self) -> int:
        return self.y.nbytes


def relax(name: str, sub: Subproblem, request: Request) -> Bound:
    settings: RelaxationSettings = request.settings or NODE_SETTINGS
    if request.warm is not None:
        return _oriented(name, sub, request, settings, request.warm.swapped)
    suggested = prefers_swap(*symmetric_parts(sub)[:2])
    if settings.orientation != "best":
        swapped = {"ab": False, "ba": True, "auto": suggested}[settings.orientation]
        return _oriented(name, sub, request, settings, swapped)
    control = request.control
    half = Control(control.threshold, time.monotonic() + control.seconds_left / 2)
    first = _oriented(name, sub, replace(request, control=half), settings, suggested)
    second = _oriented(name, sub, replace(request, rival=first.value), settings, not suggested)
    better = max(first, second, key=lambda bound: bound.value)
    return replace(better, iterations=first.iterations + second.iterations)


def expected_work(name: str, size: int, _pairs: int) -> float:
    return _work(name, size, 150)


def memory_need(name: str, size: int, _pairs: int, solver: str) -> float:
    cones = FRAMEWORKS[name].cones(size)
    # An interior-point method keeps a dense Hessian for each cone.
    hessians = 20 * sum(order**4 for order in cones) if solver == "clarabel" else 0
    return 1500 * sum(order**2 for order in cones) + 500 * size**3 + hessians


def _work(name: str, size: int, iterations: int) -> float:
    cones = FRAMEWORKS[name].cones(size)
    each = 0.02 * size**3 + sum(0.1 * order**2 + 0.0004 * order**3 for order in cones)
    return 20_000 + (60 + iterations) * each


def _oriented(
    name: str, sub: Subproblem, request: Request, settings: RelaxationSettings, swapped: bool
) -> Bound:
    control = request.control
    frame = make_frame(sub, settings, swapped, control.seconds_left / 4)
    indices = sub.columns if swapped else sub.rows
    bound = linear_bound(sub, frame)
    # With three facilities or fewer, or a flat matrix, nothing is left to relax.
    if bound.permutation is None or frame.size <= 3 or not (frame.values.any() and frame.a.any()):
        bound.fallback = TRIVIAL
    elif control.stopped:
        bound.fallback = STOPPED
    else:
        relaxation = build(name, frame, settings, _cut_basis(frame, settings, request, indices))
        bound = improve(sub, relaxation, request, bound)
    bound.work = _work(name, sub.size, bound.iterations)
    if bound.x is not None and bound.y is not None:
        bound.warm = ParentSolution(bound.y, indices, swapped)
        bound.y = _plain_y(frame, bound.x, bound.y)
    return bound.transposed() if swapped else bound


def _cut_basis(
    frame: Frame, settings: RelaxationSettings, request: Request, indices: Ints
) -> Floats:
    if request.warm is not None:
        return parent_basis(frame, request.warm.y, request.warm.indices.searchsorted(indices))
    a = frame.a
    if settings.eigenvalue_basis == "weighted":
        a = a + np.diag(weighted_diagonal(a, frame.b, request.control.seconds_left / 4))
    return ascending_basis(frame, -a)


def _plain_y(frame: Frame, x: Floats, y: Floats) -> Floats:
    """Y with the reformulation and scaling undone."""
    sums = x @ frame.b_sums
    plain = (y + sums[:, None] + sums) * frame.b_unit
    np.fill_diagonal(plain, 0)
    return plain
