"""What a gain report says of a target uncertainty."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from antrange._gain.result import GainResult
from antrange._gain.stages.target import measured_expanded_db, stops_among
from antrange._report.context import ReportContext

_log = logging.getLogger(__name__)


def with_target(
    context: ReportContext, result: GainResult, target_db: float, reasons: Sequence[str]
) -> ReportContext:
    """Why each sweep ended, and whether the whole result meets the target, which no sweep alone can tell."""
    expanded_db = measured_expanded_db(result)
    misses = int(np.sum(~(expanded_db <= target_db)))
    outcome = f"missed by {misses} of {expanded_db.size} results" if misses else "reached"
    text = f"{target_db:g} dB, {outcome}"
    if np.isfinite(expanded_db).any():
        text += f": the measured terms of U are up to {np.nanmax(expanded_db):.3f} dB"
    _log.log(logging.WARNING if misses else logging.INFO, "target uncertainty %s", text)
    return replace(
        context,
        facts=[*context.facts, ("Target uncertainty", text)],
        notes=[*context.notes, *(reason for reason, _ in stops_among(reasons))],
    )
