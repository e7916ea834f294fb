"""The table under the source: a round slab of lossy dielectric, with no legs."""

from dataclasses import dataclass

import numpy as np

from antrange._arrays import ComplexArray, FloatArray

CLEARANCE_M = 0.1  # from the top up to the source
RADIUS_M = 0.6


@dataclass(frozen=True)
class Table:
    permittivity: float
    loss_tangent: float
    thickness_m: float

    def scatter(self, k: FloatArray, cosine: float) -> tuple[ComplexArray, ComplexArray]:
        """A plane wave's reflection over a metal sheet's, and its transmission over air's: each [TE or TM, k].

        R = r (1 - P^2) / (1 - r^2 P^2) and T = (1 - r^2) P / (1 - r^2 P^2), for one face's Fresnel
        coefficient r and one passage P = exp(-j k t sqrt(eps - sin^2)).
        """
        permittivity = self.permittivity * (1 - 1j * self.loss_tangent)
        root = np.sqrt(permittivity - 1 + cosine**2)
        te = (root - cosine) / (root + cosine)
        tm = (permittivity * cosine - root) / (permittivity * cosine + root)
        face = np.array([[te], [tm]])
        passage = np.exp(-1j * k * self.thickness_m * root)
        echoes = 1 - (face * passage) ** 2
        through_air = np.exp(-1j * k * self.thickness_m * cosine)
        return face * (1 - passage**2) / echoes, (1 - face**2) * passage / (echoes * through_air)


# Typical of expanded polystyrene, glass-fibre laminate and dry timber at a few gigahertz.
TABLES = {"foam": Table(1.03, 1e-4, 0.1), "frp": Table(4.4, 0.02, 0.005), "wood": Table(2.0, 0.05, 0.03)}
