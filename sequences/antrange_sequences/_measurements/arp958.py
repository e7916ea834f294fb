"""SAE ARP 958: the gain at 1 m of two identical antennas."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from antrange._files.paths import Locate
from antrange._gain.settings import AssumedLine, GainSettings, UncertaintySettings
from antrange._site.scan import to_db
from antrange._site.two_ray import ROLL_DEG, Ground, Polarization, ray_fields_uv_per_m
from antrange._store.reader import Labels
from antrange_sequences._measurements.height_scan import (
    WORDS,
    Length,
    fixed_position,
    manual_polarization_prompt,
)
from antrange_sequences._measurements.site import GroundTable
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.recipe import Name, Recipe, StoredRun
from antrange_sequences._planning.steps import Connect, Measure, Step


class Arp958Recipe(Recipe):
    title: ClassVar[str] = "Gain and antenna factor at 1 m"
    gives_antenna_factors: ClassVar[bool] = True

    tx: Name
    rx: Name
    distance_m: Length = 1.0
    height_m: Length = 3.0
    polarization: Polarization = "V"
    ground: GroundTable | None = None
    uncertainty: UncertaintySettings = UncertaintySettings()

    @model_validator(mode="after")
    def _two_antennas(self) -> Self:
        if self.tx == self.rx:
            raise ValueError("tx and rx need different names, even for identical antennas")
        return self

    def lay_out(self, bench: Bench, locate: Locate) -> list[Step]:
        position = fixed_position(bench, self.distance_m, self.polarization) | bench.on_present_axes(
            height_m=self.height_m
        )
        prompt = (
            f"Mount {self.tx} on port 1, {WORDS[self.polarization]}, and {self.rx} on port 2, {self.distance_m:g} m "
            f"apart and {self.height_m:g} m high.{manual_polarization_prompt(bench, self.rx, self.polarization)}"
        )
        setup: Labels = {
            "tx": self.tx,
            "rx": self.rx,
            "tx_height_m": self.height_m,
            "tx_roll_deg": ROLL_DEG[self.polarization],
        }
        return [
            Connect(prompt, setup, position),
            Measure(position, {"polarization": self.polarization}),
        ]

    def holds_at_m(self, bench: Bench) -> float:
        return self.distance_m

    def analyze(self, stored: StoredRun, out: Path) -> None:
        """G = (4 pi d / lambda) |S21|, as if in free space. The ground's ripple is in the uncertainty."""
        from antrange._gain.analysis import analyze_gain
        from antrange._gain.sweep import Sweep
        from antrange._report.antennas.gain import write_gain_outputs
        from antrange._report.sites.site import UNCONFIRMED, ripple_blocks

        frequency_hz, [series] = stored.run.frequency_hz, stored.run.series()
        distance_m = series.positions.get("distance_m", np.array([self.distance_m]))
        ground = Ground(**self.ground.model_dump()) if self.ground else None
        direct, reflected = ray_fields_uv_per_m(
            frequency_hz, distance_m, self.height_m, self.height_m, self.polarization, ground
        )
        echo = np.broadcast_to(reflected / direct, frequency_hz.shape)
        ripple = AssumedLine(
            name=f"Ground ripple, {WORDS[self.polarization]}, for dipole patterns",
            value_db=float(-to_db(1 - np.abs(echo) + 0j).min()),
            distribution="u-shaped",
            applies_to="each-pair",
        )
        given = self.uncertainty.model_dump(exclude_unset=True)
        # The gain at this distance is what is asked for, so its finiteness is no error.
        uncertainty = {"fixed_distance_db": 0.0, **given, "line": (*self.uncertainty.line, ripple)}
        settings = GainSettings(
            method="identical", fit="none", uncertainty=UncertaintySettings.model_validate(uncertainty)
        )
        result = analyze_gain([Sweep(self.tx, self.rx, distance_m, frequency_hz, series.s)], settings)
        note = (
            f"Values measured at {self.distance_m:g} m cannot be converted to another distance. {UNCONFIRMED}"
        )
        surface = "real ground" if ground else "metal"
        context = replace(
            stored.context,
            notes=[*stored.context.notes, note],
            blocks=ripple_blocks(frequency_hz, echo, out, stored.context.simulated),
        )
        site = f"{self.distance_m:g} m apart, {self.height_m:g} m over {surface}, {WORDS[self.polarization]}"
        write_gain_outputs(result, out, context, at_distance_m=self.distance_m, site=site)
