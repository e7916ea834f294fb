"""Simulated time."""

import math
import threading
import time


class Clock:
    """Seconds since the bench started, running `speed` times faster than life."""

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.stopped = threading.Event()
        # Time stands here until a fault that is due has struck, so that a slow host cannot make it late.
        self.held_at_s = math.inf
        self._origin_s = time.perf_counter()

    def now(self) -> float:
        return min((time.perf_counter() - self._origin_s) * self.speed, self.held_at_s)

    def real_seconds_until(self, time_s: float) -> float:
        return max(0.0, (time_s - self.now()) / self.speed)

    def sleep(self, duration_s: float) -> None:
        """Wait in simulated time; shutting the bench down ends the wait."""
        self.stopped.wait(duration_s / self.speed)
