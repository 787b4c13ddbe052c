"""The relaxations' own modelling layer, against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from qapbb.bounds.sdp import affine
from qapbb.bounds.sdp.conic import ScsSolver, conic_program, from_cvxpy


@pytest.mark.parametrize("seed", range(5))
def test_every_operation_and_cone(seed):
    rng = np.random.default_rng(seed)
    m, w, v = rng.normal(size=(4, 3)), rng.normal(size=(3, 4)), rng.normal(size=4)
    s, picked = sparse.csr_array(m * (m > 0)), np.array([2, 0, 2])

    def model(z, reshape, total, times, blocks, diagonal):
        x = reshape(z[:12], 3, 4)
        square = x @ m + (x @ m).T + diagonal(z[12:] + 2)
        return (
            total(times(x, w), None) + v[:3] @ x @ v + 3 * z[13] - total(s @ z[12:], None),
            total(x, 0) - 0.1 * v,
            1 - (s @ x)[picked] + (m @ x)[1:],
            (x[:2], total(x, 1)[:2] + 2),
            blocks([[np.eye(4), x.T], [x, square]]),
        )

    z = cp.Variable(15)
    theirs = model(
        z, lambda e, *shape: cp.reshape(e, shape, order="C"), cp.sum, cp.multiply, cp.bmat, cp.diag
    )
    ours = model(
        own := affine.variables(0, 15), affine.Affine.reshape, affine.Affine.sum,
        lambda e, factors: factors * e, affine.block_matrix, affine.diagonal,
    )  # fmt: skip
    z.value = rng.normal(size=15)
    for k in 0, 1, 2, 4:
        assert np.allclose(ours[k].at(z.value), theirs[k].value)

    cones = [theirs[1] == 0, theirs[2] >= 0, cp.SOC(*theirs[3][::-1], axis=1), theirs[4] >> 0]
    expected = from_cvxpy(cp.Problem(cp.Minimize(theirs[0]), [*cones, z <= 3]), z)[0]
    cones = [ours[1].equals(0), ours[2] >= 0, affine.norms_at_most(*ours[3])]
    program = conic_program(ours[0], [*cones, affine.semidefinite(ours[4]), own <= 3], 15)
    assert (program.second_order, program.semidefinite) == ([5, 5], [7])
    values = [p.c @ ScsSolver(p, 1e-8).advance(20_000, 60).x for p in (program, expected)]
    assert values[0] == pytest.approx(values[1], abs=1e-5)
