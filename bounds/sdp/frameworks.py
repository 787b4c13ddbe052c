"""The relaxations. Each declares its blocks; cuts, faces and certification are shared."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.bounds.sdp.model import Block, Lifted, Model


def extended_matrix_lifting(model: Model) -> Lifted:
    """MLX, (5.14)."""
    values = model.frame.values
    null, rest, parts = values == 0, model.identity, []
    groups = _split_by_magnitude(values)
    for number, group in enumerate(groups, 1):
        ones, own, kept = group * 1.0, group * values, group & model.significant(values)
        # Without a null space, (5.14c) has a zero diagonal and so fixes the last G.
        g = rest if number == len(groups) and not null.any() else model.lift(ones)
        rest -= g
        if np.ptp(values[group]) == 0:  # one eigenvalue: Y and Z are multiples of G
            parts.append(g * values[group][0])
            model.gram(kept, [ones], [[g]])
        else:
            parts.append(y := model.lift(own))
            model.gram(kept, [ones, own], [[g, y], [y, model.lift(own**2)]])
    model.gram(null, [null * 1.0], [[rest]])
    return Lifted(_total(parts), parts)


def _split_by_magnitude(values: Floats) -> list[Mask]:
    """B1 and B2 with the least sum of rank times squared norm. Equal eigenvalues stay together."""
    magnitudes = np.abs(values)

    def groups(cut: float) -> list[Mask]:
        both = magnitudes >= cut, (magnitudes < cut) & (magnitudes > 0)
        return [group for group in both if group.any()]

    def cost(cut: float) -> float:
        return sum(group.sum() * (values[group] ** 2).sum() for group in groups(cut))

    return groups(min(np.unique(magnitudes[magnitudes > 0]), key=cost))


def _total(blocks: list[Block]) -> Block:
    return sum(blocks[1:], blocks[0])


class Framework(NamedTuple):
    declare: Callable[[Model], Lifted]
    cones: Callable[[int], list[int]]  # the orders of its semidefinite cones, at most


FRAMEWORKS = {
    "MLX": Framework(extended_matrix_lifting, lambda n: [5 * n // 2, 5 * n // 2, n]),
}
