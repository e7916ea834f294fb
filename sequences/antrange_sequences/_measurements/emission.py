"""Scans of a source on a table, as in an emission test: fcc-tilt, vcci and table-effect."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.curves import AntennaFile, CurveFile, read_antenna_factor, read_curve
from antrange._files.paths import Locate
from antrange._report.context import ReportContext
from antrange._site.aiming import Aiming
from antrange._site.scan import Scan
from antrange._store.reader import Labels
from antrange._units import Decibels, Degrees
from antrange_sequences._measurements.height_scan import (
    Length,
)
from antrange_sequences._measurements.source_scan import SourceScan, TrackingScan
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.recipe import Name, StoredRun, evenly_spaced, joint_context
from antrange_sequences._planning.steps import Step

_log = logging.getLogger(__name__)
_DBM_TO_DBUV = 90 + 10 * math.log10(50)
NO_TABLE = "none"


class FieldStrength(Section):
    """The loss and the gain are those between the antenna and the calibrated port."""

    antenna_factor: AntennaFile
    cable_loss_db: Decibels | CurveFile = 0.0
    amplifier_gain_db: Decibels | CurveFile = 0.0

    @field_validator("cable_loss_db")
    @classmethod
    def _is_a_loss(cls, loss: float | CurveFile) -> float | CurveFile:
        if not isinstance(loss, CurveFile) and loss < 0:
            raise ValueError(f"a loss cannot be negative; write {-loss:g}")
        return loss

    def offset_db(
        self, antenna: str, power_dbm: float, frequency_hz: FloatArray, locate: Locate
    ) -> FloatArray:
        """E = S21 + P + 107 + AF + cable loss - amplifier gain, in dBuV/m."""
        loss_db = read_curve(self.cable_loss_db, frequency_hz, locate)
        if np.median(loss_db) < 0:
            _log.info("the cable's table is negative, so it is read as S21, and its sign is turned")
            loss_db = -loss_db
        factor_db = read_antenna_factor(self.antenna_factor, antenna, frequency_hz, locate)
        return (
            power_dbm
            + _DBM_TO_DBUV
            + factor_db
            + loss_db
            - read_curve(self.amplifier_gain_db, frequency_hz, locate)
        )


class _WithField(SourceScan):
    field: FieldStrength | None = None

    def referenced_files(self) -> list[str]:
        return [value.table for _, value in self.field or () if isinstance(value, CurveFile)]

    def field_offset_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray | None:
        return (
            self.field.offset_db(self.rx, self.sweep.power_dbm, frequency_hz, locate) if self.field else None
        )

    def lay_out(self, bench: Bench, locate: Locate) -> list[Step]:
        self.field_offset_db(self.sweep.frequency_hz, locate)
        return super().lay_out(bench, locate)


class FccTiltRecipe(TrackingScan, _WithField):
    title: ClassVar[str] = "Height scan with tilt tracking"


class VcciRecipe(_WithField):
    """A level antenna at 1 m, scanned only where the equipment outgrows its beam, or where [height] says so."""

    title: ClassVar[str] = "Level-antenna scan"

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
    title: ClassVar[str] = "Effect of the test table"
    needs_calibration: ClassVar[bool] = False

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

    def write(
        self, scans: list[Scan], field_offset_db: FloatArray | None, out: Path, context: ReportContext
    ) -> None:
        from antrange._report.sites.scans import write_table_effect_outputs

        write_table_effect_outputs(scans, NO_TABLE, self.source_height_m, out, context)


def compare_scans(first: StoredRun, second: StoredRun, out: Path) -> None:
    from antrange._report.sites.scans import Maxima, write_comparison

    sides = []
    for number, one in enumerate((first, second), 1):
        if not isinstance(one.recipe, _WithField):
            raise InputError(
                f"{one.run.folder}: a '{one.recipe.kind}' run cannot be compared as a height scan"
            )
        label = f"{number}: {one.run.folder.resolve().name} ({one.recipe.kind})"
        sides.append(
            Maxima(label, one.recipe.scans(one), one.recipe.field_offset_db(one.run.frequency_hz, one.locate))
        )
    write_comparison(
        sides[0], sides[1], out, replace(joint_context([first, second], "Two scans compared"), events=())
    )
