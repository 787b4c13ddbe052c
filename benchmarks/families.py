"""Seeded instances of the shapes that people bring. `generate(family, n, seed)` makes one."""

from collections.abc import Callable

import numpy as np

import qapbb

Random = np.random.Generator


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    upper = np.triu(matrix, 1)
    return upper + upper.T


def _manhattan(points: np.ndarray) -> np.ndarray:
    return np.abs(points[:, None] - points).sum(2)


def _euclidean(points: np.ndarray) -> np.ndarray:
    return np.rint(np.linalg.norm(points[:, None] - points, axis=2)).astype(int)


def _cells(n: int, rng: Random) -> np.ndarray:
    """A grid of one to about sqrt(n) rows, whose last one may be short."""
    columns = -(-n // int(rng.integers(1, int(n**0.5) + 1)))
    return np.array([divmod(k, columns) for k in range(n)])


def _flows(n: int, rng: Random) -> np.ndarray:
    present = rng.random((n, n)) < rng.uniform(0.3, 0.9)
    return _symmetric(rng.integers(1, int(rng.choice([2, 10, 100])), (n, n)) * present)


def _campus(n: int, rng: Random) -> np.ndarray:
    parts = np.array_split(np.arange(n), rng.integers(2, 5))
    apart = int(rng.choice([30, 200, 1000]))
    sites = rng.integers(0, 3, (len(parts), 2)) * apart + np.arange(len(parts))[:, None] * apart
    return _manhattan(np.vstack([site + _cells(len(p), rng) for site, p in zip(sites, parts)]))


def _clusters(n: int, rng: Random) -> np.ndarray:
    centres = rng.uniform(0, 1000, (rng.integers(2, 7), 2))
    spread = rng.normal(0, rng.choice([5, 20, 60]), (n, 2))
    return _euclidean(centres[rng.integers(len(centres), size=n)] + spread)


def layout(n: int, rng: Random) -> tuple:
    """Small flows, a third of them zero, on a nearly square grid."""
    flows = rng.choice([0, 0, 0, 1, 2, 2, 3, 5, 5, 10], (n, n))
    return _symmetric(flows), _manhattan(np.array([divmod(k, -(-n // 4)) for k in range(n)]))


def uniform(n: int, rng: Random) -> tuple:
    return _symmetric(rng.integers(0, 100, (n, n))), _symmetric(rng.integers(0, 100, (n, n)))


def towns(n: int, rng: Random) -> tuple:
    """After Taillard: clustered points, and flows over several decades, half of them zero."""
    return (10 ** rng.uniform(-4, 4, (n, n))).astype(int), _clusters(n, rng)


def buildings(n: int, rng: Random) -> tuple:
    return _flows(n, rng), _campus(n, rng)


def floors(n: int, rng: Random) -> tuple:
    """A change of floor passes the lift."""
    count = int(rng.integers(2, 5))
    plan = _cells(-(-n // count), rng)
    floor, room = np.divmod(np.arange(n), len(plan))
    level, lift = _manhattan(plan)[room][:, room], room[rng.integers(len(plan))]
    storeys = np.abs(floor[:, None] - floor) * int(rng.choice([3, 10, 50]))
    return _flows(n, rng), np.where(
        storeys > 0, level[lift] + level[lift, :, None] + storeys, level
    )


def clusters(n: int, rng: Random) -> tuple:
    return _flows(n, rng), _clusters(n, rng)


def decades(n: int, rng: Random) -> tuple:
    """Flows from 1 to 100,000."""
    flows = (10 ** rng.uniform(0, 5, (n, n))).astype(int) * (rng.random((n, n)) < 0.7)
    return _symmetric(flows), _clusters(n, rng) if rng.random() < 0.5 else _manhattan(
        _cells(n, rng)
    )


def dominant(n: int, rng: Random) -> tuple:
    """A few flows are a hundred to ten thousand times the others."""
    heavy = rng.random((n, n)) < rng.uniform(0.02, 0.15)
    flows = _flows(n, rng) + _symmetric(heavy * int(10 ** rng.integers(3, 6)))
    return flows, _campus(n, rng) if rng.random() < 0.3 else _manhattan(_cells(n, rng))


def rotor(n: int, rng: Random) -> tuple:
    """Blades of nearly equal mass on a circle, with the least imbalance."""
    masses = np.rint(rng.normal(rng.choice([0, 100]), 10, n)).astype(int)
    angles = 2 * np.pi * (np.arange(n)[:, None] - np.arange(n)) / n
    return _symmetric(np.outer(masses, masses)), _symmetric(
        np.rint(100 * np.cos(angles)).astype(int)
    )


def tree(n: int, rng: Random) -> tuple:
    """Either the flows form a tree, or the locations do."""
    links, paths = np.zeros((2, n, n), int)
    for k in range(1, n):
        parent, length = rng.integers(max(0, k - 6), k), rng.integers(1, 20)
        links[parent, k] = length
        paths[k, :k] = paths[:k, k] = paths[parent, :k] + length
    if rng.random() < 0.5:
        return _symmetric(links), _euclidean(rng.uniform(0, 100, (n, 2)))
    return _flows(n, rng), paths


def seriation(n: int, rng: Random) -> tuple:
    """Noisy similarities, to be put in order on a line."""
    places = rng.random(n)
    alike = 100 * np.exp(-np.abs(places[:, None] - places) * rng.uniform(2, 8))
    flows = (alike + rng.normal(0, rng.choice([5, 25]), (n, n))).clip(0).astype(int)
    return _symmetric(flows), _manhattan(np.arange(n)[:, None]) ** int(rng.integers(1, 3))


def asymmetric(n: int, rng: Random) -> tuple:
    """Directed flows, and a one-way loop or slopes."""
    flows = rng.integers(1, 50, (n, n)) * (rng.random((n, n)) < rng.uniform(0.2, 0.8))
    if rng.random() < 0.5:
        stops = rng.integers(1, 10, n).cumsum()
        return flows, (stops - stops[:, None]) % stops[-1]
    points = rng.uniform(0, 100, (n, 2))
    return flows, _euclidean(points) + (points[:, 0] - points[:, :1]).clip(0).astype(int)


def spare(n: int, rng: Random) -> tuple:
    """Two to five of the n rooms stay empty."""
    rooms = _campus(n, rng) if rng.random() < 0.5 else _manhattan(_cells(n, rng))
    return _flows(n - int(rng.integers(2, 6)), rng), rooms


def corridor(n: int, rng: Random) -> tuple:
    return _flows(n, rng), _manhattan(rng.integers(1, 9, (n, 1)).cumsum(0))


def groups(n: int, rng: Random) -> tuple:
    """Teams of five with no flow between them, in two thirds of the rooms."""
    teams, width = np.arange(n * 2 // 15 * 5) // 5, int(np.ceil(n**0.5))
    flows = _symmetric(rng.integers(0, 9, (len(teams),) * 2)) * (teams[:, None] == teams)
    return flows, _manhattan(np.array([divmod(k, width) for k in range(n)]))


def penalties(n: int, rng: Random) -> tuple:
    """Some pairs of rooms have no way between them."""
    closed = _symmetric(rng.random((n, n)) < 0.05)
    return _flows(n, rng) * _symmetric(rng.random((n, n)) < 0.6), np.where(
        closed, 10**12, _manhattan(_cells(n, rng))
    )


def planted(n: int, rng: Random) -> tuple:
    """After Drezner, Hahn and Taillard: only neighbours on a grid have flows, and are near."""
    near = _manhattan(np.array([divmod(k, int(n**0.5)) for k in range(n)])) == 1
    flows, distances = rng.integers(1, 11, (n, n)) * near, rng.integers(2, 11, (n, n))
    return _symmetric(flows), _symmetric(np.where(near, 1, distances))


def _ring(n: int) -> np.ndarray:
    apart = _manhattan(np.arange(n)[:, None])
    return np.minimum(apart, n - apart)


def heavy(n: int, rng: Random) -> tuple:
    """Three or four facilities have huge flows with each other, which no grid can keep short."""
    few = np.arange(n) < rng.integers(3, 5)
    flows = _symmetric(rng.integers(0, 10, (n, n)) + np.outer(few, few) * 10 ** rng.integers(5, 12))
    return flows, _manhattan(np.array([divmod(k, int(n**0.5)) for k in range(n)]))


def tolls(n: int, rng: Random) -> tuple:
    """Each pair has a flow one way, so some of them have to pay the few huge distances."""
    ahead = np.triu(rng.random((n, n)) < 0.5, 1)
    flows = (ahead | np.triu(~ahead, 1).T) * rng.integers(1, rng.choice([2, 4]), (n, n)) / 100
    small = rng.integers(-4, 4, (n, n)) * (rng.random((n, n)) < 0.5) * ~np.eye(n, dtype=bool)
    return flows, np.where(_symmetric(rng.random((n, n)) < 0.05), 1e15, small / 1000)


def thirds(n: int, rng: Random) -> tuple:
    """A ring whose flows are a long fraction, to be spread as far as can be."""
    unit = rng.choice([1 / 3, 2 / 7, np.pi])
    return -unit * (_ring(n) == 1), _manhattan(_cells(n, rng)) / rng.choice([1, 3])


def metrics(n: int, rng: Random) -> tuple:
    """Both matrices are distances, of a ring or a grid."""
    return (_ring(n), _ring(n)) if rng.random() < 0.5 else (_manhattan(_cells(n, rng)),) * 2


def few(n: int, rng: Random) -> tuple:
    """Four to seven facilities, on eight times n locations."""
    count, width = rng.integers(4, 8), rng.integers(6, 14)
    cells = np.array([divmod(k, width) for k in range(8 * n)])
    return _symmetric(rng.integers(0, 10, (count, count))), _manhattan(cells)


def square(n: int, rng: Random) -> tuple:
    """The square of a weighted sum, or the exact imbalance of a rotor."""
    if rng.random() < 0.5:
        return tuple(np.outer(*[rng.integers(-20, 20, n)] * 2) for _ in "ab")
    masses, angles = rng.integers(900, 1100, n), 2 * np.pi * np.arange(n) / n
    return np.outer(masses, masses), np.cos(angles[:, None] - angles)


def ranking(n: int, rng: Random) -> tuple:
    """Noisy votes on which of two should come first."""
    return rng.integers(0, 20, (n, n)) + 6 * np.tri(n, dtype=int).T, np.tri(n, k=-1, dtype=int)


def molecules(n: int, rng: Random) -> tuple:
    """Two trees with a few rings, whose common edges count."""
    graphs = np.zeros((2, n, n), int)
    for graph in graphs:
        for k in [*range(1, n), *rng.integers(6, n, n // 10)]:
            graph[max(k - rng.geometric(0.4), 0), k] = 1
    return graphs[0], 1 - graphs[1] - graphs[1].T


FAMILIES: dict[str, Callable[[int, Random], tuple]] = {
    family.__name__: family
    for family in (
        buildings, floors, clusters, decades, dominant, rotor, tree, seriation, asymmetric, spare,
        corridor, groups, penalties, planted, layout, uniform, towns, heavy, tolls, thirds, metrics,
        few, square, ranking, molecules,
    )
}  # fmt: skip


def generate(family: str, n: int, seed: int) -> qapbb.Instance:
    """With its facilities and locations in a random order."""
    rng = np.random.default_rng([seed, n, *family.encode()])
    flows, distances = FAMILIES[family](n, rng)
    p, q = rng.permutation(len(flows)), rng.permutation(len(distances))
    return qapbb.Instance(flows[p][:, p], distances[q][:, q])
