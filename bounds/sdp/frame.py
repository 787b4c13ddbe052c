"""The data that a relaxation is built on: oriented, reformulated, scaled and decomposed."""

from dataclasses import dataclass

import numpy as np

from qapbb.arrays import EPSILON, Floats, Mask
from qapbb.bounds.linear.glb import least_products
from qapbb.bounds.sdp.reformulation import choose_diagonal, spectral_weights
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.bounds.spectral.symmetric import complement_of_ones, product_rounding, symmetric_parts
from qapbb.presolve.centring import centre, core, frobenius_diagonal
from qapbb.presolve.subproblem import Subproblem


@dataclass(frozen=True)
class Frame:
    """On permutations the QAP costs at least unit <a, X b X'> + <c, X> - error.

    b is by definition Q diag(values) Q'. What it lacks of the true matrix is charged to c (7.23).
    """

    a: Floats
    b: Floats
    c: Floats
    allowed: Mask
    unit: float
    error: float
    values: Floats  # ascending; those within the tolerance are made equal
    vectors: Floats  # Q
    space: Floats  # an orthonormal basis of what Q spans: all, or the complement of the ones
    defect: float  # how far Q is from being such a basis itself
    plain_a: Floats  # the matrices without their sum matrices, for the Gilmore-Lawler cuts ...
    b_sums: Floats  # ... where the plain b is b + b_sums e' + e b_sums' off the diagonal
    b_unit: float
    swapped: bool

    @property
    def size(self) -> int:
        return len(self.a)

    def matrix(self, weights: Floats) -> Floats:
        product = (self.vectors * weights) @ self.vectors.T
        return (product + product.T) / 2


def make_frame(
    sub: Subproblem, settings: RelaxationSettings, swapped: bool, seconds: float
) -> Frame:
    plain_a, plain_b, c = symmetric_parts(sub)
    allowed, size, method = sub.allowed, sub.size, settings.chosen("reformulation")
    if swapped:
        plain_a, plain_b, c, allowed = plain_b, plain_a, c.T, allowed.T
    a, b, shifted, b_sums = plain_a, plain_b, plain_b, np.zeros(size)
    space: Floats = np.eye(size)
    if method != "none" and size > 2:
        # With a zero diagonal and zero row sums in a, changes to b leave c alone. The thesis
        # misprints this c in (4.4) and (4.20c).
        a, c = core(plain_a), c + np.outer(frobenius_diagonal(plain_a), plain_b.sum(1))
        weights = spectral_weights(a, settings.weight_exponent)
        shifted = plain_b + np.diag(choose_diagonal(method, plain_b, weights, seconds))
        b, space = centre(shifted), complement_of_ones(size)
        b_sums = shifted.mean(1) - shifted.mean() / 2

    values, vectors = np.linalg.eigh(space.T @ b @ space)
    vectors, values = (
        space @ vectors,
        _snap(values, settings.tolerance, float(np.linalg.norm(shifted))),
    )
    defect = np.linalg.norm(vectors.T @ vectors - np.eye(len(values)))
    defect += np.linalg.norm(vectors @ vectors.T - space @ space.T) + size**2 * EPSILON
    decomposed = (vectors * values) @ vectors.T
    decomposed = (decomposed + decomposed.T) / 2
    c = c + least_products(a, b - decomposed)

    b_unit = a_unit = 1.0
    if settings.scaling and values.any() and a.any():
        b_unit = float(np.linalg.norm(values)) / np.count_nonzero(values) ** 0.5  # (7.22)
        a_unit = float(np.linalg.norm(a)) / size**0.5
    error = product_rounding(plain_a, shifted) + sub.slack
    return Frame(
        a=a / a_unit, b=decomposed / b_unit, c=c, allowed=allowed, unit=a_unit * b_unit,
        error=error, values=values / b_unit, vectors=vectors, space=space, defect=float(defect),
        plain_a=plain_a / (np.abs(plain_a).max() or 1.0), b_sums=b_sums / b_unit, b_unit=b_unit,
        swapped=swapped,
    )  # fmt: skip


def _snap(values: Floats, tolerance: float, noise_scale: float) -> Floats:
    """Replace each run of nearly equal eigenvalues by its mean, and nearly zero ones by zero."""
    width = max(tolerance * np.abs(values).max(), 1e-12 * noise_scale)
    values, start = np.where(np.abs(values) <= width, 0.0, values), 0
    for end in range(1, len(values) + 1):
        if end == len(values) or values[end] - values[start] > width:
            values[start:end], start = values[start:end].mean(), end
    return values
