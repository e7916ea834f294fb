"""Error terms from measured standards, by scikit-rf."""

from dataclasses import dataclass, field

import numpy as np
import skrf
from skrf.calibration import SOLT, UnknownThru

from antrange._arrays import ComplexArray, FloatArray
from antrange._calibration.kit import REFLECTS, Kit
from antrange._calibration.terms import TERM_NAMES, Calibration
from antrange._errors import InputError
from antrange._files.paths import Locate


@dataclass
class Standards:
    """Raw sweeps: `reflections[name, port]` is S11 or S22, `thru` the full two-port.

    `ratios` are the same standards as bare wave ratios, where these sweeps carry a factory correction.
    The switch terms belong to those.
    """

    frequency_hz: FloatArray
    reflections: dict[tuple[str, int], ComplexArray] = field(default_factory=dict)
    thru: ComplexArray | None = None
    switch_terms: ComplexArray | None = None
    ratios: "Standards | None" = None


def solve_terms(standards: Standards, kit: Kit, locate: Locate) -> dict[str, ComplexArray]:
    """The 12-term model, by SOLT or, with an unknown thru and switch terms, by reciprocity.

    Switch terms do not fit sweeps that a factory correction has been through. So the wave ratios find
    the thru, which then serves those sweeps as a defined one.
    """
    frequency_hz = standards.frequency_hz
    frequency = skrf.Frequency.from_f(frequency_hz, unit="Hz")

    def network(s: ComplexArray | None) -> skrf.Network:
        return skrf.Network(frequency=frequency, s=s)

    def both_ports(reflections: list[ComplexArray]) -> skrf.Network:
        return network(np.stack(reflections, axis=-1)[:, :, None] * np.eye(2))

    measured = [both_ports([standards.reflections[name, port] for port in (1, 2)]) for name in REFLECTS]
    ideals = [
        both_ports([kit.reflection(name, port, frequency_hz, locate) for port in (1, 2)]) for name in REFLECTS
    ]
    measured.append(network(standards.thru))
    if ratios := standards.ratios:
        assert ratios.thru is not None
        thru = Calibration("solt", frequency_hz, solve_terms(ratios, kit, locate), "").apply(ratios.thru)
    else:
        thru = kit.thru.definition(frequency_hz, locate)
    ideals.append(network(thru))
    if ratios or kit.thru.kind != "unknown":
        solver = SOLT(measured, ideals, n_thrus=1)
    elif standards.switch_terms is None:
        raise InputError("an unknown thru needs the analyzer's switch terms")
    else:
        solver = UnknownThru(
            measured, ideals, switch_terms=[network(term) for term in standards.switch_terms]
        )
    with np.errstate(all="ignore"):
        try:
            solved = solver.coefs_12term
        except np.linalg.LinAlgError:
            solved = dict.fromkeys(TERM_NAMES, np.nan)
    terms = {name: np.asarray(solved[name], dtype=np.complex128) for name in TERM_NAMES}
    if not all(np.isfinite(term).all() for term in terms.values()):
        raise InputError("the standards give no solution: two of them read alike, or the thru passes nothing")
    return terms
