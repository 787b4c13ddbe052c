"""Permutations that change no cost, and the pairs that they make needless."""

import hashlib

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.verifier.exact import Reduced
from qapbb.verifier.records import Record, require
from qapbb.verifier.steps import classes_of


def key_of(*masks: Mask) -> bytes:
    return hashlib.sha256(np.packbits(masks).tobytes()).digest()


def fixed_pairs(allowed: Mask) -> Mask:
    return allowed & (allowed.sum(1) == 1)[:, None]


def orbits(symmetries: list[Record], node: Reduced, allowed: Mask) -> Ints:
    """The least row in each row's orbit."""
    orbit = np.arange(len(allowed))
    require(len(symmetries) <= len(allowed), "it lists more symmetries than it can need")
    for symmetry in symmetries:
        for row, image in enumerate(_checked(symmetry, node, allowed)):
            low, high = sorted((orbit[row], orbit[image]))
            orbit[orbit == high] = low
    return orbit


def _checked(symmetry: Record, node: Reduced, allowed: Mask) -> Ints:
    """A permutation of the rows that changes nothing."""
    s, linear = symmetry.permutation("image", len(allowed)), np.where(allowed, node.c, 0)
    layers = *zip(node.a, node.b), *zip(node.ruled, node.breaking)
    quadratic = all(not other.any() or (own[np.ix_(s, s)] == own).all() for own, other in layers)
    same = quadratic and (allowed[s] == allowed).all() and (linear[s] == linear).all()
    require(same, "a symmetry is false")
    return s


def by_twins(
    record: Record, problem: Reduced, root: Mask, node: Mask, forks: tuple[bytes, ...]
) -> Mask:
    """The node less mirror images, and with twins fixed. `problem` has every line free."""
    size, turn = len(node), np.transpose if record.equals("transposed", True) else np.asarray
    problem = problem.transposed() if turn is np.transpose else problem
    classes, root, left = classes_of(record, problem)[0], turn(root), turn(node).copy()
    members = np.arange(classes.max() + 1)[:, None] == classes
    for own in root, np.where(root, problem.c, 0):
        require((own == own[members.argmax(1)[classes]]).all(), "twins differ in costs or pairs")

    held = members @ fixed_pairs(left)
    for fork in record.records("forks"):
        fixed, kept = fork.mask("fixed", size, size), fork.mask("kept", size, size)
        require(key_of(fixed, kept) in forks, "a fork does not lie above its node")
        record.budget.spend(size**3)
        fixed, kept = turn(fixed), turn(kept)
        needed, lost = members @ fixed, members @ (~kept & np.outer(~fixed.any(1), ~fixed.any(0)))
        for symmetry in fork.records("symmetries"):
            record.budget.spend(20 * size**2 * (len(problem.a) + len(problem.ruled)))
            s = _checked(symmetry, problem.transposed(), root.T)
            require((needed <= held[:, s]).all(), "the node does not hold the image of a fork")
            left[:, s] &= ~lost[classes]

    for i, j in record.array("fixes", range(size + 1), 2, least=0, most=size - 1):
        rivals = left[:, j].copy()
        alike = (classes[rivals] == classes[i]).all() and (left[rivals] == left[i]).all()
        require(rivals[i] and alike, "a twin is fixed where it has other rivals than its twins")
        left[i] = left[:, j] = False
        left[i, j] = True
    return turn(left)
