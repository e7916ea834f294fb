"""sweeps.toml: measurements taken elsewhere."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints

from antrange._errors import InputError
from antrange._files.config import Section, load_toml
from antrange._files.distance_data import read_distance_data
from antrange._files.paths import beside
from antrange._gain.settings import GainSettings
from antrange._gain.sweep import Sweep
from antrange._units import Degrees

_Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class SweepEntry(Section):
    tx: _Name
    rx: _Name
    roll_deg: Degrees = 0.0
    data: _Name


class SweepsFile(GainSettings):
    sweep: Annotated[tuple[SweepEntry, ...], Field(min_length=1)]


def load_sweeps(path: Path) -> tuple[GainSettings, list[Sweep]]:
    """Read the file and its data. Analyse them with `locate=beside(path)`."""
    described = load_toml(path, SweepsFile)
    sweeps = []
    numbers: dict[Path, int] = {}
    for number, entry in enumerate(described.sweep, 1):
        data_path = beside(path)(entry.data)
        if (earlier := numbers.setdefault(data_path.resolve(), number)) != number:
            raise InputError(f"{path}: sweep[{number}].data: sweep[{earlier}] names {entry.data!r} too")
        data = read_distance_data(data_path)
        try:
            sweeps.append(Sweep(entry.tx, entry.rx, *data[:3], entry.roll_deg, data.has_phase))
        except InputError as error:
            raise InputError(f"{data_path}: {error}") from error
    return described, sweeps
