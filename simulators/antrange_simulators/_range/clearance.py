"""The true room about the moving antenna."""

import math
from collections.abc import Mapping, Sequence

from antrange_simulators._scene import Scene


def lengths_m(scene: Scene, parts: Sequence[str]) -> float:
    """How much of the way between the mounts is taken by these antennas."""
    return sum(scene.antennas[name].length_m for name in parts if name in scene.antennas)


def clearances_m(scene: Scene, parts: Sequence[str], positions: Mapping[str, float]) -> dict[str, float]:
    """To the other "antenna" and to the "floor". The receiver is a bar of `span_m` across its boresight."""
    tilt, roll = (math.radians(positions.get(key, 0.0)) for key in ("tilt_deg", "roll_deg"))
    receiver = scene.antennas.get(parts[-1])
    upright_m = receiver.span_m / 2 * abs(math.sin(roll)) if receiver else 0.0
    across_m = math.hypot(scene.site.ahead_m(positions), positions.get("y_m", 0.0))
    return {
        "antenna": across_m - lengths_m(scene, parts) - upright_m * abs(math.sin(tilt)),
        "floor": positions.get("height_m", scene.site.height_m) - upright_m * abs(math.cos(tilt)),
    }
