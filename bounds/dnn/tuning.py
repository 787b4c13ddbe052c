"""The values that steer DNN. None of them can make a bound invalid."""

import math
from typing import NamedTuple


class Opening(NamedTuple):
    """How a call begins, in iterations."""

    catch_up: int  # with W frozen
    settled: int  # from when G may lose columns
    least: int  # before the stall rule applies
    lasting_ramp: float  # of what the ramp has added to the cost's weight, the children lose this
    # Y settles first and then the multipliers, so at each steering the cost's weight grows in
    # proportion to the iterations plus the first number, up to the second.
    ramp: tuple[float, float]
    # Before the first steering, and the least between two. One costs three to eight iterations.
    steering: tuple[int, int]


class DnnTuning(NamedTuple):
    """A benchmark varies these through `Request.settings`."""

    # The cost's weight: the Frobenius norm of the centred lifted cost. More moves the multipliers
    # faster and Y slower. A cold start has this, and a child its parent's times a gain: by depth,
    # or the last for a child that fixes no pair.
    cost_weight: float = 2
    gains: tuple[float, ...] = (1.9, 1.5, 1.35, 1.25)
    half_gain: float = 1.35
    # After the ramp it is steered to where Y's squared moves are this many times the multipliers'.
    balance: float = 1.05
    most_gain: float = 3  # in one steering
    calm: float = 0.1  # no steering by the balance raises the residual past this
    stuck: float = 0.03  # a balance below this is steered at once, and by more
    # The least share of all iterations so far that lies between two steerings.
    steer_share: float = 0.35
    # A pair's weight goes with powers of its x, of its diagonal entry of GG', and of its two lines'
    # norms. A lower floor trusts a young x more.
    x_power: float = 0.24
    x_floor: float = 0.25
    dual_power: float = 0.15
    line_power: float = 0.15
    # A cold start's multipliers put the bound this far below a random solution, in scaled costs.
    # Towards 1, G would have to cancel Y's mean. Its G has this many columns for each pair: without
    # regions, and with them.
    below_mean: float = 0.5
    first_rank: tuple[float, float] = (0.28, 0.15)
    # Towards 2 the iteration is faster, and nearer to cycling.
    relaxation: float = 1.8
    # As in `Pace`. An error between two large columns is corrected by both, so the first must be
    # above 1 + relaxation / 2 (see `splitting`). The second must be above 1 / 2.
    stiffness: float = 1.95
    damping: float = 0.6
    least_rest: float = 0.12
    # How far a cut's multiplier goes towards making it tight.
    pace: float = 0.95
    # A column of G only stands by if its squared norm is below this, and below this share of the
    # residual. Less is slower and more exact. Past the usual pairs, both fall in proportion: the
    # many small eigenvalues of a large matrix add up.
    negligible_column: float = 0.035
    negligible_share: float = 0.75
    usual_pairs: int = 650
    # Cuts in one round for each region, times the size, and how far one must be violated.
    new_cuts: int = 3
    least_violation: float = 0.01
    # Iterations before the first bound, and between two bounds or rounds of cuts.
    first_look: int = 5
    check_every: int = 10
    resize_every: int = 12  # between two changes of G's width
    # A call that is likely to prune within so many iterations is not steered, or not shrunk.
    steer_after: float = 10
    shrink_after: float = 15
    # On small matrices, looks and steerings wait until iterating has cost this many times as much.
    patience: float = 1
    # A node goes on while its present pace would prune it for this share of its children's cost.
    # The pace slackens, so it is well below 1.
    children_share: float = 0.13
    # All its descendants gain from its iterations, so it makes one more for each such share of the
    # spread in its gap, up to so many.
    investment: tuple[float, int] = (0.002, 24)
    # It also goes on while Y's squared moves are this many times the multipliers', for up to so
    # many times as long, and after a cold start for this much work.
    plateau: float = 3.5
    plateau_patience: float = 6
    cold_work: float = 30_000
    usual_iterations: int = 46  # for `Bound.outlook`
    # The matrices are rebuilt when no more than this share of the pairs survives. Y is not zero on
    # the others, so that sets the bound back for a while.
    shrink_at: float = 0.5
    # The bound is taken again in float64 where float32's allowance exceeds this share of the gap.
    allowed_share: float = 0.3
    # After so many iterations, a root bound stops when their latter half gains this share of the
    # spread of objective values: without a time limit, and with one.
    converged: tuple[tuple[int, float], ...] = ((300, 3e-4), (1000, 3e-5))
    # To raise the run's bound rather than to prune: a node goes on as if its gap were no more than
    # this share of the spread, and a child stops once it has risen by this share.
    largest_gap: float = math.inf
    enough_rise: float = math.inf
    # The products take 16-bit integers, on processors where that is faster, while the noise of that
    # is below this share of the residual.
    noise_share: float = 0.25
    cold: Opening = Opening(8, 20, 70, 2.5, (13, 36), (5, 10))
    warm: Opening = Opening(0, 0, 25, math.inf, (10, 30), (15, 30))


RAISING = DnnTuning(largest_gap=5e-4, enough_rise=0.01)
