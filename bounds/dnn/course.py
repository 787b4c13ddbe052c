"""How a call's bound has risen, and guesses at how it will go on.

After the first few iterations it rises about evenly with their logarithm.
"""

import math
from collections.abc import Iterable


class Course:
    def __init__(self, points: Iterable[tuple[int, float]]) -> None:
        self.points = list(points)  # at each look, the iterations and the best estimate so far

    @property
    def iterations(self) -> int:
        return self.points[-1][0] if self.points else 0

    def latter_half(self) -> tuple[int, float]:
        """Its iterations, and what they have gained."""
        done, last = self.points[-1]
        then, earlier = next(point for point in self.points if 2 * point[0] >= done)
        return done - then, last - earlier

    def until(self, level: float) -> float:
        """The further iterations that it takes to get there, if that is near."""
        if not (recent := self.points[-3:-1]):
            return math.inf
        done, last = self.points[-1]
        then, earlier = recent[0] if 3 * recent[0][0] >= done else recent[-1]
        if not 0 < level - last < 3 * (last - earlier):
            return math.inf
        return done * ((done / then) ** (1.1 * (level - last) / (last - earlier)) - 1)

    def at(self, iterations: int) -> float | None:
        """The estimate after so many, whether it has made fewer or more."""
        if len(points := [point for point in self.points if point[0] < 1.5 * iterations]) < 2:
            return None
        (then, earlier), (done, last) = points[-min(3, len(points))], points[-1]
        return last + 0.8 * (last - earlier) * math.log(iterations / done) / math.log(done / then)
