"""Fixes the pairs that forbidden pairs leave no alternative to."""

import numpy as np

from qapbb.arrays import Ints, Mask


def propagate(placement: Ints, allowed: Mask) -> bool:
    """Extend `placement` and narrow `allowed`, in place. False if something has no partner left."""
    rows = (placement >= 0).nonzero()[0]
    columns = placement[rows]
    while allowed[rows, columns].all():
        allowed[rows] = allowed[:, columns] = False
        allowed[rows, columns], placement[rows] = True, columns
        in_row, in_column = allowed.sum(1), allowed.sum(0)
        if not (in_row.all() and in_column.all()) or in_row[rows].sum() > len(rows):
            return False
        if (in_column[columns] > 1).any():  # two facilities needed one location
            return False
        alone = ((in_row == 1)[:, None] | (in_column == 1)) & allowed
        rows, columns = np.nonzero(alone & (placement < 0)[:, None])
        if not len(rows):
            return True
    return False
