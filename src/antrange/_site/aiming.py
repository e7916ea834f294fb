"""Pointing a tilting antenna, whose reference point rides ahead of the pivot."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Aiming:
    """`distance_m` runs from the target to the reference point of the level antenna. Down is negative."""

    distance_m: float
    target_height_m: float
    pivot_offset_m: float = 0.0

    def tilt_deg(self, pivot_height_m: float) -> float:
        """The boresight passes through the pivot, so tan t = (target - pivot height) / (distance + offset)."""
        return math.degrees(
            math.atan2(self.target_height_m - pivot_height_m, self.distance_m + self.pivot_offset_m)
        )

    def reference_point_m(self, pivot_height_m: float, tilt_deg: float) -> tuple[float, float]:
        """Its range, R + a (1 - cos t), and its height, h + a sin t, for the offset a."""
        tilt_rad = math.radians(tilt_deg)
        return (
            self.distance_m + self.pivot_offset_m * (1 - math.cos(tilt_rad)),
            pivot_height_m + self.pivot_offset_m * math.sin(tilt_rad),
        )

    def pivot_height_m(self, reference_height_m: float) -> float:
        """Solves h + a sin t(h) = the reference height. Each pass shrinks the error by a / (R + a) or more."""
        height_m = reference_height_m
        for _ in range(200):
            height_m += (
                miss_m := reference_height_m - self.reference_point_m(height_m, self.tilt_deg(height_m))[1]
            )
            if abs(miss_m) < 1e-9:
                break
        return height_m

    def error_deg(self, pivot_height_m: float, tilt_deg: float) -> float:
        """The boresight's elevation, less that of the target as seen from the reference point."""
        range_m, height_m = self.reference_point_m(pivot_height_m, tilt_deg)
        return tilt_deg - math.degrees(math.atan2(self.target_height_m - height_m, range_m))
