"""The time that a solver may take."""

import time

TIME_LIMIT_SECONDS = 60.0


class Deadline:
    def __init__(self, seconds: float = TIME_LIMIT_SECONDS) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def __str__(self) -> str:
        return f"time limit of {self.seconds:g} s"
