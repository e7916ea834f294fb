"""The tables and the page of a spherical dipole."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from antrange._chamber.spherical_dipole.prediction import SOUND_AVERAGE_GAIN, SphereResult
from antrange._chamber.spherical_dipole.radiation import (
    THETA_DEG,
    FreeSpace,
    short_dipole_db,
)
from antrange._report.blocks import curves, frequency_table, write_columns, write_report
from antrange._report.context import Block, ReportContext
from antrange._report.plots import inline_image, new_figure
from antrange._units import format_frequency

_MAX_PATTERNS = 5


def write_sphere_outputs(result: SphereResult, out: Path) -> None:
    solved, sphere = result.free_space, result.free_space[0].sphere
    patterns = [
        {"frequency_hz": one.frequency_hz, "theta_deg": THETA_DEG, "relative_db": one.relative_db}
        for one in solved
    ]
    write_columns(out / "pattern.csv", patterns, False)
    blocks = [
        *_factor(result, out),
        Block(heading="Pattern"),
        _pattern_plot(solved),
        *_attenuation(result, out),
        *_heights(result, out),
    ]
    facts = [
        ("Sphere", f"{sphere.diameter_m * 1e3:g} mm across, with a gap of {sphere.gap_m * 1e3:g} mm; 50 Ω"),
        (
            "Wire grid",
            f"{sphere.rings} x {sphere.meridians} a hemisphere, {sphere.segments} segments, by NEC-2",
        ),
    ]
    write_report(out, ReportContext("Spherical dipole, computed", facts=facts), blocks)


def _factor(result: SphereResult, out: Path) -> list[Block]:
    solved, frequency_hz = result.free_space, result.frequency_hz
    factor_db = np.array([one.antenna_factor_db_per_m for one in solved])
    write_columns(
        out / "antenna_factor.csv",
        [{"frequency_hz": frequency_hz, "antenna_factor_db_per_m": factor_db}],
        False,
    )
    impedance_ohm = np.array([one.impedance_ohm for one in solved])
    average_gain = np.array([one.average_gain for one in solved])
    departure_db = np.array([one.departure_db for one in solved])
    model = {
        "frequency_hz": frequency_hz,
        "resistance_ohm": impedance_ohm.real,
        "reactance_ohm": impedance_ohm.imag,
        "average_gain": average_gain,
        "pattern_departure_db": departure_db,
    }
    write_columns(out / "model.csv", [model], False)
    low, high = SOUND_AVERAGE_GAIN
    doubtful = ", ".join(map(format_frequency, result.doubtful_hz))
    alert = f"The average gain is outside {low} to {high} at {doubtful}: the grid is doubtful there."
    caption = (
        "Broadside, in free space, without optical links. It is computed for an ideal feed, and is no calibration: "
        "the gap and the rod set its resonances. Readers of this table draw straight lines between its rows."
    )
    columns = {
        "Antenna factor (dB/m)": factor_db,
        "Average gain (ideally 1)": average_gain,
        "Pattern, from a short dipole's (dB)": departure_db,
    }
    return [
        *([Block(text=alert, is_alert=True)] if doubtful else []),
        Block(heading="Antenna factor"),
        curves(frequency_hz, "Antenna factor (dB/m)", {"free space": factor_db}, caption, False),
        frequency_table(frequency_hz, columns, "antenna_factor.csv, with model.csv,"),
    ]


def _pattern_plot(solved: Sequence[FreeSpace]) -> Block:
    figure, grid = new_figure(height_in=2.7)
    axes = grid[0, 0]
    for index in np.unique(np.linspace(0, len(solved) - 1, _MAX_PATTERNS).round().astype(int)):
        axes.plot(
            THETA_DEG, solved[index].relative_db, lw=1.1, label=format_frequency(solved[index].frequency_hz)
        )
    axes.plot(THETA_DEG, short_dipole_db(), ls="--", lw=0.9, color="black", label="short dipole")
    axes.set(
        xlabel="Angle from the axis, on the cap's side (°)", ylabel="Against broadside (dB)", xlim=(0, 180)
    )
    axes.set_ylim(bottom=-30)
    axes.legend(fontsize=8, frameon=False, ncols=6, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
    return Block(text="pattern.csv holds every frequency.", image=inline_image(figure))


def _attenuation(result: SphereResult, out: Path) -> list[Block]:
    frequency_hz, losses_db = result.frequency_hz, result.site_attenuation_db
    distance_m, tx_height_m = result.distance_m, result.tx_height_m
    geometry = {"distance_m": distance_m, "tx_height_m": tx_height_m, "frequency_hz": frequency_hz}
    parts = [{"polarization": way, **geometry, "site_attenuation_db": db} for way, db in losses_db.items()]
    write_columns(out / "site_attenuation.csv", parts, False)
    caption = (
        f"Two such antennas {distance_m:g} m apart over metal, one {tx_height_m:g} m high and the other scanned from "
        "1 to 4 m in steps of 10 cm. Two rays in the far field: it is rough within a wavelength."
    )
    return [
        Block(heading="Site attenuation"),
        curves(frequency_hz, "Least loss (dB)", losses_db, caption, False),
    ]


def _heights(result: SphereResult, out: Path) -> list[Block]:
    changes_db, sphere, frequency_hz = result.height_change_db, result.height_sphere, result.frequency_hz
    parts = [
        {"polarization": way, "height_m": height_m, "frequency_hz": frequency_hz, "change_db": change_db}
        for (way, height_m), change_db in changes_db.items()
    ]
    write_columns(out / "height_change.csv", parts, False)
    lines = {f"{way}, {height_m:g} m": change_db for (way, height_m), change_db in changes_db.items()}
    caption = (
        f"The antenna factor over metal less that in free space, both on a {sphere.rings} x {sphere.meridians} "
        f"grid. The largest change is {np.abs(list(changes_db.values())).max():.3f} dB."
    )
    return [Block(heading="Change with height"), curves(frequency_hz, "Change (dB)", lines, caption, False)]
