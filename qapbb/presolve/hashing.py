"""Hashes of numbers, to propose what may be equal. Equal numbers always get equal hashes."""

import numpy as np
from numpy.typing import NDArray

from qapbb.arrays import Floats

Hashes = NDArray[np.uint64]


def scramble(values: Hashes) -> Hashes:
    """The output function of SplitMix64."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def hashes(values: Floats) -> Hashes:
    return scramble((values + 0.0).view(np.uint64))  # adding zero turns -0.0 into 0.0


def row_hashes(matrix: Floats) -> Hashes:
    positions = scramble(np.arange(matrix.shape[1], dtype=np.uint64))
    return hashes(matrix) @ (positions | np.uint64(1))
