"""A measured map, whether from a run or from files."""

from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from antrange._arrays import FloatArray
from antrange._chamber.prediction import load_room
from antrange._chamber.room import Room
from antrange._chamber.site_map import Grid, MapSettings, Plane, SiteMap, require_inside
from antrange._errors import InputError
from antrange._files.curves import AntennaFile
from antrange._files.paths import Locate
from antrange._site.optical_links import OpticalLinks
from antrange._units import format_frequency


class MeasuredMap(MapSettings):
    tx_antenna_factor: AntennaFile
    rx_antenna_factor: AntennaFile
    optical_links: OpticalLinks | None = None
    # A room file, to set the ray tracer's prediction beside the measurement.
    room: str | None = None

    def factors_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray:
        return super().factors_db(frequency_hz, locate) + self._links_db(frequency_hz, locate)

    def _links_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray:
        return (self.optical_links or OpticalLinks()).correction_db(frequency_hz, locate)

    def files_of_room(self, locate: Locate) -> list[str]:
        room = self._room(locate)
        absorbers = room[0].absorbers.values() if room else ()
        return [self._beside_room(name) for absorber in absorbers for name in absorber.referenced_files()]

    def _beside_room(self, name: str) -> str:
        if name.startswith(("~", "\\")) or name[1:2] == ":":
            return name
        return str(PurePosixPath(str(self.room).replace("\\", "/")).parent / name)

    def _room(self, locate: Locate) -> tuple[Room, Locate] | None:
        if self.room is None:
            return None
        return load_room(locate(self.room))[0], lambda name: locate(self._beside_room(name))

    def check(self, planes: Sequence[Plane], frequency_hz: FloatArray, locate: Locate) -> None:
        """Find, before anything is measured, whatever would stop the analysis."""
        for wanted_hz in self.frequencies_hz:
            nearest_hz = frequency_hz[np.abs(frequency_hz - wanted_hz).argmin()]
            if abs(nearest_hz - wanted_hz) > 0.01 * wanted_hz:
                raise InputError(
                    f"frequencies_hz: {format_frequency(wanted_hz)} is not in the sweep; "
                    f"the nearest is {format_frequency(nearest_hz)}"
                )
        self.factors_db(frequency_hz, locate)
        self.patterns(frequency_hz, locate)
        if room := self._room(locate):
            require_inside(room[0], planes)
            for absorber in room[0].absorbers.values():
                absorber.reflection(frequency_hz, np.ones(1), room[1])

    def site_map(
        self,
        grid: Grid,
        planes: Sequence[Plane],
        attenuations_db: Sequence[FloatArray],
        frequency_hz: FloatArray,
        locate: Locate,
    ) -> SiteMap:
        """NSA = SA - AF_tx - AF_rx, with SA = V_direct / V_site at [point, frequency] for each plane."""
        factors_db, room = self.factors_db(frequency_hz, locate), self._room(locate)
        if np.median(np.vstack(attenuations_db) - self._links_db(frequency_hz, locate)) < 0:
            raise InputError(
                "the direct measurement is weaker than the site's: the cables were not joined for it"
            )
        measured_db = [attenuation_db - factors_db for attenuation_db in attenuations_db]
        results = self.against_theory(planes, frequency_hz, locate, measured_db, room)
        return SiteMap(self, grid, frequency_hz, results, factors_db, room[0] if room else None)
