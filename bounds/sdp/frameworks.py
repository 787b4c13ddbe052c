"""The relaxations. Each declares its blocks; cuts, faces and certification are shared."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.bounds.sdp.clusters import cluster_centres
from qapbb.bounds.sdp.model import Block, Lifted, Model
from qapbb.bounds.sdp.vector_lifting import vector_lifting

_XI = 1.5  # how much redundancy IIMS accepts, (5.24)


def matrix_lifting(model: Model) -> Lifted:
    """ML, (3.5) and (4.31), with the approximation (5.7)."""
    values = model.frame.values
    y, z = model.lift(values), model.lift(values**2)
    kept = model.significant(values) | (model.settings.threshold == 0)
    model.gram(kept, [np.ones(len(values)), values], [[model.identity, y], [y, z]])
    return Lifted(y)


def matrix_splitting(model: Model) -> Lifted:
    """MS, (3.10) and (4.32), with the approximation (5.6)."""
    values = model.frame.values
    plus, minus = (_semidefinite_part(model, side.clip(0)) for side in (values, -values))
    split_cuts = [(minus * -1.0, -(-values).clip(0)), (plus, values.clip(0))]  # (6.14)
    return Lifted(plus - minus, [plus, minus], split_cuts)


def eigenspace(model: Model) -> Lifted:
    """ES, (3.11) and (4.33). A threshold unites the small eigenvalues, as (5.8) does the zeros."""
    values, index = model.frame.values, np.arange(len(model.frame.values))
    alone = model.significant(values) | (model.settings.threshold == 0)
    groups = [index == k for k in index[alone]] + ([] if alone.all() else [~alone])
    return _grouped_eigenspaces(model, groups, values * alone)


def eigenspace_clusters(model: Model) -> Lifted:
    """ESC, (5.11)."""
    values = model.frame.values
    centres = cluster_centres(values, model.settings.threshold * np.abs(values).max())
    return _grouped_eigenspaces(
        model, [centres == centre for centre in np.unique(centres)], centres
    )


def inverse_splitting(model: Model) -> Lifted:
    """IIMS, (5.29), with the splitting (5.25)."""
    values, threshold = model.frame.values, model.settings.threshold
    tau = 0.6 * np.abs(values).sum() / model.size  # (5.22)
    shared = np.minimum(tau, _XI * np.abs(values) / (2 * np.sqrt(4 - _XI**2)))
    upper, lower = (np.hypot(values / 2, shared) + sign * values / 2 for sign in (1, -1))
    y_upper, y_lower = model.lift(upper), model.lift(lower)
    g = model.identity * tau if (shared == tau).all() else model.lift(shared)
    roots = [np.sqrt(upper), np.sqrt(lower)]
    model.gram(model.significant(values), roots, [[y_upper, g], [g, y_lower]])
    room = tau - shared
    model.gram(room > threshold * tau, [np.sqrt(room)], [[model.identity * tau - g]])
    return Lifted(y_upper - y_lower, [y_upper, y_lower])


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


def _semidefinite_part(model: Model, weights: Floats, exact: bool = False) -> Block:
    block = model.lift(weights)
    model.gram(weights > 0 if exact else model.significant(weights), [np.sqrt(weights)], [[block]])
    return block


def _grouped_eigenspaces(model: Model, groups: list[Mask], centres: Floats) -> Lifted:
    """A projector for each group of eigenvectors, and MS for what the centres leave over."""
    if len(groups) == 1:
        projectors = [model.identity]
    else:
        projectors = [_semidefinite_part(model, group * 1.0, exact=True) for group in groups]
        model.require(_total(projectors).upper.equals(model.identity.upper))
    left_over = model.frame.values - centres
    plus, minus = (
        _semidefinite_part(model, s.clip(0), exact=True) for s in (left_over, -left_over)
    )
    terms = [block * centres[group][0] for block, group in zip(projectors, groups)]
    # Without a residual the eigenvalue cuts are implied (Lemma 6.2).
    return Lifted(
        model.named(_total(terms) + plus - minus), projectors, None if left_over.any() else []
    )


def _split_by_magnitude(values: Floats) -> list[Mask]:
    """B1 and B2 with the least sum of rank times squared norm. Equal eigenvalues stay together."""
    magnitudes = np.abs(values)

    def groups(cut: float) -> list[Mask]:
        both = magnitudes >= cut, (magnitudes < cut) & (magnitudes > 0)
        return [group for group in both if group.any()]

    def cost(cut: float) -> float:
        return sum(group.sum() * (values[group] ** 2).sum() for group in groups(cut))

    first, *rest = groups(min(np.unique(magnitudes[magnitudes > 0]), key=cost))
    # As section 5.1.2 suggests, a B1 of two clusters gets ESC's blocks: smaller, and stronger.
    clusters = np.unique(values[first])
    return ([values == cluster for cluster in clusters] if len(clusters) == 2 else [first]) + rest


def _total(blocks: list[Block]) -> Block:
    return sum(blocks[1:], blocks[0])


class Framework(NamedTuple):
    declare: Callable[[Model], Lifted]
    cones: Callable[[int], list[int]]  # the orders of its semidefinite cones, at most


FRAMEWORKS = {
    "MS": Framework(matrix_splitting, lambda n: [2 * n, n]),
    "ML": Framework(matrix_lifting, lambda n: [3 * n]),
    "IIMS": Framework(inverse_splitting, lambda n: [3 * n, 3 * n // 2]),
    "ESC": Framework(eigenspace_clusters, lambda n: [n + 1] * n),
    "ES": Framework(eigenspace, lambda n: [n] * n),
    "VL": Framework(vector_lifting, lambda n: [n * n]),
    "MLX": Framework(extended_matrix_lifting, lambda n: [5 * n // 2, 5 * n // 2, n]),
}
