"""Whether a rail stops as truly on its way back as on its way out."""

import logging

from antrange_sequences._planning.bench import Bench

_log = logging.getLogger(__name__)


def warn_of_backlash(bench: Bench, rising_m: list[float]) -> None:
    """A simulated bench declares whatever backlash it has, and a hand sets an axis against its scale."""
    rail = bench.require_axis("distance_m")
    if rail.controller is None or (not rail.approach and bench.simulation):
        return
    # The distance that lies nearest the end towards which a move overshoots.
    target_m = rising_m[1] if rail.approach > 0 else rising_m[-1]
    if not rail.approach:
        remedy = "set approach and backlash_m in the bench's axes.distance"
    elif abs(rail.approach) <= rail.tolerance:
        remedy = f"raise axes.distance.backlash_m above the axis's tolerance, {rail.format(rail.tolerance)}"
    elif not rail.minimum <= target_m - rail.approach <= rail.maximum:
        remedy = f"leave room for backlash_m between {rail.format(target_m)} and the axis's limit"
    else:
        return
    _log.warning(
        "the rail will reach some distances from the other side, so its backlash is in them, and the analysis "
        "must estimate it; to avoid it, %s",
        remedy,
    )
