"""The calibration kit: offset opens and shorts of a 3.5 mm kit, an ideal load, and two thrus."""

from typing import Any

import numpy as np

from antrange._arrays import REFERENCE_IMPEDANCE_OHM, ComplexArray, FloatArray
from antrange_simulators._range.coupling import matrix

STANDARDS = ("open", "short", "load", "mismatch")
THRUS = ("flush", "adapter")
BARE = "bare"
_BARE_FARAD = 30e-15


def true_kit() -> dict[str, Any]:
    return {
        "open": {"c0": 49.433e-15, "c1": -310.13e-27, "c2": 23.168e-36, "c3": -0.15966e-45,
                 "delay_s": 29.243e-12, "loss_ohm_per_s": 2.2e9},
        "short": {"l0": 2.0765e-12, "l1": -108.54e-24, "l2": 2.1705e-33, "l3": -0.01e-42,
                  "delay_s": 31.785e-12, "loss_ohm_per_s": 2.36e9},
        "adapter": {"delay_s": 115e-12, "loss_ohm_per_s": 3.0e9},
        "mismatch": {"resistance_ohm": 75.0, "delay_s": 60e-12, "loss_ohm_per_s": 2.3e9},
    }  # fmt: skip


def standard_reflection(name: str, frequency_hz: FloatArray) -> ComplexArray:
    """Zin = Zc (ZT + Zc tanh g) / (Zc + ZT tanh g), for the termination ZT behind its offset line."""
    if name == BARE:
        return _reflection_of(np.asarray(1 / (2j * np.pi * frequency_hz * _BARE_FARAD), complex))
    if name == "load":
        return np.zeros(len(frequency_hz), complex)
    standard = true_kit()[name]
    omega = 2 * np.pi * frequency_hz
    if name == "open":
        end_ohm = 1 / (1j * omega * sum(standard[f"c{n}"] * frequency_hz**n for n in range(4)))
    elif name == "short":
        end_ohm = 1j * omega * sum(standard[f"l{n}"] * frequency_hz**n for n in range(4))
    else:
        end_ohm = standard["resistance_ohm"]
    line_ohm, propagation = _offset_line(standard, frequency_hz)
    tanh = np.tanh(propagation)
    return _reflection_of(line_ohm * (end_ohm + line_ohm * tanh) / (line_ohm + end_ohm * tanh))


def thru(kind: str, frequency_hz: FloatArray) -> ComplexArray:
    if kind == "flush":
        zero = np.zeros(len(frequency_hz), complex)
        return matrix(zero, zero + 1, zero + 1, zero)
    line_ohm, propagation = _offset_line(true_kit()[kind], frequency_hz)
    step, passage = _reflection_of(line_ohm), np.exp(-propagation)
    echoes = 1 - (step * passage) ** 2
    s11, s21 = step * (1 - passage**2) / echoes, passage * (1 - step**2) / echoes
    return matrix(s11, s21, s21, s11)


def loosen(s: ComplexArray, frequency_hz: FloatArray, rng: np.random.Generator) -> ComplexArray:
    """Put a bad contact, in series and never twice the same, before each port."""
    for _ in range(2):
        contact_ohm = rng.uniform(10, 30) + 2j * np.pi * frequency_hz * rng.uniform(0.2e-9, 0.6e-9)
        back = contact_ohm / (contact_ohm + 2 * REFERENCE_IMPEDANCE_OHM)
        onward = (1 - back) * rng.uniform(0.8, 0.9)
        echoes = 1 - back * s[:, 0, 0]
        near = back + onward**2 * s[:, 0, 0] / echoes
        far = s[:, 1, 1] + s[:, 1, 0] * s[:, 0, 1] * back / echoes
        # The ports swap here, so that the second pass treats the other one and swaps them back.
        s = matrix(far, onward * s[:, 1, 0] / echoes, onward * s[:, 0, 1] / echoes, near)
    return s


def _offset_line(line: dict[str, float], frequency_hz: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    omega = 2 * np.pi * frequency_hz
    loss = line["loss_ohm_per_s"] * np.sqrt(frequency_hz / 1e9)
    nepers = loss * line["delay_s"] / (2 * REFERENCE_IMPEDANCE_OHM)
    line_ohm = REFERENCE_IMPEDANCE_OHM + (1 - 1j) * loss / (2 * omega)
    return np.asarray(line_ohm, complex), np.asarray(
        nepers + 1j * (omega * line["delay_s"] + nepers), complex
    )


def _reflection_of(impedance_ohm: ComplexArray) -> ComplexArray:
    return (impedance_ohm - REFERENCE_IMPEDANCE_OHM) / (impedance_ohm + REFERENCE_IMPEDANCE_OHM)
