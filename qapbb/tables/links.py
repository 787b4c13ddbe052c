"""Links between locations, which hold both ways unless both are listed. Distances are shortest
paths, and a link without a length has 1.

    from,to,metres
    Dock,Hall,12
    Hall,Yard,30
"""

import numpy as np

from qapbb.tables.list_columns import find_columns
from qapbb.tables.pair_list import read_pairs
from qapbb.tables.sheet import Sheet, Table, whole_multiples


def read_links(sheet: Sheet) -> Table:
    """The distance is infinite where no path leads."""
    from scipy.sparse import csgraph

    if (columns := find_columns(sheet, {}, certain=True)) is None:
        sheet.fail(
            None, "expected the columns from, to and perhaps a length; a chart is a --distance"
        )
    pairs = read_pairs(sheet, columns, {})
    names, count = pairs.names, len(pairs.amounts)
    lengths, factor = whole_multiples(pairs.each(np.minimum))
    if lengths.min() < 0:
        sheet.fail(None, "a link has a negative length")
    direct = np.full((len(names),) * 2, np.inf)
    direct[pairs.targets, pairs.sources] = lengths
    direct[pairs.sources, pairs.targets] = lengths
    paths = csgraph.shortest_path(csgraph.csgraph_from_dense(direct, null_value=np.inf))
    each = " of length 1" if columns.amount is None else columns.shown_amount
    return Table(f"{count:,} links{each} among {len(names):,} locations", paths / factor, names)
