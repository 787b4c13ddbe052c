"""The cuts of chapter 6. Each holds for every permutation, and the tests check that it does."""

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.linear.glb import least_products
from qapbb.bounds.sdp.affine import Affine, norms_at_most
from qapbb.bounds.sdp.model import Block, Lifted, Model, pair_incidence
from qapbb.bounds.sdp.sum_matrices import lower_sum_matrices
from qapbb.bounds.sdp.variables import RowCosts


def add_cuts(model: Model, lifted: Lifted, basis: Floats) -> None:
    """`basis` is orthonormal in the frame's space, and ordered as Y is expected to grow."""
    settings = model.settings
    sums, norms, eigenvalues = map(settings.chosen, ("sum_cuts", "norm_cuts", "eigenvalue_cuts"))
    parts = [part for part in lifted.parts if part.matrix.any()] if settings.block_cuts else []
    for block in [lifted.y, *(parts if len(parts) > 1 else [])]:
        if sums != "none":
            _sum_cuts(model, block, skewed=sums == "skewed")
        if norms != "none":
            _norm_cuts(model, block, second_order=norms == "full")
    spectra = [(lifted.y, model.frame.values)] if lifted.spectra is None else lifted.spectra
    if eigenvalues != "none":
        for block, values in spectra:
            _eigenvalue_cuts(model, block, values, basis, strong=eigenvalues == "strong")
    if settings.glb_cuts != "none":
        _gilmore_lawler_cuts(model, lifted, xia_yuan=settings.glb_cuts == "xia-yuan")


def _sum_cuts(model: Model, block: Block, skewed: bool) -> None:
    """(6.44), with symmetric sum matrices (6.31) and skewed ones (6.32): level 2 needs both."""
    first, second = pair_incidence(model.size)
    for side in (block, block * -1.0):
        for v, w in lower_sum_matrices(side.matrix, skewed):
            left = model.image(v)
            right = left if w is v else model.image(w)
            model.require(first @ left + second @ right <= side.upper)
            if w is not v:
                model.require(second @ left + first @ right <= side.upper)


def _norm_cuts(model: Model, block: Block, second_order: bool) -> None:
    """(6.43), or its linear part (6.40)."""
    off_diagonal = block.matrix - np.diag(block.matrix.diagonal())
    plus = model.block(off_diagonal.clip(0))
    minus = Block(plus.matrix - off_diagonal, plus.upper - block.upper)
    for part in (plus, minus):
        model.require(part.upper >= 0)
        if second_order:
            lengths = model.x @ np.linalg.norm(part.matrix, axis=1)
            model.require(norms_at_most(model.off_diagonal(part), lengths))


def _eigenvalue_cuts(
    model: Model, block: Block, values: Floats, basis: Floats, strong: bool
) -> None:
    """(6.17), which holds for any orthonormal basis. `values` ascend."""
    if len(values) < 2 or not values.any():
        return
    projectors = np.cumsum(basis.T[:-1, :, None] * basis.T[:-1, None, :], axis=0)
    traces, floors = model.inner(projectors, block), np.cumsum(values)[:-1]
    # In a semidefinite block the sums that end in its null space hold by themselves (Lemma 6.3).
    needed = (values[:-1] > 0) | (values[1:] < 0) | (values[0] < 0 < values[-1])
    if needed.any():
        model.require(traces[needed.nonzero()[0]] >= floors[needed])
    # The thesis strengthens every other sum, (6.27), but that is false beyond the first.
    if strong and values[1] > values[0]:
        overlap = _squared_overlap_bound(model, basis[:, 0], model.frame.vectors[:, 0])
        model.require(traces[0] >= values[1] - (values[1] - values[0]) * overlap)


def _squared_overlap_bound(model: Model, p: Floats, q: Floats) -> Affine:
    """An upper bound on (p'Xq)^2 that is linear in X, (6.25)."""
    p_sorted, q_sorted = np.sort(p), np.sort(q)
    high, low = float(p_sorted @ q_sorted), float(p_sorted @ q_sorted[::-1])
    high_offset = high - np.abs(p_sorted) @ np.abs(q_sorted)
    low_offset = low + np.abs(p_sorted) @ np.abs(q_sorted[::-1])
    high, low = max(high, 0.0), min(low, 0.0)
    offset = max(high * high_offset, low * low_offset)
    return max(high, -low) * (np.abs(p) @ model.x @ np.abs(q)) + offset


def _gilmore_lawler_cuts(model: Model, lifted: Lifted, xia_yuan: bool) -> None:
    """On the matrices before their reformulation, which suit this bound better (section 6.1.1)."""
    frame, x = model.frame, model.x
    a, b = frame.plain_a, lifted.y.matrix + frame.b_sums[:, None] + frame.b_sums
    np.fill_diagonal(b, 0)
    model.magnitude = max(model.magnitude, model.size * float(np.abs(b).max()))
    if lifted.row_costs:
        costs = lifted.row_costs(a, b)  # (6.9)
    else:
        sums = model.image(frame.b_sums)
        totals = (model.off_diagonal(lifted.y) * a).sum(1)
        totals += sums * a.sum(1) + a @ sums
        if not xia_yuan:
            model.require(totals >= (x * least_products(a, b)).sum(1))  # (6.8)
            return
        costs = model.variable(model.size**2, RowCosts(a, b)).reshape(*a.shape)
        model.require(totals >= costs.sum(1))  # (6.6)
    model.require(costs >= x * least_products(a, b))  # (6.5b)
    if xia_yuan:
        highest = np.sort(a) @ np.sort(b).T  # no entry of a X b is larger, whatever X
        model.require(costs >= x * highest - highest + a @ x @ b)  # (6.5c), (6.7)
