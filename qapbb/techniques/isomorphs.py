"""Forbids the pairs that would only repeat another part of the tree, turned or mirrored.

A set of pairs is *settled* if every solution that holds it is ruled out, or is no better than one
that an earlier sibling of some ancestor holds. At a branching, the parent's pairs plus any pair
that the child may not use are settled. So is their image under a symmetry of the whole problem,
with twins in any order (Margot, 2002). Without twins, orbital branching leaves no such image.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints, Mask
from qapbb.branching.automorphisms import all_automorphisms
from qapbb.certificates.encoding import Fields
from qapbb.certificates.twins import fork_fields, twins_record
from qapbb.nodes.node import Fork, Node, pack_placement, unpack
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem, per_problem

_MOST_ENTRIES = 4_000_000  # in the list of a group's elements


class Images(NamedTuple):
    """Twins among the facilities and symmetries of the locations, or `transposed` the reverse."""

    transposed: bool
    classes: Ints  # of the facilities, from 0
    images: Ints  # a row for each location, and a column for each symmetry


class Isomorphs(Technique):
    safe_with = Need.CERTIFICATE, Need.RULES, Need.TERMS

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return not plan.main.is_special

    def propagate(self, visit: Visit, placement: Ints, allowed: Mask) -> bool:
        if visit.node.path and not visit.round and (images := images_of(visit.problem)):
            with visit.ledger.counting(self.name) as tally:
                before, forks = allowed.copy(), list[Fields]() if visit.plan.certified else None
                _forbid_images(images, visit.node.path, placement, allowed, forks)
                tally.pruned = int(before.sum() - allowed.sum())
                if forks:
                    visit.proof.append(twins_record(before, *images[:2], forks))
            return True
        return False

    def examine(self, visit: Visit) -> None:
        visit.twins_first = visit.node.path is not None and bool(images_of(visit.problem))

    def mark(self, visit: Visit, nodes: list[Node]) -> None:
        """Notes in each path what the earlier siblings cover. The last child is the earliest."""
        if visit.node.path is not None and images_of(visit.problem):
            placement, pack = pack_placement(visit.sub.placement), visit.offspring().pack
            rows, columns = (group.orbit for group in visit.find_symmetry())
            orbit, unsettled = rows[:, None] * len(rows) + columns, np.ones_like(visit.sub.allowed)
            for node, child in zip(nodes[::-1], visit.branches[::-1]):
                fork = Fork(placement, pack(child.allowed & unsettled))
                # A child with several pairs also forbids those of its later siblings.
                node.path = (*visit.node.path, fork) if len(child.pairs) == 1 else None
                unsettled &= ~np.isin(orbit, orbit[tuple(zip(*child.pairs))])


@per_problem
def images_of(problem: Problem) -> Images | None:
    if problem.twins is None:
        return None
    a, b, c = problem.codes
    linear = np.where(problem.allowed, c, np.inf)
    for transposed, (own, other, signatures) in enumerate(((a, b, linear.T), (b, a, linear))):
        _, classes, counts = np.unique(problem.twins[transposed], False, True, True)
        if ((counts[classes] > 1) & (own.any(0) | own.any(1))).any():
            moves = all_automorphisms(other, signatures, _MOST_ENTRIES // problem.size)
            if len(moves) > 1:
                return Images(bool(transposed), classes, np.ascontiguousarray(moves.T))
    return None


def _forbid_images(
    group: Images, path: tuple[Fork, ...], placement: Ints, allowed: Mask,
    reasons: list[Fields] | None,
) -> None:  # fmt: skip
    """Narrow `allowed` in place. It may lose a fixed pair, which closes the node.

    `reasons` gets the forks, and enough of their symmetries, for a certificate.
    """
    allowed = allowed.T if group.transposed else allowed
    classes, images, size = group.classes, group.images, len(placement)
    holders, matched = _holders(group, placement), np.zeros(size, bool)
    members = np.arange(classes.max() + 1)[:, None] == classes
    fitting = np.arange(images.shape[1])
    for fork in path:
        # 1. The symmetries that take the ancestor's pairs into this node's.
        earlier, open_pairs = unpack(*fork)
        theirs = _holders(group, earlier)
        for location in ((theirs >= 0) & ~matched).nonzero()[0]:
            fitting = fitting[holders[images[location, fitting]] == theirs[location]]
        if len(fitting) == 1:
            break
        if not (matched := theirs >= 0).any():  # at the root, branching has seen to them all
            continue

        # 2. The images of what was settled there.
        closed = ~open_pairs & (earlier < 0)[:, None] & ~np.isin(np.arange(size), earlier)
        reaches = np.zeros((size, size), np.float32)
        reaches[np.arange(size)[:, None], images[:, fitting]] = 1
        closed = members @ (closed.T if group.transposed else closed).astype(np.float32)
        lost = allowed & (closed @ reaches > 0)[classes]
        allowed &= ~lost
        if reasons is not None and lost.any():
            chosen = _covering(images[:, fitting].T, closed > 0, members @ lost)
            reasons.append(fork_fields(earlier, open_pairs, chosen))


def _covering(images: Ints, closed: Mask, lost: Mask) -> Ints:
    """Some of the images that between them take `closed` to all of `lost`, by class."""
    chosen = []
    while lost.any():
        own, location = np.argwhere(lost)[0]
        chosen.append(image := images[((images == location) & closed[own]).any(1).argmax()])
        lost[:, image] &= ~closed
    return np.array(chosen)


def _holders(group: Images, placement: Ints) -> Ints:
    """For each location the class of its facility, or -1."""
    placed = (placement >= 0).nonzero()[0]
    twins, places = (placed, placement[placed])[:: -1 if group.transposed else 1]
    holders = np.full(len(placement), -1)
    holders[places] = group.classes[twins]
    return holders
