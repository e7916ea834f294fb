"""Simulated time."""

import threading
import time


class Clock:
    """Seconds since the bench started, running `speed` times faster than life."""

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.stopped = threading.Event()
        self._origin_s = time.perf_counter()

    def now(self) -> float:
        return (time.perf_counter() - self._origin_s) * self.speed

    def real_seconds_until(self, time_s: float) -> float:
        return max(0.0, (time_s - self.now()) / self.speed)

    def sleep(self, duration_s: float) -> None:
        """Wait in simulated time; shutting the bench down ends the wait."""
        self.stopped.wait(duration_s / self.speed)
