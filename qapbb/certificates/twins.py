"""The record of what twins take from a node, before any bound."""

from collections.abc import Sequence

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.certificates.encoding import Fields, frame


def twins_record(
    node: Mask, transposed: bool, labels: Ints,
    forks: Sequence[Fields] = (), fixes: Sequence[tuple[int, int]] = (),
) -> bytes:  # fmt: skip
    return frame({
        "kind": "twins", "node": node, "transposed": transposed,
        "classes": np.unique(labels, return_inverse=True)[1], "forks": list(forks),
        "fixes": np.array(fixes, int).reshape(-1, 2),
    })  # fmt: skip


def fork_fields(placement: Ints, kept: Mask, images: Ints) -> Fields:
    fixed = placement[:, None] == np.arange(len(placement))
    return {"fixed": fixed, "kept": kept, "symmetries": [{"image": image} for image in images]}
