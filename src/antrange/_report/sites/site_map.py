"""The outputs of a chamber's map, measured or predicted."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from antrange._arrays import FloatArray
from antrange._chamber.room import SURFACES, Room
from antrange._chamber.site_map import NULL_DB, Plane, PlaneResult, SiteMap
from antrange._report.blocks import Columns, curves, write_columns, write_report
from antrange._report.context import Block, ReportContext
from antrange._report.page import fixed
from antrange._report.sites.map_plots import Panel, floor_plans
from antrange._units import format_frequency

_MAX_DRAWN = 6
_PANELS_A_ROW = 3
_LOWEST_FOR_RAYS_HZ = 100e6
_WORDS = {"H": "Horizontal", "V": "Vertical"}
_TURNED = {
    "neither": "both along y",
    "receiver": "the transmitter along y, the receiver turned to face it",
    "both": "turned to face each other",
}


def write_map_outputs(site: SiteMap, out: Path, context: ReportContext) -> None:
    simulated, frequency_hz, tolerance_db = context.simulated, site.frequency_hz, site.settings.tolerance_db
    is_measured, drawn = site.planes[0].measured_db is not None, _drawn(site)
    write_columns(out / "site_map.csv", [_point_columns(site, one) for one in site.planes], simulated)
    areas = [_area_columns(site, one) for one in site.planes]
    write_columns(out / "areas.csv", areas, simulated)
    blocks = [
        Block(
            "Usable area",
            f"The largest connected area within ±{tolerance_db:g} dB of {site.settings.theory} theory. Each point "
            "stands for the ground half-way to its neighbours; nothing is known between points. The last row of "
            f"each group holds at all {len(frequency_hz)} frequencies at once. This is a survey, and no standard's "
            "site validation.",
            rows=list(_summary(site, areas, drawn)),
        )
    ]
    if len(frequency_hz) > len(drawn):
        lines = {
            _label(one.plane): area["area_m2"][:-1] for one, area in zip(site.planes, areas, strict=True)
        }
        blocks.append(curves(frequency_hz, "Area (m²)", lines, "The usable area by frequency.", simulated))
    blocks.append(
        Block(
            "Maps",
            "Red is more loss than in theory, and blue less. The star is the transmitter, the black line bounds "
            f"the usable area, and grey has no data. {_about_nulls(site)}",
        )
    )
    for column in drawn:
        blocks.append(Block(_frequency(site, column)))
        blocks += (_compared if is_measured and site.room else _by_height)(site, column, simulated)
    if site.room:
        blocks += _about_room(site.room, frequency_hz)
    notes = [] if is_measured else ["Predicted by ray tracing. Nothing here was measured."]
    write_report(
        out, replace(context, facts=[*_facts(site), *context.facts], notes=[*notes, *context.notes]), blocks
    )


def _drawn(site: SiteMap) -> list[int]:
    wanted_hz, count = site.settings.frequencies_hz, len(site.frequency_hz)
    is_choice = wanted_hz and (site.planes[0].measured_db is not None or count <= _MAX_DRAWN)
    if is_choice:
        return sorted({int(np.abs(site.frequency_hz - hertz).argmin()) for hertz in wanted_hz})
    return sorted({round(column) for column in np.linspace(0, count - 1, _MAX_DRAWN)})


def _frequency(site: SiteMap, column: int) -> str:
    return format_frequency(round(site.frequency_hz[column], -3))


def _heights(plane: Plane) -> str:
    return f"{plane.height_m:g} m" + f" (from {plane.tx_height_m:g} m)" * (
        plane.tx_height_m != plane.height_m
    )


def _label(plane: Plane) -> str:
    return f"{_WORDS[plane.polarization]}, {_heights(plane)}"


def _plane_columns(plane: Plane) -> Columns:
    return {"polarization": plane.polarization, "tx_height_m": plane.tx_height_m, "height_m": plane.height_m}


def _point_columns(site: SiteMap, one: PlaneResult) -> Columns:
    nsa_db = one.theory_db + one.deviation_db
    columns = {
        **_plane_columns(one.plane),
        "x_m": one.plane.cell_m[:, :1],
        "y_m": one.plane.cell_m[:, 1:],
        "frequency_hz": site.frequency_hz,
        "site_attenuation_db": nsa_db + site.factors_db,
        "nsa_db": nsa_db,
        "theory_db": one.theory_db,
        "deviation_db": one.deviation_db,
    }
    if one.measured_db is not None and one.predicted_db is not None:
        columns["predicted_deviation_db"] = one.predicted_db - one.theory_db
        columns["difference_db"] = one.measured_db - one.predicted_db
    return columns | {"flags": np.where(one.is_null, "theory-null", "")}


def _area_columns(site: SiteMap, one: PlaneResult) -> Columns:
    """A row a frequency, and a last one, with no frequency, for each point's worst deviation."""
    grid, tolerance_db, rows = site.grid, site.settings.tolerance_db, []
    size_db = np.abs(one.deviation_db)
    size_db = np.column_stack([size_db, size_db.max(axis=1)])
    for values_db in size_db.T:
        chosen = grid.largest_area(grid.spread(one.plane, values_db), tolerance_db)
        lines_m = (grid.x_m[chosen.any(axis=0)], grid.y_m[chosen.any(axis=1)])
        ends_m = [line_m[end] if len(line_m) else np.nan for line_m in lines_m for end in (0, -1)]
        rows.append([grid.area_m2(chosen), chosen.sum(), *ends_m])
    names = ("area_m2", "area_points", "x_min_m", "x_max_m", "y_min_m", "y_max_m")
    columns = {
        **_plane_columns(one.plane),
        "frequency_hz": np.append(site.frequency_hz, np.nan),
        **dict(zip(names, np.array(rows).T, strict=True)),
        "points": len(size_db),
        "mapped_area_m2": grid.area_m2(np.isfinite(grid.spread(one.plane, size_db[:, 0]))),
        "median_deviation_db": np.median(size_db, axis=0),
        "largest_deviation_db": size_db.max(axis=0),
    }
    if one.measured_db is not None and one.predicted_db is not None:
        apart_db = np.abs(one.measured_db - one.predicted_db)
        columns["median_difference_db"] = np.median(np.column_stack([apart_db, apart_db.max(axis=1)]), axis=0)
    return columns


def _summary(site: SiteMap, areas: list[Columns], drawn: list[int]) -> Iterator[list[str]]:
    headings = {
        "area_m2": "Area (m²)",
        "mapped_area_m2": "Of (m²)",
        "median_deviation_db": "Median |deviation| (dB)",
        "largest_deviation_db": "Largest (dB)",
        "median_difference_db": "Median |measured − predicted| (dB)",
    }
    keys = [key for key in headings if key in areas[0]]
    yield ["Map", "Frequency", *(headings[key] for key in keys)]
    for one, area in zip(site.planes, areas, strict=True):
        values = np.broadcast_arrays(*(area[key] for key in keys))
        for column in [*drawn, -1]:
            frequency = "All" if column < 0 else _frequency(site, column)
            yield [_label(one.plane) * (column == drawn[0]), frequency, *(fixed(v[column]) for v in values)]


def _panel(site: SiteMap, plane: Plane, values_db: FloatArray, *, outlined: bool = True) -> Panel:
    image_db = site.grid.spread(plane, values_db)
    return image_db, site.grid.largest_area(image_db, site.settings.tolerance_db) if outlined else None


def _by_height(site: SiteMap, column: int, simulated: bool) -> Iterator[Block]:
    for polarization, word in _WORDS.items():
        results = [one for one in site.planes if one.plane.polarization == polarization]
        for first in range(0, len(results), _PANELS_A_ROW):
            panels = {
                _heights(one.plane): _panel(site, one.plane, one.deviation_db[:, column])
                for one in results[first : first + _PANELS_A_ROW]
            }
            caption = f"{_frequency(site, column)}. {word}: deviation from theory."
            yield floor_plans(site, panels, caption, simulated)


def _compared(site: SiteMap, column: int, simulated: bool) -> Iterator[Block]:
    for one in site.planes:
        assert one.predicted_db is not None
        measured_db, predicted_db = one.deviation_db[:, column], (one.predicted_db - one.theory_db)[:, column]
        panels = {
            "Measured − theory": _panel(site, one.plane, measured_db),
            "Predicted − theory": _panel(site, one.plane, predicted_db),
            "Measured − predicted": _panel(site, one.plane, measured_db - predicted_db, outlined=False),
        }
        caption = f"{_frequency(site, column)}. {_label(one.plane)}."
        yield floor_plans(site, panels, caption, simulated)


def _about_nulls(site: SiteMap) -> str:
    share = np.vstack([one.is_null for one in site.planes]).mean()
    return (
        f"{share:.1%} of the values lie in a null of the theory, over {NULL_DB:g} dB deep, where a weak echo makes a "
        "large deviation. They count like the rest, and site_map.csv flags them."
    ) * bool(share)


def _facts(site: SiteMap) -> list[tuple[str, str]]:
    settings, x_m, y_m = site.settings, site.grid.x_m, site.grid.y_m
    patterns = (file.table if file else "short dipole" for file in (settings.tx_pattern, settings.rx_pattern))
    facts = [
        (
            "Grid",
            f"{len(x_m)} × {len(y_m)} lines; x {x_m[0]:g} to {x_m[-1]:g} m and y {y_m[0]:g} to {y_m[-1]:g} m "
            "from the transmitter",
        ),
        ("Patterns", " and ".join(dict.fromkeys(patterns))),
        (
            "Theory",
            f"{settings.theory.capitalize()}, {'with' if settings.near_field else 'without'} the near field",
        ),
    ]
    if any(one.plane.polarization == "H" for one in site.planes):
        facts.append(("Horizontal dipoles", _TURNED[settings.turned].capitalize()))
    return facts


def _about_room(room: Room, frequency_hz: FloatArray) -> list[Block]:
    text = (
        f"{room.length_m:g} × {room.width_m:g} × {room.height_m:g} m to the {room.sizes_to}, traced to "
        f"{room.order} reflections. Rays know no diffraction, scattering or mutual coupling."
    )
    if frequency_hz[0] < _LOWEST_FOR_RAYS_HZ:
        text += f" Do not rely on them below {format_frequency(_LOWEST_FOR_RAYS_HZ)}."
    if guessed := [name for name, absorber in room.absorbers.items() if not absorber.layer]:
        text += (
            f" A reflectivity has no phase, so for {', '.join(guessed)} the ripple's size is predicted better than "
            "its place."
        )
    rows = [["Surface", "Lining", "Zones"]]
    for surface, name in enumerate(SURFACES):
        zones = [
            zone.absorber
            + "".join(
                f", {axis} {low_m:g} to {high_m:g} m"
                for axis, (low_m, high_m) in zip("xyz", zone.bounds_m, strict=True)
                if np.isfinite(low_m)
            )
            for zone in room.zone
            if surface in zone.surfaces
        ]
        rows.append([name, room.surfaces.lining(surface), "; ".join(zones)])
    return [Block("The room as traced", text, rows=rows)]
