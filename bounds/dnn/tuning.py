"""The values that steer DNN. None of them can make a bound invalid."""

import math
from typing import NamedTuple


class Opening(NamedTuple):
    """How a call begins, in iterations."""

    catch_up: int  # with W frozen
    first_cuts: int
    settled: int  # from when G may lose columns
    least: int  # before the stall rule applies


class DnnTuning(NamedTuple):
    """A benchmark varies these through `Request.settings`, or a plan's `settings["DNN"]`."""

    # The first Frobenius norm of the centred lifted cost. More moves the multipliers faster and Y
    # slower.
    cost_weight: float = 4
    # A child's multipliers have far to go and its Y has not, so that weight grows with depth.
    gains: tuple[float, ...] = (1.8, 1.4, 1.2, 1.1)
    # From then on it is steered to where Y's squared moves are this many times the multipliers'.
    balance: float = 0.8
    most_gain: float = 3  # in one steering
    calm: float = 0.1  # no steering raises the residual past this
    stuck: float = 0.03  # a balance below this is steered at once, and by more
    # The least iterations between two steerings, and their least share of all so far. Each costs
    # about three iterations.
    steer_every: int = 30
    steer_share: float = 0.3
    # A pair's weight is its x, times the size and plus the floor, to the first power, over the
    # product of its two lines' norms to the second. A lower floor trusts a young x more.
    x_power: float = 0.25
    x_floor: float = 0.3
    line_power: float = 0.375
    # Towards 2 the iteration is faster, and nearer to cycling.
    relaxation: float = 1.8
    # How far a cut's multiplier goes towards making it tight.
    pace: float = 0.8
    # A column of G only stands by if its squared norm is below this, and below this share of the
    # residual. Less is slower and more exact.
    negligible_column: float = 0.04
    negligible_share: float = 0.7
    # Cuts in one round for each region, times the size, and how far one must be violated.
    new_cuts: int = 3
    least_violation: float = 0.01
    # Iterations between two bounds, two rounds of cuts, and two changes of G's width.
    check_every: int = 5
    separate_every: int = 10
    resize_every: int = 15
    # On small matrices, looks and steerings wait until iterating has cost this many times as much.
    patience: float = 1
    # A node goes on while its present pace would prune it for this share of its children's cost.
    # The pace slackens, so it is well below 1.
    children_share: float = 0.22
    # It also goes on while Y's squared moves are this many times the multipliers', for up to so
    # many times as long, and after a cold start for this much work.
    plateau: float = 2
    plateau_patience: float = 6
    cold_work: float = 30_000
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
    cold: Opening = Opening(20, 20, 40, 100)
    warm: Opening = Opening(0, 5, 0, 30)


RAISING = DnnTuning(largest_gap=5e-4, enough_rise=0.01)
