"""What the frameworks and cuts are written with: variables that know what they stand for."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from qapbb.arrays import Floats, Mask
from qapbb.bounds.sdp.affine import (
    Affine,
    Constraint,
    block_matrix,
    constant,
    semidefinite,
    variables,
)
from qapbb.bounds.sdp.frame import Frame
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.bounds.sdp.variables import Congruence, Entries, Image, Meaning


@dataclass
class Block:
    """Stands for X matrix X'. Blocks add and scale like their matrices."""

    matrix: Floats
    upper: Affine  # the entries above the diagonal, row by row

    def __add__(self, other: "Block") -> "Block":
        return Block(self.matrix + other.matrix, self.upper + other.upper)

    def __sub__(self, other: "Block") -> "Block":
        return Block(self.matrix - other.matrix, self.upper - other.upper)

    def __mul__(self, factor: float) -> "Block":
        return Block(self.matrix * factor, self.upper * factor)


@dataclass
class Lifted:
    """What a framework declares."""

    y: Block  # X b X'
    parts: list[Block] = field(default_factory=list)  # of y, for the per-block cuts
    # Blocks with their eigenvalues, for the eigenvalue cuts: y itself unless given here.
    spectra: list[tuple[Block, Floats]] | None = None
    row_costs: Any = None  # (a, b) -> X o (a X b), where the framework can express it


@cache
def pair_incidence(size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """For the entries above the diagonal: 0-1 matrices that pick the row, and the column."""
    identity = sparse.eye_array(size, format="csr")
    rows, columns = np.triu_indices(size, 1)
    return identity[rows], identity[columns]


@cache
def _scatter(size: int, kept: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """From the upper entries, and from the diagonal, to the flattened leading block."""
    rows, columns = np.triu_indices(size, 1)
    position = np.diag(len(rows) + np.arange(size))
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    picker = sparse.eye_array(len(rows) + size, format="csr")[position[:kept, :kept].ravel()]
    return picker[:, : len(rows)], picker[:, len(rows) :]


class Model:
    def __init__(self, frame: Frame, settings: RelaxationSettings) -> None:
        self.frame, self.settings, self.size = frame, settings, frame.size
        self.variables: list[tuple[slice, Meaning]] = []
        self.count = 0  # of their entries
        self.constraints: list[Constraint] = []
        self.magnitude = 1.0  # bounds the entries that the constraints are made of
        self.entries = self.variable(int(frame.allowed.sum()), Entries(frame.allowed))
        picker = sparse.eye_array(self.size**2, format="csc")[:, frame.allowed.ravel()]
        self.x: Affine = (picker @ self.entries).reshape(self.size, self.size)
        self.require(self.entries >= 0, self.x.sum(1).equals(1), self.x.sum(0).equals(1))

    def require(self, *constraints: Constraint) -> None:
        self.constraints += constraints

    def variable(self, length: int, meaning: Meaning) -> Affine:
        self.variables.append((slice(self.count, self.count + length), meaning))
        self.count += length
        return variables(self.count - length, length)

    def image(self, vector: Floats) -> Affine:
        """X vector as a variable of its own, which keeps the constraints on it sparse (7.31)."""
        image = self.variable(self.size, Image(vector))
        self.magnitude = max(self.magnitude, float(np.abs(vector).max()))
        self.require(image.equals(self.x @ vector))
        return image

    def block(self, matrix: Floats) -> Block:
        """A variable for X matrix X' with the row sums of (3.4). Its diagonal needs none."""
        first, second = pair_incidence(self.size)
        upper = self.variable(first.shape[0], Congruence(matrix))
        self.magnitude = max(self.magnitude, float(np.linalg.norm(matrix)))
        sums = self.x @ (matrix.sum(1) - matrix.diagonal())
        self.require(((first + second).T @ upper).equals(sums))
        return Block(matrix, upper)

    def lift(self, weights: Floats) -> Block:
        """A variable for X Q diag(weights) Q' X'."""
        if not weights.any():
            return self.identity * 0.0
        return self.block(self.frame.matrix(weights))

    @property
    def identity(self) -> Block:
        """X Q Q' X', which is the same for every permutation."""
        matrix = self.frame.space @ self.frame.space.T
        return Block(matrix, constant(matrix[np.triu_indices(self.size, 1)]))

    def named(self, block: Block) -> Block:
        """A long sum of blocks as a variable of its own, which keeps the cuts on it sparse."""
        upper = self.variable(block.upper.size, Congruence(block.matrix))
        self.require(upper.equals(block.upper))
        return Block(block.matrix, upper)

    def significant(self, weights: Floats) -> Mask:
        """The eigenvectors that the approximation threshold keeps, (5.4)."""
        return np.abs(weights) > self.settings.threshold * np.abs(self.frame.values).max()

    def gram(self, kept: Mask, factors: list[Floats], blocks: list[list[Block]]) -> None:
        """Require that the Gram matrix of (I, X Q diag(f) for each factor f) be semidefinite.

        blocks[k][l] stands for the product of factors k and l. Only the `kept` columns of Q appear.
        """
        if not any(factor.any() for factor in factors):
            return
        # The row sums make the last row of each block depend on the others, (7.20).
        rows = self.size - self.settings.minimal_face
        grid: list[list[Any]] = [[self._square(block, rows) for block in row] for row in blocks]
        if kept.any():
            sides = [self.x[:rows] @ (self.frame.vectors * factor)[:, kept] for factor in factors]
            top = [np.eye(int(kept.sum())), *(side.T for side in sides)]
            grid = [top, *([side, *row] for side, row in zip(sides, grid))]
        self.require(semidefinite(block_matrix(grid)))

    def _square(self, block: Block, rows: int) -> Affine:
        from_upper, from_diagonal = _scatter(self.size, rows)
        flat = from_upper @ block.upper + from_diagonal @ (self.x @ block.matrix.diagonal())
        return flat.reshape(rows, rows)

    def off_diagonal(self, block: Block) -> Affine:
        flat = _scatter(self.size, self.size)[0] @ block.upper
        return flat.reshape(self.size, self.size)

    def inner(self, matrices: Floats, block: Block) -> Affine:
        """<M, block> for each symmetric M of a stack."""
        rows, columns = np.triu_indices(self.size, 1)
        diagonal = self.image(block.matrix.diagonal())
        return 2 * matrices[:, rows, columns] @ block.upper + matrices.diagonal(0, 1, 2) @ diagonal
