"""The model horns of `model_antennas`, ringing, in a room made of mirror images."""

from dataclasses import replace

import numpy as np

from support.model_antennas import C, clean_range, with_errors

RAIL_M = np.arange(10, 401, 3) / 100
BAND_HZ = np.linspace(1e9, 3e9, 101)


def ringing(rng, frequency_hz):
    """A horn's own echo and a narrow dip. Both belong to its gain."""
    echo = rng.uniform(0.05, 0.15) * np.exp(-2j * np.pi * frequency_hz * rng.uniform(1.5e-9, 6e-9))
    detuning = frequency_hz / rng.uniform(*frequency_hz[[0, -1]]) - 1
    return (1 - 0.2 / (1 + 100j * detuning)) / (1 - echo)


def room_echoes(distance_m, frequency_hz, behind_m=1.3, sides_m=(1.7, 2.3), plate=0.03):
    """Over the far-field coupling at 1 m: a wall behind the fixed horn, two side walls, and a mount's plate."""
    d, k = distance_m[:, None], 2 * np.pi * frequency_hz / C
    low = 1e9 / frequency_hz
    total = 0.06 * np.sqrt(low) * np.exp(-1j * k * (d + 2 * behind_m)) / (d + 2 * behind_m)
    for side_m in sides_m:
        r = np.hypot(d, 2 * side_m)
        total = total - 0.4 * low * (d / r) ** 1.5 * np.exp(-1j * k * r) / r
    return total + plate * np.exp(-1j * k * (3 * d + 0.7)) / ((d + 0.1) * (d + 0.35))


def horns_in_a_room(seed, frequency_hz=BAND_HZ, distance_m=RAIL_M, **room):
    """The sweeps as measured, the same without room or noise, and the true realized gains."""
    rng = np.random.default_rng([seed, 7])
    bare, truth = clean_range("horn", seed, frequency_hz, distance_m)
    own = {name: ringing(rng, frequency_hz) for name in truth}
    through = np.array([[0, 1], [1, 0]])
    clean, in_room = [], []
    for sweep in bare:
        at_1m = 10 ** ((truth[sweep.tx] + truth[sweep.rx]) / 20) * C / (4 * np.pi * frequency_hz)
        echoes = (at_1m * room_echoes(distance_m, frequency_hz, **room))[..., None, None] * through
        rung = (own[sweep.tx] * own[sweep.rx])[:, None, None] ** through
        clean.append(replace(sweep, s=sweep.s * rung))
        in_room.append(replace(sweep, s=(sweep.s + echoes) * rung))
    truth = {name: gain_dbi + 20 * np.log10(np.abs(own[name])) for name, gain_dbi in truth.items()}
    return with_errors(in_room, seed), clean, truth
