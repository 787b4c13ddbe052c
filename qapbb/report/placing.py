"""Places the locations on a plane, so that drawn distances follow the matrix."""

import numpy as np

from qapbb.arrays import Floats, Ints, Matrix
from qapbb.presolve.centring import centre

_MOST_CELLS = 6


def plane_positions(matrix: Matrix) -> Floats:
    """Classical scaling, then stress majorisation (de Leeuw, 1977), turned to lie flat."""
    size, apart = len(matrix), ~np.eye(len(matrix), dtype=bool)
    if size < 3:
        return np.c_[np.arange(size), np.zeros(size)]
    distances = (matrix + matrix.T.astype(float)) / 2
    distances -= min(distances[apart].min(), 0)
    distances = np.maximum(distances / (distances[apart].max() or 1), 0.01) * apart
    values, vectors = np.linalg.eigh(-centre(distances**2) / 2)
    points = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)
    for _ in range(200 if size <= 200 else 20):
        drawn = np.linalg.norm(points[:, None] - points, axis=2)
        pull = distances / np.maximum(drawn, 1e-9)
        points = (pull.sum(1)[:, None] * points - pull @ points) / size
    # The turn that gives the smallest box squares a grid up with the page.
    turns = (points @ [1, 1j]) * np.exp(1j * np.radians(np.arange(180)))[:, None]
    width, height = np.ptp(turns.real, axis=1), np.ptp(turns.imag, axis=1)
    best = turns[np.where(width >= height, width * height, np.inf).argmin()]
    return np.column_stack([best.real, best.imag])


def looks_like_distances(matrix: Matrix) -> float:
    """The share of the pairs that are apart, and have no shorter way through a third place."""
    part = matrix[:100, :100].astype(float)
    np.fill_diagonal(part, 0)
    shortest = (part[:, :, None] + part).min(1)
    return float(((part > 0) & (part <= 1.05 * shortest)).mean())


def direct_links(matrix: Matrix) -> Ints:
    """The pairs with no third place on a shortest way between them, if they are as few as a
    chip's links or a grid's aisles."""
    distances = matrix[:300, :300].astype(float)
    np.fill_diagonal(distances, np.inf)
    detours = np.array([(row[:, None] + distances).min(0) for row in distances])
    links = np.argwhere(np.triu(distances < detours * (1 - 1e-9), 1))
    return links if len(links) <= 2 * len(distances) == 2 * len(matrix) else links[:0]


def enlarged(points: Floats, floor: Ints, least_width: float) -> tuple[Floats, bool]:
    """Points in units of a box, so far apart that boxes around them do not overlap.

    Where a few lie so close that this would leave the plan nearly empty, those still overlap.
    Returns whether none does.
    """
    points = points - points.min(0)
    gaps = np.maximum(*(np.abs(axis[:, None] - axis) for axis in points.T))
    gaps[(floor[:, None] != floor) | np.eye(len(points), dtype=bool)] = 1e300
    nearest, (width, height), count = gaps.min(1), points.max(0), np.bincount(floor).max()
    filling = least_width / (max(width, height / 2) or 1)
    # The scale at which the plan has so many cells for each box.
    area, border, cells = width * height, width + height, _MOST_CELLS * count
    roomy = 2 * (cells - 1) / (border + np.sqrt(border**2 + 4 * area * (cells - 1)) or 1)
    if nearest.min() >= 1 / max(roomy, filling):
        return points * max(1 / nearest.min(), filling), True
    usual = max(np.quantile(nearest, 0.4), 1e-300)
    return points * max(min(1 / usual, 0.8 * roomy), filling), False


def without_wide_gaps(points: Floats) -> Floats:
    """An empty band is two boxes wide at most."""
    closer = []
    for axis in points.T:
        values, place = np.unique(axis, return_inverse=True)
        closer.append(np.diff(values, prepend=values[0]).clip(max=2).cumsum()[place])
    return np.column_stack(closer)


def nudged(points: Floats, floor: Ints) -> Floats:
    """To the nearest free cells of a grid."""
    points = points.copy()
    for level in np.unique(floor):
        points[floor == level] = _snapped(points[floor == level])
    return points - points.min(0)


def _snapped(points: Floats) -> Floats:
    from scipy.optimize import linear_sum_assignment

    reach = 1
    while True:
        around = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
        own = np.unique(np.rint(points), axis=0)
        cells = np.unique((own[:, None] + around).reshape(-1, 2), axis=0)
        if len(cells) >= 1.5 * len(points):
            break
        reach *= 2
    costs = sum((points[:, k, None] - cells[:, k]) ** 2 for k in (0, 1))
    return cells[linear_sum_assignment(costs)[1]]
