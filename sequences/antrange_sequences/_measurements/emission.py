"""Scans of a source on a table, as in an emission test: fcc-tilt, vcci and table-effect."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._files.paths import Locate
from antrange._report.context import ReportContext
from antrange._site.aiming import Aiming
from antrange._site.scan import Band
from antrange._site.settings import NO_TABLE, TITLES, FieldSettings, FieldStrength, Length, SourceSettings
from antrange._store.reader import Labels
from antrange._units import Degrees
from antrange_sequences._measurements.source_scan import SourceScan, TrackingScan
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.recipe import Name, StoredRun, evenly_spaced, joint_context
from antrange_sequences._planning.steps import Step


class _WithField(SourceScan):
    field: FieldStrength | None = None

    def analysis_settings(self) -> FieldSettings:
        powers_dbm = self.sweep.powers_dbm.tolist()
        return FieldSettings(
            distance_m=self.distance_m,
            source_height_m=self.source_height_m,
            rx=self.rx,
            field=self.field,
            power_dbm=tuple(powers_dbm if len(set(powers_dbm)) > 1 else powers_dbm[:1]),
        )

    def field_offset_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray | None:
        return self.analysis_settings().field_offset_db(frequency_hz, locate)

    def lay_out(self, bench: Bench, locate: Locate) -> list[Step]:
        self.field_offset_db(self.sweep.frequency_hz, locate)
        return super().lay_out(bench, locate)

    def analyze_band(self, band: Band, out: Path, context: ReportContext) -> None:
        from antrange._report.sites.scans import write_maximum_outputs
        from antrange._site.analyses.maximum import analyze_height_scans

        write_maximum_outputs(analyze_height_scans(band.scans, self, band.field_offset_db), out, context)


class FccTiltRecipe(TrackingScan, _WithField):
    title = TITLES["fcc-tilt"]


class VcciRecipe(_WithField):
    """A level antenna at 1 m, scanned only where the equipment outgrows its beam, or where [height] says so."""

    title = TITLES["vcci"]

    equipment_top_m: Length | None = None
    beamwidth_deg: Annotated[Degrees, Field(gt=0, lt=180)] | None = None

    @model_validator(mode="after")
    def _beam_is_known(self) -> Self:
        if (self.equipment_top_m is None) != (self.beamwidth_deg is None):
            raise ValueError("equipment_top_m and beamwidth_deg go together")
        return self

    def heights_m(self) -> list[float]:
        """The 3 dB beam reaches up to 1 m + d tan(beamwidth / 2)."""
        if "height" in self.model_fields_set:
            return self.height.positions_m()
        if self.equipment_top_m is None or self.beamwidth_deg is None:
            return [self.height.start_m]
        reach_m = self.height.start_m + self.distance_m * math.tan(math.radians(self.beamwidth_deg / 2))
        top_m = min(self.equipment_top_m, 4.0) if self.equipment_top_m > reach_m else self.height.start_m
        return evenly_spaced(self.height.start_m, top_m, self.height.step_m)


class TableEffectRecipe(TrackingScan):
    title = TITLES["table-effect"]
    settings_model = SourceSettings
    needs_calibration = False

    tables: list[Name] = Field(min_length=1)
    tracking: bool = True

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({NO_TABLE, *self.tables}) <= len(self.tables):
            raise ValueError(f"tables needs distinct names; '{NO_TABLE}' is measured anyway")
        return self

    def aiming(self, bench: Bench) -> Aiming | None:
        return super().aiming(bench) if self.tracking else None

    def setups(self) -> dict[str, tuple[str, Labels]]:
        words = {NO_TABLE: "Take any table away. "} | {
            name: f"Put the table '{name}' in place. " for name in self.tables
        }
        return {name: (text, {"table": name}) for name, text in words.items()}

    def analyze_band(self, band: Band, out: Path, context: ReportContext) -> None:
        from antrange._report.sites.scans import write_table_effect_outputs
        from antrange._site.analyses.table_effect import analyze_table_effect

        write_table_effect_outputs(analyze_table_effect(band.scans, self), out, context)


def compare_scans(first: StoredRun, second: StoredRun, out: Path) -> None:
    from antrange._report.sites.scans import write_comparison
    from antrange._site.analyses.maximum import analyze_height_scans, compare_maxima

    names, results = [], []
    for number, one in enumerate((first, second), 1):
        if not isinstance(recipe := one.recipe, _WithField):
            raise InputError(f"{one.run.folder}: a '{recipe.kind}' run cannot be compared as a height scan")
        names.append(f"{number}: {one.run.folder.resolve().name} ({recipe.kind})")
        offset_db = recipe.field_offset_db(one.run.frequency_hz, one.locate)
        results.append(analyze_height_scans(recipe.scans(one), recipe, offset_db))
    context = replace(joint_context([first, second], "Two scans compared"), events=())
    write_comparison(compare_maxima(*results), names, out, context)
