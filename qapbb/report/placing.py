"""Places the locations on a plane, so that drawn distances follow the matrix."""

import numpy as np

from qapbb.arrays import Floats, Ints, Matrix
from qapbb.presolve.centring import centre


def spread_out(points: Floats) -> Floats:
    """Push apart the points that are too close for their labels."""
    room = 0.5 * np.ptp(points[:, 0]) / len(points) ** 0.5
    for _ in range(60 if room else 0):
        offsets = points[:, None] - points
        lengths = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        points = points + 0.3 * (offsets * ((room - lengths).clip(0) / lengths)[:, :, None]).sum(1)
    return points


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


def floor_by_floor(points: Floats) -> Floats:
    """Each value of z gets a plan of its own, the highest on top. Many are drawn at a slant."""
    if points.shape[1] < 3:
        return points
    (_, floor), (width, depth, _) = (
        np.unique(points[:, 2], return_inverse=True),
        np.ptp(points, axis=0),
    )
    if floor.max() > 8:
        return points[:, :2] + points[:, 2:] * [0.35, 0.5]
    return points[:, :2] + np.outer(floor, [0, 1.5 * depth + 0.2 * (width or 1)])
