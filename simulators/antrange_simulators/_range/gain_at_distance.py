"""The true gain at a distance: what Friis's formula needs there, with no echo of any kind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from antrange._arrays import FloatArray
from antrange_simulators._range.antenna import Antenna, wavenumber
from antrange_simulators._range.coupling import transmission
from antrange_simulators._range.pose import Pose, aim


def at_distance(
    antennas: Mapping[str, Antenna], distance_m: float, pairs: Sequence[Sequence[str]]
) -> dict[str, Antenna]:
    """Antennas whose far field is the given ones' gain at this distance.

    That gain depends a little on the partner. It is each antenna's against its twin, changed as little as
    will make g_tx + g_rx right for each of `pairs`.
    """
    names = list(antennas)
    change_db = np.array([_change_db(one, one, distance_m) / 2 for one in antennas.values()])
    if pairs:
        sums = np.array([[list(pair).count(name) for name in names] for pair in pairs], float)
        pairs_db = np.array([_change_db(antennas[tx], antennas[rx], distance_m) for tx, rx in pairs])
        change_db += np.linalg.pinv(sums) @ (pairs_db - sums @ change_db)
    return {
        name: replace(one, amplitude=one.amplitude * 10 ** (db / 20))
        for (name, one), db in zip(antennas.items(), change_db, strict=True)
    }


def _change_db(tx: Antenna, rx: Antenna, distance_m: float) -> FloatArray:
    """The direct wave over Friis's sqrt(G1 G2) / 2kd, with the polarizations matched."""
    direct = transmission(tx, rx, _linear(tx, 0.0, 0.0), _linear(rx, distance_m, 180.0))
    friis = np.sqrt(tx.realized_gain * rx.realized_gain) / (2 * wavenumber(tx.frequency_hz) * distance_m)
    return np.asarray(20 * np.log10(np.abs(direct) / friis))


def _linear(antenna: Antenna, x_m: float, azimuth_deg: float) -> Pose:
    spec = antenna.spec.model_copy(update={"axial_ratio_db": None, "tilt_deg": 0.0})
    return aim(replace(antenna, spec=spec), np.array([x_m, 0.0, 0.0]), azimuth_deg, 0.0, 0.0)
