"""The time that a solver may take, and the iterations."""

import math
import time

TIME_LIMIT_SECONDS = 60.0


class Deadline:
    """It may be shared by several solves. ADMM counts `iterations_left` down."""

    def __init__(self, seconds: float = TIME_LIMIT_SECONDS, iterations: float = math.inf) -> None:
        self.seconds, self._end, self.iterations_left = seconds, time.monotonic() + seconds, iterations

    @property
    def passed(self) -> bool:
        return self.iterations_left <= 0 or not self.seconds_left

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def __str__(self) -> str:
        return f"time limit of {self.seconds:g} s"
