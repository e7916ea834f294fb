"""The analysis of a measured map, whether it comes from a run, from files or from a program."""

from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from antrange._arrays import FloatArray
from antrange._chamber.site_map.deviation import MapModel
from antrange._chamber.site_map.grid import Grid, MeasuredPlane, Plane, require_inside
from antrange._chamber.site_map.prediction import load_room
from antrange._chamber.site_map.result import SiteMapResult
from antrange._chamber.site_map.settings import MapSettings
from antrange._chamber.tracing.room import Room
from antrange._errors import InputError
from antrange._files.curves import AntennaFile
from antrange._files.paths import Locate
from antrange._site.optical_links import OpticalLinks
from antrange._units import format_frequency


class MeasuredMapSettings(MapSettings):
    optical_links: OpticalLinks | None = None
    # A room file, to set the ray tracer's prediction beside the measurement.
    room: str | None = None

    def links_db(self, frequency_hz: FloatArray, locate: Locate) -> FloatArray:
        return (self.optical_links or OpticalLinks()).correction_db(frequency_hz, locate)

    def files_of_room(self, locate: Locate) -> list[str]:
        room = self.load_room(locate)
        absorbers = room[0].absorbers.values() if room else ()
        return [self._beside_room(name) for absorber in absorbers for name in absorber.referenced_files()]

    def _beside_room(self, name: str) -> str:
        if name.startswith(("~", "\\")) or name[1:2] == ":":
            return name
        return str(PurePosixPath(str(self.room).replace("\\", "/")).parent / name)

    def load_room(self, locate: Locate) -> tuple[Room, Locate] | None:
        """With what finds its absorbers' tables."""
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
        self.antenna_factors_db(frequency_hz, locate)
        self.links_db(frequency_hz, locate)
        self.patterns(frequency_hz, locate)
        if room := self.load_room(locate):
            require_inside(room[0], planes)
            for absorber in room[0].absorbers.values():
                absorber.reflection(frequency_hz, np.ones(1), room[1])


def analyze_map(
    measured: Sequence[MeasuredPlane],
    grid: Grid,
    frequency_hz: FloatArray,
    antenna_factors_db: FloatArray,
    settings: MeasuredMapSettings,
    locate: Locate,
) -> SiteMapResult:
    """NSA = SA - (AF_tx + AF_rx) - the optical links' loss, at the points' real places."""
    links_db, room = settings.links_db(frequency_hz, locate), settings.load_room(locate)
    if np.median(np.vstack([one.site_attenuation_db for one in measured]) - links_db) < 0:
        raise InputError(
            "the direct measurement is weaker than the site's: the cables were not joined for it"
        )
    model = MapModel(settings, grid, [one.plane for one in measured], frequency_hz, locate)
    factors_db = antenna_factors_db + links_db
    nsa_db = [one.site_attenuation_db - factors_db for one in measured]
    results = model.against_theory(nsa_db, factors_db, model.traced_nsa_db(*room) if room else ())
    return SiteMapResult(
        frequency_hz, results, grid, is_measured=True, settings=settings, room=room[0] if room else None
    )


class MapWithFactorTables(MeasuredMapSettings):
    """The keys of a recipe or a map file, which must name both antenna factors."""

    tx_antenna_factor: AntennaFile
    rx_antenna_factor: AntennaFile
