"""The values by which `policy` decides. Work is in nominal microseconds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CascadeTuning:
    """A benchmark varies these through `Plan.tuning`. None of them can make an answer wrong."""

    # The longest subtree that is searched in one piece. Longer ones save Python's overhead, but
    # keep a worker from the stop flag and from better nodes.
    slice_work: float = 250_000
    # Without a main bound, a subtree of more work than this is better split.
    split_work: float = 120_000
    # A subtree may cost this many calls of the main bound. More trusts the noisy estimate further.
    subtree_calls: float = 0.8
    # Without a warm start, the main bound and its children cost this many times as much.
    cold_factor: float = 5
    # The share of all work that is reserved for a bound that the user named ...
    reserved_share: float = 0.2
    # ... at nodes where it has this chance to prune.
    reserved_chance: float = 0.5
    # No promising bound gets more of the work than this, however well it seems to do.
    largest_share: float = 0.7
    # A method that has not been worth trying gets another try after this many offers, since the
    # incumbent may have improved.
    retry_every: int = 24
    # The wins that a method is credited with in advance. More keeps a failing method for longer.
    prior_wins: float = 0.1
    # With more terms than this, a bound that sees only the heaviest is no better than GLB.
    most_terms: int = 3
