"""How a caller steers a long call."""

import math
import time


class Control:
    """What the caller may change, from any thread, while a bound or a heuristic runs."""

    def __init__(self, threshold: float = math.inf, deadline: float = math.inf) -> None:
        self.threshold = threshold  # a bound above this is enough; it only ever falls
        self.deadline = deadline  # on the monotonic clock

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def stopped(self) -> bool:
        """Whether to return the best valid bound so far."""
        return self.seconds_left <= 0

    def stop(self) -> None:
        self.deadline = -math.inf
