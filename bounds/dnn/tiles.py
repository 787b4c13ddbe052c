"""A lifted matrix's lower triangle in tiles, strip after strip; those of rules and terms."""

from typing import Any

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.jit import kernel
from qapbb.compiled.lanes import LANES, aligned, panel_count
from qapbb.model.rules import Conflicts
from qapbb.presolve.twins import Merged


def first_tile(strip: Any) -> Any:
    return strip * (strip + 1) // 2


def blank_state(pairs: int) -> Floats:
    return aligned(first_tile(panel_count(pairs)), LANES, LANES, zeroed=False)


def further_terms(
    qap: Merged, rows: Ints, columns: Ints, weight: Floats, scale: float
) -> tuple[Floats, Floats]:
    """As in `Lifting`. They are summed in float64, and so rounded once however many they are."""
    a, b, sizes = qap.flows[1:] / (2 * scale), qap.distances[1:], aligned(len(weight))
    if not len(a):
        return blank_state(0), sizes
    reach = (qap.demand @ np.abs(a))[:, rows] * np.abs(b).max(1)[:, columns]
    sizes[: len(rows)], tiles = 2 * reach.sum(0) * weight[: len(rows)], blank_state(len(rows))
    a, b = (np.ascontiguousarray(stack.transpose(1, 2, 0)) for stack in (a, b))
    fill_terms(a, b, rows.copy(), columns.copy(), weight, tiles)
    return tiles, sizes


def roofs_of(conflicts: Conflicts | None, rows: Ints, columns: Ints) -> Floats:
    (tiles := blank_state(len(rows) if conflicts else 1))[:] = np.inf
    if conflicts:
        lower_roofs(conflicts, rows.copy(), columns.copy(), tiles)
    return tiles


@kernel
def fill_terms(
    a: Floats, b: Floats, rows: Ints, columns: Ints, weight: Floats, tiles: Floats
) -> None:
    for p in range(len(weight)):
        for q in range(LANES * (p // LANES + 1)):
            entry = 0.0
            if p < len(rows) and q < len(rows):
                i, j, k, h = rows[p], columns[p], rows[q], columns[q]
                for t in range(a.shape[2]):
                    entry += a[i, k, t] * b[j, h, t] + a[k, i, t] * b[h, j, t]
            tile = tiles[p // LANES * (p // LANES + 1) // 2 + q // LANES]
            tile[p % LANES, q % LANES] = entry * weight[p] * weight[q]


@kernel
def lower_roofs(conflicts: Conflicts, rows: Ints, columns: Ints, tiles: Floats) -> None:
    for kind in range(2):
        for p in range(len(rows)):
            ranks, breaches = (
                conflicts.facilities[kind, rows[p]],
                conflicts.locations[kind, columns[p]],
            )
            for q in range(min(LANES * (p // LANES + 1), len(rows))):
                if ranks[rows[q]] + breaches[columns[q]] > conflicts.limit:
                    tiles[p // LANES * (p // LANES + 1) // 2 + q // LANES, p % LANES, q % LANES] = 0
