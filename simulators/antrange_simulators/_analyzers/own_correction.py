"""What an analyzer's own calibration makes of a raw sweep, when it is less than it should be."""

from typing import Literal

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._analyzers.error_network import ErrorNetwork, Terms
from antrange_simulators._range.coupling import matrix

# A thru response corrects S21, a one-port S11, and "responses" normalizes each of the four by itself.
Kind = Literal["full", "response", "one_port", "responses"]
CORRECTED: dict[Kind, tuple[str, ...]] = {
    "full": ("S11", "S12", "S21", "S22"),
    "response": ("S21",),
    "one_port": ("S11",),
    "responses": ("S11", "S12", "S21", "S22"),
}


def correct(raw: ComplexArray, kind: Kind, frequency_hz: FloatArray, held_hz: FloatArray) -> ComplexArray:
    """With error terms that were found at `held_hz`, and are joined by straight lines in between."""

    def stretch(term: ComplexArray) -> ComplexArray:
        return np.asarray(np.interp(frequency_hz, held_hz, term))

    network, s = ErrorNetwork(held_hz), raw.copy()
    forward, reverse = (Terms(*map(stretch, vars(terms).values())) for terms in network.terms)
    if kind == "full":
        return _twelve_terms(raw, forward, reverse)
    if kind == "one_port":
        seen = (raw[:, 0, 0] - forward.directivity) / forward.reflection_tracking
        s[:, 0, 0] = seen / (1 + seen * forward.source_match)
        return s
    thru, opens = (
        network.embed(np.tile(np.array(standard, complex), (len(held_hz), 1, 1)))
        for standard in ([[0, 1], [1, 0]], [[1, 0], [0, 1]])
    )
    for name in CORRECTED[kind]:
        to_port, from_port = int(name[1]) - 1, int(name[2]) - 1
        s[:, to_port, from_port] /= stretch((opens if to_port == from_port else thru)[:, to_port, from_port])
    return s


def _twelve_terms(raw: ComplexArray, forward: Terms, reverse: Terms) -> ComplexArray:
    """S = B A^-1, from the waves that leave and enter the device with each port driving."""
    b11 = (raw[:, 0, 0] - forward.directivity) / forward.reflection_tracking
    b22 = (raw[:, 1, 1] - reverse.directivity) / reverse.reflection_tracking
    b21 = (raw[:, 1, 0] - forward.isolation) / forward.transmission_tracking
    b12 = (raw[:, 0, 1] - reverse.isolation) / reverse.transmission_tracking
    entering = matrix(
        1 + forward.source_match * b11,
        reverse.load_match * b12,
        forward.load_match * b21,
        1 + reverse.source_match * b22,
    )
    return np.asarray(matrix(b11, b12, b21, b22) @ np.linalg.inv(entering))
