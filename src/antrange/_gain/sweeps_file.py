"""sweeps.toml: measurements taken elsewhere."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints

from antrange._errors import InputError
from antrange._files.config import load_toml
from antrange._files.curves import CurveFile, read_curve
from antrange._files.distance_data import DistanceSource, read_distance_data
from antrange._files.paths import beside
from antrange._gain.settings import GainSettings
from antrange._gain.sweep import Sweep
from antrange._units import Degrees

_Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class SweepEntry(DistanceSource):
    tx: _Name
    rx: _Name
    roll_deg: Degrees = 0.0
    data: _Name
    drift: CurveFile | None = None


class SweepsFile(GainSettings):
    """`simulated`, `cautions` and `facts` carry what an exported run's report says."""

    sweep: Annotated[tuple[SweepEntry, ...], Field(min_length=1)]
    simulated: bool = False
    cautions: dict[str, str] = Field(default_factory=dict)
    facts: dict[str, str] = Field(default_factory=dict)


def load_sweeps(path: Path) -> tuple[SweepsFile, list[Sweep]]:
    """Read the file and its data. Analyse them with `locate=beside(path)`."""
    described, locate = load_toml(path, SweepsFile), beside(path)
    sweeps = []
    numbers: dict[tuple[object, ...], int] = {}
    for number, entry in enumerate(described.sweep, 1):
        data_path = locate(entry.data)
        source = data_path.resolve(), entry.sheet, entry.files, entry.positions, entry.columns
        if (earlier := numbers.setdefault(source, number)) != number:
            raise InputError(f"{path}: sweep[{number}].data: sweep[{earlier}] names {entry.data!r} too")
        data = read_distance_data(data_path, entry, locate)
        drift_db = None if entry.drift is None else read_curve(entry.drift, data.frequency_hz, locate)
        try:
            sweeps.append(Sweep(entry.tx, entry.rx, *data[:3], entry.roll_deg, data.has_phase, drift_db))
        except InputError as error:
            raise InputError(f"{data_path}: {error}") from error
    return described, sweeps
