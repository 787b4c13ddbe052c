"""The quadratic programming bound of Anstreicher and Brixius (2001).

Let U and W hold the projected eigenvectors of a and b, with eigenvalues alpha ascending and beta
descending, and let z = U X W'. On permutations the quadratic part of the objective is
sum alpha_i beta_j z_ij^2, and the squares z_ij^2 are doubly stochastic. So with s and t dual to the
assignment problem on alpha_i beta_j, and h_ij = alpha_i beta_j - s_i - t_j >= 0, it equals
sum h_ij z_ij^2 + sum s + sum t, which is convex. The tangent at *any* z is then a linear
assignment problem that bounds the QAP. A Douglas-Rachford iteration, whose steps are diagonal in z,
looks for a good z; its state may be inherited carelessly, since validity does not depend on it.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Bound, Request, from_lap
from qapbb.bounds.spectral.projection import Spectra, find_spectrum, spectra
from qapbb.bounds.spectral.symmetric import symmetric_parts
from qapbb.compiled.blas import multiply, multiply_left_transposed
from qapbb.compiled.jit import kernel
from qapbb.compiled.lanes import (
    LANES,
    absolute,
    aligned,
    filled,
    larger,
    load,
    panel_count,
    store,
    transpose,
    where_equal,
)
from qapbb.compiled.products import product
from qapbb.lap.augmenting import solve_lap
from qapbb.presolve.subproblem import Subproblem

ROUND = 8  # iterations between two tangents
_PENALTY = 1.0  # times the mean curvature
_RELAXATION = 1.7
_DUAL_STEP = 0.3
_U, _W, _U_TURNED, _W_TURNED, _OPEN, _STATE, _SLOPE, _DAMPING, _X, _Z = range(10)  # of `panels`


class Quadratic(NamedTuple):
    """One convex QP at a time, on the leading corners of its arrays."""

    flows: Spectra
    distances: Spectra
    slots: Ints  # of the two current spectra
    mix: Floats  # where each step of s lies in its interval of optimal duals, from 0 to 1
    curvature: Floats  # h, with beta ascending as the vectors are stored
    gradient: Floats  # the linear costs, finite
    z: Floats
    x: Floats
    scratch: Floats
    tangent: Floats
    panels: Floats  # the iteration's matrices, in float32


def quadratic(a: Floats, b: Floats, slots: int) -> Quadratic:
    h, gradient, z, x, scratch, tangent = np.zeros((6, len(a), len(a)))
    across = panel_count(len(a))
    return Quadratic(
        spectra(a, slots), spectra(b, slots), np.zeros(2, np.int64), np.zeros(len(a)),
        h, gradient, z, x, scratch, tangent, aligned(10, across, LANES * across, LANES),
    )  # fmt: skip


def qpb(sub: Subproblem, request: Request) -> Bound:
    a, b, c = symmetric_parts(sub)
    size, members, qp = sub.size, np.arange(sub.size), quadratic(a, b, 1)
    linear, state = np.where(sub.allowed, c, np.inf), np.full((size, size), 1 / size)
    prepare(qp, members, members, linear, size)
    limit = request.max_iterations or (4000 if request.converge else 8 * ROUND)
    best, rounds = None, 0
    while best is None or not (
        rounds * ROUND >= limit or request.control.stopped or best.value > request.control.threshold
    ):
        constant = next_tangent(qp, linear, state, size, 1 / (1 + rounds / 8))
        bound = from_lap(sub, solve_lap(qp.tangent), constant, sub.slack, 0.0)
        best = bound if best is None or bound.value > best.value else best
        rounds += 1
    best.iterations, best.x = rounds * ROUND, state.clip(0)
    best.work = expected_work("QPB", size, 0) * (1 + rounds) / 9
    return best


def expected_work(_name: str, size: int, _pairs: int) -> float:
    return 400 + size**2 + 0.02 * size**3


def memory_need(_name: str, size: int, _pairs: int) -> float:
    return 300 * size**2


@kernel
def prepare(qp: Quadratic, rows: Ints, columns: Ints, linear: Floats, size: int) -> None:
    """Set up the QP of the first `size` of `rows` and `columns`."""
    flows, distances = qp.flows, qp.distances
    qp.slots[0] = p = find_spectrum(flows, rows, size)
    qp.slots[1] = q = find_spectrum(distances, columns, size)
    for i in range(size):
        qp.mix[i] = 0.5
        flow = 2 / size * flows.sums[p, i]
        for j in range(size):
            own = linear[i, j] if linear[i, j] < np.inf else 0.0
            qp.gradient[i, j] = own + flow * distances.sums[q, j]
    across, panels = -(-size // LANES), qp.panels
    _to_panels(flows.vectors[p], 1.0, size - 1, size, panels[_U])
    _to_panels(distances.vectors[q], 1.0, size - 1, size, panels[_W])
    transpose(panels[_U], panels[_U_TURNED], across, across)
    transpose(panels[_W], panels[_W_TURNED], across, across)


@kernel
def _to_panels(matrix: Floats, factor: float, rows: int, columns: int, panels: Floats) -> None:
    for across in range(-(-columns // LANES)):
        panel, left = panels[across], LANES * across
        for i in range(rows):
            store(panel, i, filled(0))
        for i in range(rows):
            for j in range(np.uint32(min(LANES, columns - left))):
                panel[i, j] = factor * matrix[i, np.uint32(left) + j]


@kernel
def _iterate(qp: Quadratic, linear: Floats, state: Floats, size: int, penalty: float) -> None:
    """One round of the iteration, which leaves its z."""
    panels, across, inner = qp.panels, -(-size // LANES), size - 1
    _to_panels(linear, 0.0, size, size, panels[_OPEN])  # zero, or NaN for a forbidden pair
    _to_panels(state, 1.0, size, size, panels[_STATE])
    _to_panels(qp.gradient, 1 / penalty, size, size, panels[_SLOPE])
    _to_panels(qp.curvature, 2 / penalty, inner, inner, panels[_DAMPING])
    u, w, u_turned, w_turned = (
        panels[_U, :across], panels[_W, :across], panels[_U_TURNED, :across],
        panels[_W_TURNED, :across],
    )  # fmt: skip
    x, z = panels[_X, :across], panels[_Z, :across]
    for number in range(ROUND):
        for k in range(across):
            for i in range(size):
                old = load(panels[_STATE, k], i)
                reflected = where_equal(load(panels[_OPEN, k], i), 0, absolute(old), 0 - old)
                store(z[k], i, reflected - load(panels[_SLOPE, k], i))
        product(x, z, u_turned, (0, size), 0, (0, size), 1.0, 0, 0)
        product(z, x, w_turned, (0, inner), 0, (0, size), 1.0, 0, 0)
        for k in range(across):
            for i in range(inner):
                store(z[k], i, load(z[k], i) / (load(panels[_DAMPING, k], i) + 1))
        if number + 1 == ROUND:
            _from_panels(z, inner, qp.z)
        product(x, z, u, (0, inner), 0, (0, inner), 1.0, 0, 0)
        product(z, x, w, (0, size), 0, (0, inner), 1.0, 0, 0)
        for k in range(across):
            for i in range(size):
                old = load(panels[_STATE, k], i)
                clipped = where_equal(load(panels[_OPEN, k], i), 0, larger(old, 0), 0)
                store(
                    panels[_STATE, k], i, old + (load(z[k], i) + 1 / size - clipped) * _RELAXATION
                )
    _from_panels(panels[_STATE], size, state)


@kernel
def _from_panels(panels: Floats, size: int, matrix: Floats) -> None:
    for across in range(-(-size // LANES)):
        panel, left = panels[across], np.uint32(LANES * across)
        for i in range(size):
            for j in range(np.uint32(min(LANES, size - LANES * across))):
                matrix[i, left + j] = panel[i, j]


@kernel
def next_tangent(qp: Quadratic, linear: Floats, state: Floats, size: int, pace: float) -> float:
    """One round. Afterwards qp.tangent's assignment value plus the result is a valid bound."""
    p, q, inner = qp.slots[0], qp.slots[1], size - 1
    u, w = qp.flows.vectors[p], qp.distances.vectors[q]
    h, z, x, scratch, gradient = qp.curvature, qp.z, qp.x, qp.scratch, qp.gradient
    scale = qp.flows.norms[p] * qp.distances.norms[q]
    constant, mean_curvature = _set_curvature(qp, inner)
    penalty = _PENALTY * mean_curvature + 1e-6 * scale
    _iterate(qp, linear, state, size, penalty)

    curved, slopes = 0.0, 0.0
    for i in range(inner):
        for j in range(inner):
            x[i, j] = slope = 2 * h[i, j] * z[i, j]
            curved += slope * z[i, j] / 2
            slopes += abs(slope)
    multiply(x, w, scratch, inner, inner, size)
    multiply_left_transposed(u, scratch, x, size, inner, size)
    flow_total, distance_total = 0.0, 0.0
    for i in range(size):
        flow_total += qp.flows.sums[p, i]
        distance_total += qp.distances.sums[q, i]
        for j in range(size):
            qp.tangent[i, j] = gradient[i, j] + x[i, j] if linear[i, j] < np.inf else np.inf
    _improve_duals(qp, inner, pace)
    # Exact eigenpairs lie within the defects, which also exceed the rounding of these sums.
    error = 16 * (qp.flows.defects[p] + qp.distances.defects[q]) * (size * scale + slopes + curved)
    constant -= curved + flow_total * distance_total / size**2 + error
    return constant if abs(constant) < np.inf else -np.inf


@kernel
def _set_curvature(qp: Quadratic, inner: int) -> tuple[float, float]:
    """Fill h. Return sum s + sum t, and the mean of h."""
    alpha, beta = qp.flows.values[qp.slots[0]], qp.distances.values[qp.slots[1]]
    s, t = qp.scratch[0], qp.x[0]
    dual_value, last = 0.0, inner - 1
    for i in range(inner):
        s[i] = 0.0
        if i > 0:
            between = beta[last - i] + qp.mix[i] * (beta[last - i + 1] - beta[last - i])
            s[i] = s[i - 1] + (alpha[i] - alpha[i - 1]) * between
        t[last - i] = alpha[i] * beta[last - i] - s[i]
        dual_value += alpha[i] * beta[last - i]
    total = 0.0
    for i in range(inner):
        for j in range(inner):
            qp.curvature[i, j] = entry = max(alpha[i] * beta[j] - s[i] - t[j], 0.0)
            total += entry
    return dual_value, total / max(inner * inner, 1)


@kernel
def _improve_duals(qp: Quadratic, inner: int, pace: float) -> None:
    """The QP's value is concave in s: move each step of s along the sign of its slope."""
    slope = 0.0
    for i in range(inner - 1, 0, -1):
        for k in range(inner):
            slope += qp.z[k, inner - 1 - i] ** 2 - qp.z[i, k] ** 2
        qp.mix[i] = min(max(qp.mix[i] + pace * (_DUAL_STEP if slope > 0 else -_DUAL_STEP), 0), 1)
