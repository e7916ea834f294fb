"""A perfect metal site, from Friis's formula and an image."""

import numpy as np

FREQUENCY_HZ = np.array([30e6, 100e6, 300e6])
HEIGHT_M = np.linspace(1, 4, 13)


def metal_site_s21(factors_db):
    """Horizontal antennas 3 m apart, the source 1 m high. Their antenna factors add up to `factors_db`."""
    wavenumber = 2 * np.pi * FREQUENCY_HZ / 299_792_458
    gain = 120 * wavenumber**2 / 50 / 10 ** (factors_db / 20)
    paths_m = [np.hypot(3, HEIGHT_M + side)[:, None] for side in (-1, 1)]
    direct, image = (np.exp(-1j * wavenumber * path_m) / path_m for path_m in paths_m)
    return gain / (2 * wavenumber) * (direct - image)
