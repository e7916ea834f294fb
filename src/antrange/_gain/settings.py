"""The analysis keys that sweeps.toml and recipes share."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from antrange._files.config import Section
from antrange._files.curves import AntennaFile
from antrange._units import Decibels, Degrees, Metres, Seconds

Method = Literal["three-antenna", "substitution", "identical"]
FitName = Literal[
    "auto", "linear", "quadratic", "cubic", "quartic", "f-test", "aic", "least-uncertainty", "none"
]
FIT_NAMES: tuple[str, ...] = get_args(FitName)

_Length = Annotated[Metres, Field(gt=0)]
_Spread = Annotated[Decibels, Field(ge=0)]


class StandardSettings(AntennaFile):
    """The antenna of known gain in a substitution. The uncertainty may be left to a column of its table.

    `at_distance_m` is where the table holds, if not in the far field and the table does not say so itself.
    """

    antenna: str
    expanded_uncertainty_db: _Spread | None = None
    at_distance_m: _Length | None = None


class GateSettings(Section):
    """A time gate centred on the direct wave."""

    span_s: Annotated[Seconds, Field(gt=0)]


class MismatchSettings(Section):
    """One-port Touchstone files of what the antennas saw, where no two-port calibration removed it."""

    source: str | None = None
    load: str | None = None


class BudgetLine(Section):
    """A term of the user's own. `value_db` is a standard uncertainty if normal, and else a half-width."""

    name: str
    value_db: _Spread
    distribution: Literal["normal", "rectangular", "triangular", "u-shaped"] = "normal"
    applies_to: Literal["gain", "each-pair", "all-pairs"] = "gain"


class AssumedLine(BudgetLine):
    """A term that a kind of measurement adds by itself."""


class UncertaintySettings(Section):
    """Standard uncertainties. A key that is left out keeps its default, and is reported as assumed."""

    analyzer_db: _Spread = 0.03
    linearity_db_per_10_db: _Spread = 0.005
    connector_db: _Spread = 0.015
    cable_db: _Spread = 0.02
    port_match: Annotated[float, Field(ge=0, lt=1)] = 0.01
    reflection: Annotated[float, Field(ge=0, lt=1)] = 0.005
    distance_offset_m: Annotated[Metres, Field(ge=0)] = 0.002
    distance_scale: Annotated[float, Field(ge=0, lt=0.1)] = 0.0005
    alignment_deg: Annotated[Degrees, Field(ge=0, le=20)] = 0.3
    air_loss_fraction: Annotated[float, Field(ge=0)] = 0.2
    roll_phase_deg: Annotated[Degrees, Field(ge=0, le=45)] = 1.0
    unlike_db: _Spread = 0.1
    fixed_distance_db: _Spread | None = None
    line: tuple[BudgetLine, ...] = ()


class GainSettings(Section):
    method: Method = "three-antenna"
    aperture_m: _Length | None = None
    height_m: _Length | None = None
    fit: FitName = "auto"
    fixed_distance_m: _Length | None = None
    at_distance_m: _Length | None = None
    # A number, or the name of a table against frequency.
    air_loss_db_per_km: Annotated[float, Field(ge=0)] | str = 0.0
    standard: StandardSettings | None = None
    gate: GateSettings | None = None
    mismatch: MismatchSettings = MismatchSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()

    @model_validator(mode="after")
    def _check_standard(self) -> Self:
        if self.method == "substitution" and self.standard is None:
            raise ValueError("substitution needs a [standard] table with the keys antenna and table")
        if self.method != "substitution" and self.standard is not None:
            raise ValueError("[standard] is used only with method = 'substitution'")
        return self

    def referenced_files(self) -> list[str]:
        """The names that the analysis will pass to `locate`."""
        standard = self.standard.table if self.standard else None
        names = (standard, self.air_loss_db_per_km, self.mismatch.source, self.mismatch.load)
        return list(dict.fromkeys(name for name in names if isinstance(name, str)))
