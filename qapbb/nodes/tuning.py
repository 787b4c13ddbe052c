"""The values by which `policy` decides. Work is in nominal microseconds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CascadeTuning:
    """A benchmark varies these through `Plan.tuning`. None of them can make an answer wrong."""

    # The longest subtree that is searched in one piece. Longer ones save Python's overhead, but
    # keep a worker from the stop flag and from better nodes.
    slice_work: float = 250_000
    # Without a main bound, a subtree estimated above this repays strong branching ...
    split_work: float = 120_000
    # ... at nodes of up to this size, past which QPB on every child costs too much.
    strong_branching_size: int = 32
    # A subtree may cost this many calls of the main bound. More trusts the noisy estimate further.
    subtree_calls: float = 0.8
    # Without a warm start, the main bound and its children cost this many times as much.
    cold_factor: float = 5
    # A call of DNN on a bundle costs as much as this many of the children that it spares. It gets
    # so many iterations, and none is tried that would need a steeper rise (k in `bundles`).
    bundle_cost: float = 2.5
    bundle_iterations: int = 50
    bundle_reach: float = 0.03
    # The least share of the pairs that merging twins has to leave, for bundles to be tried.
    bundle_distinct: float = 0.75
    # With bundles, a node that just fails to close has children that cost this share of the usual.
    bundled_children: float = 0.3
    # The search by order may cost so many calls of the main bound, before and after one fails.
    ordering_calls: tuple[float, float] = (8, 40)
    # A search may exceed its allowance by this factor before what it has done is thrown away.
    overrun: float = 4
    # Once one engine's estimate is this low, estimating another costs more than it could save.
    negligible_work: float = 2000
    # Without a main bound, an estimate within this factor of the allowance is still of use: the
    # turn of a promising bound may hinge on it.
    near_miss: float = 50
    # RLT1 is tried up to this share of nonzero flows or distances. It is slow to compile, and
    # seldom beats DNN on denser data.
    sparse_density: float = 0.3
    # Below this many free facilities it saves nothing.
    least_for_rlt1: int = 17
    # The share of all work that is reserved for a bound that the user named ...
    reserved_share: float = 0.2
    # ... at nodes where it has this chance to prune.
    reserved_chance: float = 0.5
    # No promising bound gets more of the work than this, however well it seems to do.
    largest_share: float = 0.7
    # A step that has not been worth trying gets another try after this many offers, since the
    # incumbent may have improved.
    retry_every: int = 24
    # The wins that a step is credited with in advance. More keeps a failing step for longer.
    prior_wins: float = 0.1
    # The scout starts with the work of so many calls of DNN, less the delay, which spares small
    # instances; one call counts for no more than `longest_race`. Then it gets a small share of the
    # other work, or half of all if it is ahead or may finish within `race_calls` calls.
    scout_calls: float = 3
    scout_delay: float = 30_000
    longest_race: float = 500_000
    scout_share: float = 0.02
    race_calls: float = 100
    # Components are solved apart once the run has done this much work.
    parts_delay: float = 300_000
    # GLB counts as far off if its gap is this share of the way to a random solution, or more.
    looseness: float = 0.4
    # A proof with DNN takes at least so many calls of it at the root's size.
    least_tree_calls: float = 100
    # A proof is out of reach if the tree's pace would need this many times the run's work.
    out_of_reach: float = 30
    # The heuristic's share of the work while a proof is in reach, and while it is not.
    heuristic_shares: tuple[float, float] = (0.03, 0.75)
    # Tabu iterations, times the size, that polish a rounded relaxation.
    polish_sweeps: int = 10
