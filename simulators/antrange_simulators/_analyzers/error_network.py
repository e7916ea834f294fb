"""The test set and cables: an error box on each port and an imperfect switch, as twelve terms."""

from dataclasses import dataclass

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._range.coupling import matrix


@dataclass(frozen=True)
class Terms:
    """The error terms with one port driving."""

    directivity: ComplexArray
    source_match: ComplexArray
    reflection_tracking: ComplexArray
    load_match: ComplexArray
    transmission_tracking: ComplexArray
    isolation: ComplexArray
    switch: ComplexArray


class ErrorNetwork:
    """`strength` 1 is the bare instrument; a small value is what a calibration leaves behind.

    Without `has_switch`, the switch's reflections have been taken out already.
    """

    def __init__(self, frequency_hz: FloatArray, strength: float = 1.0, *, has_switch: bool = True) -> None:
        gigahertz = frequency_hz / 1e9

        def echo(size: float, delay_ns: float, phase: float) -> ComplexArray:
            growth = 1 + np.minimum(gigahertz, 40) / 20
            return np.asarray(
                strength * size * growth * np.exp(1j * (phase - 2 * np.pi * gigahertz * delay_ns))
            )

        def path(fixed_db: float, db_at_1_ghz: float, delay_ns: float) -> ComplexArray:
            loss_db = strength * (fixed_db + db_at_1_ghz * np.sqrt(gigahertz))
            turns = gigahertz * delay_ns * (strength == 1)  # a calibration removes the cables' delay
            return np.asarray(10 ** (-loss_db / 20) * np.exp(-2j * np.pi * turns))

        directivity = echo(0.03, 0.41, 0.3), echo(0.025, 0.53, 2.1)
        match = echo(0.07, 0.83, 1.0), echo(0.08, 1.13, -0.7)
        outward = path(0.4, 0.7, 9.31), path(0.6, 1.1, 14.17)
        inward = path(0.9, 0.7, 9.47), path(0.2, 1.1, 14.02)
        switch = echo(0.09 * has_switch, 1.37, 0.9), echo(0.07 * has_switch, 1.61, -1.9)

        def driving(source: int, load: int) -> Terms:
            behind = 1 - directivity[load] * switch[source]
            return Terms(
                directivity[source],
                match[source],
                outward[source] * inward[source],
                match[load] + outward[load] * inward[load] * switch[source] / behind,
                outward[source] * inward[load] / behind,
                echo(1e-7, 2.9, source),
                switch[source],
            )

        self.terms = driving(0, 1), driving(1, 0)

    @property
    def tracking(self) -> ComplexArray:
        forward, reverse = self.terms
        return matrix(
            forward.reflection_tracking,
            reverse.transmission_tracking,
            forward.transmission_tracking,
            reverse.reflection_tracking,
        )

    def embed(self, s: ComplexArray) -> ComplexArray:
        """What the receivers read with the two-port `s` between the cables."""
        s11, s21 = _read(self.terms[0], s)
        s22, s12 = _read(self.terms[1], s[:, ::-1, ::-1])
        return matrix(s11, s12, s21, s22)


def _read(terms: Terms, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    onward = s[:, 1, 0] / (1 - s[:, 1, 1] * terms.load_match)
    reflection = s[:, 0, 0] + onward * terms.load_match * s[:, 0, 1]
    incident = 1 / (1 - terms.source_match * reflection)
    return (
        terms.directivity + terms.reflection_tracking * reflection * incident,
        terms.isolation + terms.transmission_tracking * onward * incident,
    )
