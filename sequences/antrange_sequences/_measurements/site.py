"""Site attenuation from height scans: nsa, and the standard site method."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._arrays import FloatArray
from antrange._drift import drifts_of_run
from antrange._files.config import Section
from antrange._files.curves import AntennaFile, read_antenna_factor
from antrange._files.paths import Locate
from antrange._site.attenuation import pair_matrix, site_attenuation_db
from antrange._site.optical_links import OpticalLinks
from antrange._site.scan import Scan, to_db
from antrange._site.two_ray import ROLL_DEG, Ground, Polarization, fine_scan_m, max_field_dbuv_per_m, nsa_db
from antrange._units import Decibels
from antrange_sequences._measurements.height_scan import (
    WORDS,
    Heights,
    Length,
    fixed_position,
    manual_polarization_prompt,
    read_scans,
)
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.recipe import Name, Recipe, StoredRun
from antrange_sequences._planning.steps import Connect, Measure, Step, join_cables


class GroundTable(Section):
    permittivity: float = Field(ge=1)
    conductivity_s_per_m: float = Field(ge=0)


class SiteGeometry(Section):
    polarization: Polarization
    tx_height_m: Length

    @property
    def label(self) -> str:
        return f"{WORDS[self.polarization]}, {self.tx_height_m:g} m"


class AntennaPair(Section):
    tx: Name
    rx: Name

    @property
    def label(self) -> str:
        return f"{self.tx} to {self.rx}"


class _SiteRecipe(Recipe):
    needs_calibration: ClassVar[bool] = False

    distance_m: Length
    height: Heights = Heights()
    # Metal, if left out.
    ground: GroundTable | None = None
    optical_links: OpticalLinks | None = None

    def referenced_files(self) -> list[str]:
        return self.optical_links.referenced_files() if self.optical_links else []

    def _links_db(self, locate: Locate) -> FloatArray:
        return (self.optical_links or OpticalLinks()).correction_db(self.sweep.frequency_hz, locate)

    def _scan(self, bench: Bench, pair: AntennaPair, geometry: SiteGeometry, name: str) -> list[Step]:
        polarization, heights_m = geometry.polarization, self.height.positions_m()
        fixed = fixed_position(bench, self.distance_m, polarization)
        prompt = (
            f"Mount {pair.tx} on port 1, {geometry.tx_height_m:g} m high and {WORDS[polarization]}. Mount {pair.rx} "
            f"on the mast and port 2, {self.distance_m:g} m away.{manual_polarization_prompt(bench, pair.rx, polarization)}"
        )
        setup = pair.model_dump() | {
            "tx_height_m": geometry.tx_height_m,
            "tx_roll_deg": ROLL_DEG[polarization],
        }
        labels = {"setup": name, "polarization": polarization}
        return [
            Connect(prompt, setup, {"height_m": heights_m[0], **fixed}),
            *(Measure({"height_m": height_m, **fixed}, dict(labels)) for height_m in heights_m),
        ]

    def _attenuations(self, stored: StoredRun) -> dict[str, tuple[Scan, FloatArray]]:
        """For each scan that is whole. Half a scan has not yet met its maximum."""
        direct = next(
            series
            for series in stored.run.series(references=True)
            if series.labels.get("check") == "connection"
        )
        scans = read_scans(
            stored.run,
            lambda position: {"antenna_height_m": position["height_m"], "range_m": self.distance_m},
        )
        whole = [scan for scan in scans if len(scan.height_m) == len(self.height.positions_m())]
        direct_db = to_db(direct.s[0, :, 1, 0]) - self._links_db(stored.locate)
        return {scan.setup: (scan, site_attenuation_db(direct_db, scan)) for scan in whole}

    def _theory_db(
        self, frequency_hz: FloatArray, geometry: SiteGeometry, heights_m: FloatArray
    ) -> FloatArray:
        ground = Ground(**self.ground.model_dump()) if self.ground else None
        field_db = max_field_dbuv_per_m(
            frequency_hz, self.distance_m, geometry.tx_height_m, heights_m, geometry.polarization, ground
        )
        return nsa_db(frequency_hz, field_db)

    def _describe(self) -> tuple[str, str]:
        heights_m, ground = self.height.positions_m(), "real ground" if self.ground else "metal"
        return (
            "Geometry",
            f"{self.distance_m:g} m over {ground}; {len(heights_m)} heights, {heights_m[0]:g} to {heights_m[-1]:g} m"
            + ("; corrected for optical links" if self.optical_links else ""),
        )


class NsaRecipe(_SiteRecipe):
    title: ClassVar[str] = "Normalized site attenuation"

    tx: Name = "transmitter"
    rx: Name = "receiver"
    tx_antenna_factor: AntennaFile
    rx_antenna_factor: AntennaFile
    geometry: list[SiteGeometry] = Field(
        default=[
            SiteGeometry(polarization="H", tx_height_m=1),
            SiteGeometry(polarization="V", tx_height_m=1),
        ],
        min_length=1,
    )
    limit_db: Annotated[Decibels, Field(gt=0)] = 4.0

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if len(set(self.geometry)) < len(self.geometry):
            raise ValueError("[[geometry]] lists one twice")
        return self

    def referenced_files(self) -> list[str]:
        return [self.tx_antenna_factor.table, self.rx_antenna_factor.table, *super().referenced_files()]

    def _factors_db(self, locate: Locate) -> FloatArray:
        tables = ((self.tx_antenna_factor, self.tx), (self.rx_antenna_factor, self.rx))
        return np.asarray(
            sum(read_antenna_factor(*table, self.sweep.frequency_hz, locate) for table in tables)
        )

    def lay_out(self, bench: Bench, locate: Locate) -> list[Step]:
        self._factors_db(locate)
        self._links_db(locate)
        pair = AntennaPair(tx=self.tx, rx=self.rx)
        return [
            join_cables(self.optical_links is not None),
            *(step for one in self.geometry for step in self._scan(bench, pair, one, one.label)),
        ]

    def analyze(self, stored: StoredRun, out: Path) -> None:
        """NSA = SA - AF_tx - AF_rx, against the theory for a continuous scan."""
        from antrange._report.sites.site import NsaCurve, write_nsa_outputs

        attenuations, factors_db, curves = self._attenuations(stored), self._factors_db(stored.locate), []
        planned_m = self.height.positions_m()
        for one in self.geometry:
            if one.label in attenuations:
                scan, attenuation_db = attenuations[one.label]
                theory_db = self._theory_db(scan.frequency_hz, one, fine_scan_m(planned_m[0], planned_m[-1]))
                stepping_db = self._theory_db(scan.frequency_hz, one, scan.height_m) - theory_db
                curves.append(
                    NsaCurve(
                        scan,
                        one.tx_height_m,
                        attenuation_db,
                        attenuation_db - factors_db,
                        theory_db,
                        stepping_db,
                    )
                )
        context = replace(stored.context, facts=[self._describe(), *stored.context.facts])
        write_nsa_outputs(curves, self.limit_db, len(curves) == len(self.geometry), out, context)


class SiteUncertainty(Section):
    """Standard uncertainties of each pair's site attenuation. A key that is left out is reported as assumed."""

    site_db: Annotated[Decibels, Field(ge=0)] = 0.5
    analyzer_db: Annotated[Decibels, Field(ge=0)] = 0.1
    cables_db: Annotated[Decibels, Field(ge=0)] = 0.2
    positioning_db: Annotated[Decibels, Field(ge=0)] = 0.1


class StandardSiteRecipe(_SiteRecipe):
    title: ClassVar[str] = "Antenna factors by the standard site method"
    gives_antenna_factors: ClassVar[bool] = True

    distance_m: Length = 10.0
    tx_height_m: Length = 2.0
    polarization: Polarization = "H"
    pair: list[AntennaPair] = Field(min_length=3)
    uncertainty: SiteUncertainty = SiteUncertainty()

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        if len(set(self.pair)) < len(self.pair) or any(pair.tx == pair.rx for pair in self.pair):
            raise ValueError("each [[pair]] needs two different antennas, and may be listed once")
        pair_matrix([(pair.tx, pair.rx) for pair in self.pair])
        return self

    @property
    def _geometry(self) -> SiteGeometry:
        return SiteGeometry(polarization=self.polarization, tx_height_m=self.tx_height_m)

    def lay_out(self, bench: Bench, locate: Locate) -> list[Step]:
        self._links_db(locate)
        return [
            join_cables(self.optical_links is not None),
            *(step for pair in self.pair for step in self._scan(bench, pair, self._geometry, pair.label)),
        ]

    def analyze(self, stored: StoredRun, out: Path) -> None:
        """AF_i + AF_j = SA_ij - NSA. The theory takes the heights that were visited, so their step cancels."""
        from antrange._report.sites.site import write_standard_site_outputs

        attenuations, frequency_hz = self._attenuations(stored), stored.run.frequency_hz
        measured = {
            (pair.tx, pair.rx): attenuations[pair.label] for pair in self.pair if pair.label in attenuations
        }
        names, solver = pair_matrix(list(measured))
        sums_db = [
            sa_db - self._theory_db(frequency_hz, self._geometry, scan.height_m)
            for scan, sa_db in measured.values()
        ]
        weights = np.linalg.norm(solver, axis=1)
        budget = [
            (
                key.removesuffix("_db"),
                "stated" if key in self.uncertainty.model_fields_set else "assumed",
                value_db * weights,
            )
            for key, value_db in self.uncertainty
        ]
        if drifts_db := drifts_of_run(stored.run, "setup"):
            budget.append(("drift", "measured", np.max(list(drifts_db.values())) / np.sqrt(3) * weights))
        facts = [self._describe(), ("Transmitting antenna", self._geometry.label), *stored.context.facts]
        factors_db = dict(zip(names, solver @ np.array(sums_db), strict=True))
        scope = f"{WORDS[self.polarization]} on a {self.distance_m:g} m site"
        write_standard_site_outputs(
            factors_db, budget, list(measured.values()), scope, out, replace(stored.context, facts=facts)
        )
