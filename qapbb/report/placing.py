"""Places the locations on a plane, so that drawn distances follow the matrix."""

import numpy as np

from qapbb.arrays import Floats, Matrix
from qapbb.model.centring import centre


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
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
