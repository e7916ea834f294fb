"""The ways from one antenna to the other, by images in the floor, the walls and the table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._range.pose import ZENITH, Plane, Pose
from antrange_simulators._range.propagation.table import CLEARANCE_M, RADIUS_M, Table
from antrange_simulators._scene import SiteSpec

_FLOOR = Plane(ZENITH, 0.0)


@dataclass(frozen=True)
class Ray:
    """A path unfolded into free space, and what its surfaces leave of the wave."""

    source: Pose
    sink: Pose
    weight: ComplexArray | float = 1.0


def rays(site: SiteSpec, table: Table | None, source: Pose, sink: Pose, k: FloatArray) -> Iterator[Ray]:
    """A ray meets one wall at most, and the floor or the table's top."""
    top = Plane(ZENITH, source.centre_m[2] - CLEARANCE_M)
    for direct, wall in _by_each_wall(site, source, sink):
        straight = [direct]
        if site.floor == "metal":
            # Mirroring the receiver leaves the source and its table where they are.
            image = direct.sink.image(_FLOOR)
            straight.append(Ray(source, image, direct.weight * _floor_reflection(site, source, image, wall)))
        if table is None:
            yield from straight
            continue
        for ray in straight:
            yield from _through_table(ray, table, top, k)
        yield from _off_table(direct, table, top, k)


def _by_each_wall(site: SiteSpec, source: Pose, sink: Pose) -> Iterator[tuple[Ray, Plane | None]]:
    yield Ray(source, sink), None
    for spec in site.walls:
        azimuth = math.radians(spec.azimuth_deg)
        wall = Plane(np.array([math.cos(azimuth), math.sin(azimuth), 0.0]), spec.distance_m)
        if wall.height_m(sink.centre_m) < 0:
            yield Ray(source, sink.image(wall), spec.reflection), wall


def _floor_reflection(site: SiteSpec, source: Pose, image: Pose, wall: Plane | None) -> float:
    if (patch := site.absorber) is None:
        return 1.0
    spot_m = _FLOOR.crossing(source.centre_m, image.centre_m)
    if wall and wall.height_m(spot_m) > 0:
        spot_m = wall.mirror(spot_m)
    covered = patch.start_m <= spot_m[0] <= patch.end_m and abs(spot_m[1]) <= patch.width_m / 2
    return 10 ** (-patch.loss_db / 20) if covered else 1.0


def _through_table(ray: Ray, table: Table, top: Plane, k: FloatArray) -> list[Ray]:
    start_m, end_m = ray.source.centre_m, ray.sink.centre_m
    if top.height_m(end_m) >= 0 or _reach_m(start_m, top.crossing(start_m, end_m)) > RADIUS_M:
        return [ray]
    return _weighted(ray, table.scatter(k, _cosine(ray))[1])


def _off_table(direct: Ray, table: Table, top: Plane, k: FloatArray) -> list[Ray]:
    if top.height_m(direct.sink.centre_m) <= 0:
        return []
    ray = replace(direct, sink=direct.sink.image(top))
    return _weighted(ray, table.scatter(k, _cosine(ray))[0] * _edge_factor(ray, top, k))


def _edge_factor(ray: Ray, top: Plane, k: FloatArray) -> ComplexArray:
    """Knife-edge diffraction at the front rim: 1 for an echo from well inside, 1/2 on it, and 0 far beyond."""
    start_m, end_m = ray.source.centre_m, ray.sink.centre_m
    beyond_m = _reach_m(start_m, end_m) - RADIUS_M
    by_rim_m = math.hypot(RADIUS_M, CLEARANCE_M) + math.hypot(beyond_m, top.height_m(end_m))
    detour_m = max(by_rim_m - math.dist(start_m, end_m), 0.0)
    side = math.copysign(1, _reach_m(start_m, top.crossing(start_m, end_m)) - RADIUS_M)
    return np.asarray(erfc(side * np.sqrt(1j * k * detour_m)) / 2)


def _weighted(ray: Ray, te_and_tm: ComplexArray) -> list[Ray]:
    parts = zip(ray.source.te_and_tm(ray.sink.centre_m), te_and_tm, strict=True)
    return [Ray(source, ray.sink, ray.weight * weight) for source, weight in parts]


def _cosine(ray: Ray) -> float:
    """Of the angle from the vertical."""
    start_m, end_m = ray.source.centre_m, ray.sink.centre_m
    return float(start_m[2] - end_m[2]) / math.dist(start_m, end_m)


def _reach_m(start_m: FloatArray, end_m: FloatArray) -> float:
    return math.dist(start_m[:2], end_m[:2])
