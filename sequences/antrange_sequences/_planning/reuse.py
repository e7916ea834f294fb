"""Whether a saved calibration holds for a run."""

from pathlib import Path

from antrange._calibration.terms import Calibration
from antrange._errors import InputError
from antrange_drivers._analyzers.base import SweepSettings
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.recipe import Recipe

# A verification of every guided unknown thru, but for those of release 0.1.0.
THRU_PASSIVITY = "passivity of the thru"


def settings_of(sweep: SweepSettings) -> dict[str, float]:
    """Averaging may differ, since it changes only the noise."""
    return sweep.model_dump(exclude={"averages"})


def load_for_reuse(path: Path, recipe: Recipe, bench: Bench) -> Calibration:
    """The analyzer's identity is compared later, once it has answered."""
    calibration = Calibration.load(path)
    if not calibration.analyzer:
        raise InputError(
            f"{path}: it was solved from files, so nothing shows that it holds for this analyzer"
        )
    if calibration.simulated != (bench.simulation is not None):
        raise InputError(f"{path}: it was made on a {'simulated' if calibration.simulated else 'real'} bench")
    if calibration.method != recipe.calibration.method:
        raise InputError(
            f'{path}: its method is "{calibration.method}", but the recipe\'s calibration.method is '
            f'"{recipe.calibration.method}"; calibrate again, or change the recipe'
        )
    if (
        calibration.method == "solt"
        and bench.analyzer.driver in ("znb", "cmt")
        and bench.kit
        and (bench.kit.thru.kind, bench.kit.name) == ("unknown", calibration.kit)
        and THRU_PASSIVITY not in calibration.verification
    ):
        raise InputError(
            f"{path}: the kit has an unknown thru, and this calibration holds no check of it. antrange 0.1.0 "
            "solved one with switch terms that may not fit this analyzer's sweeps; calibrate again"
        )
    for key, value in settings_of(recipe.sweep).items():
        if calibration.settings.get(key) != value:
            raise InputError(
                f"{path}: stale calibration: it is for sweep.{key} = {calibration.settings.get(key, 0):.12g}, "
                f"but the recipe has {value:.12g}; calibrate again"
            )
    if (age_h := calibration.age_h) > recipe.calibration.max_age_h:
        raise InputError(
            f"{path}: stale calibration: it is {age_h:.3g} hours old, and calibration.max_age_h is "
            f"{recipe.calibration.max_age_h:g}; calibrate again"
        )
    return calibration
