"""Rooms for the ray tracer, and the same dipoles solved by NEC-2."""

import itertools
from pathlib import Path

import numpy as np

from antrange._chamber.site_map.grid import Plane
from antrange._chamber.site_map.prediction import RoomFile
from antrange._chamber.site_map.settings import MapSettings
from antrange._chamber.tracing.rays import trace_nsa_db
from support.runs import merged

OPEN_ROOM = {
    "length_m": 6.0,
    "width_m": 5.2,
    "height_m": 5.0,
    "transmitter": {"x_m": 1.5, "y_m": 2.6},
    "surfaces": {"walls": "perfect", "ceiling": "perfect"},
}


def room(**changes):
    return RoomFile.model_validate(merged(OPEN_ROOM, changes))


def links(polarization, tx_height_m, places_m, turned="neither"):
    places_m = np.array(places_m, dtype=float)
    return MapSettings(turned=turned).links(Plane(polarization, tx_height_m, 0, places_m[:, :2], places_m))


def traced_db(in_room, pairs, frequencies_hz, **options):
    return trace_nsa_db(in_room, pairs, np.array(frequencies_hz, dtype=float), Path, **options)


def nec_current(frequency_hz, sources, rx_m, rx_axis):
    """In a short receiving dipole loaded by 50 ohm. `sources` are the (place, axis) of driven dipoles."""
    from PyNEC import nec_context

    half_m, segments, context = 0.025 * 299_792_458 / frequency_hz, 5, nec_context()
    geometry = context.get_geometry()
    for tag, (place_m, axis) in enumerate([(rx_m, rx_axis), *sources], 1):
        ends_m = [*(place_m - half_m * axis), *(place_m + half_m * axis)]
        geometry.wire(tag, segments, *map(float, ends_m), half_m / 200, 1.0, 1.0)
    context.geometry_complete(0)
    context.ld_card(4, 1, 3, 3, 50.0, 0.0, 0.0)
    context.fr_card(0, 1, frequency_hz / 1e6, 0)
    for tag in range(2, len(sources) + 2):
        context.ex_card(0, tag, 3, 0, 1.0, 0, 0, 0, 0, 0)
    context.xq_card(0)
    return context.get_structure_currents(0).get_current()[2]


def against_nec_db(frequency_hz, polarization, wall, places_m, near_field, tx_height_m=1.0):
    """For a metal wall and floor: the tracer's loss less NEC-2's.

    Both are referred to two dipoles 30 m apart in free space, which removes the antenna factors.
    """
    walled, pairs = room(surfaces={wall: "metal"}), links(polarization, tx_height_m, places_m)
    axis, normal = pairs.tx_axis[0], "xy".index(wall[0])
    wall_m = walled.size_m[normal] * wall.endswith("max") - walled.origin_m[normal]
    sources = []
    for in_wall, in_floor in itertools.product((False, True), repeat=2):
        place_m, current = pairs.tx_m[0].copy(), axis.copy()
        for is_used, along, plane_m in ((in_wall, normal, wall_m), (in_floor, 2, 0.0)):
            if is_used:  # An image's current keeps its normal part, and reverses the rest.
                place_m[along] = 2 * plane_m - place_m[along]
                current = np.where(np.arange(3) == along, current, -current)
        sources.append((place_m, current))
    alone = nec_current(frequency_hz, [(np.zeros(3), axis)], np.array([30.0, 0, 0]), axis)
    nec_db = 20 * np.log10(
        [abs(alone / nec_current(frequency_hz, sources, rx_m, axis)) for rx_m in pairs.rx_m]
    )
    free = room(length_m=40, surfaces={"floor": "perfect"})
    alone_db = traced_db(free, links(polarization, 1, [[30, 0, 1]]), [frequency_hz])[0, 0]
    loss_db = traced_db(walled, pairs, [frequency_hz], near_field=near_field)[:, 0]
    return loss_db - alone_db - nec_db
