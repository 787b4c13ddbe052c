"""Fixes the pairs that forbidden pairs leave no alternative to."""

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.compiled.jit import kernel


@kernel
def propagate(placement: Ints, allowed: Mask) -> bool:
    """Extend `placement` and narrow `allowed`, in place. False if something has no partner left."""
    size = len(placement)
    for i in range(size):
        if placement[i] >= 0:
            if not allowed[i, placement[i]]:
                return False
            _fix(placement, allowed, i, placement[i])
    changed = True
    while changed:
        changed = False
        for line in range(2 * size):
            count, facility, location = 0, line, line
            for k in range(size):
                i, j = (line, k) if line < size else (k, line - size)
                if allowed[i, j]:
                    count, facility, location = count + 1, i, j
            if count == 0:
                return False
            if count == 1 and placement[facility] < 0:
                _fix(placement, allowed, facility, location)
                changed = True
    return True


@kernel
def _fix(placement: Ints, allowed: Mask, facility: int, location: int) -> None:
    for k in range(len(placement)):
        allowed[facility, k] = allowed[k, location] = np.False_
    allowed[facility, location] = np.True_
    placement[facility] = location
