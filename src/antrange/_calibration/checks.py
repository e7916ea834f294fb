"""Tests that a sweep is of the standard it is taken for. Each returns a complaint, or None.

SOLT has as many unknowns as measurements, so it solves happily from wrong standards. These tests use what is
left over: the bare cable end, and the reciprocity of the test set. Medians keep source-match ripple out of them.
"""

from dataclasses import replace

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._calibration.kit import Kit
from antrange._calibration.solve import Standards, solve_terms
from antrange._calibration.terms import Calibration
from antrange._files.paths import Locate

_MAX_REFLECT_LOSS_DB = 1.2
# 20 log((1 + m) / (1 - m)) for a raw source match m of 0.2.
_MAX_RIPPLE_DB = 3.5
_RIPPLE_POINTS, _RIPPLE_BAND_HZ = 12, 2e9
# Across a wider gap in a list of frequencies, a connector's phase may turn by half a cycle unseen.
_WIDEST_UNWRAPPED_STEP_HZ = 5e9
_MAX_INCONSISTENCY = 0.06
_MAX_THRU_PHASE_ERROR_DEG = 60.0
# What an adapter that nobody has defined may do.
_ADAPTER_REFLECTION = 0.03
_ADAPTER_LOSS_DB = 0.5


def _typical(values: ComplexArray) -> float:
    return float(np.median(np.abs(values)))


def check_against_bare(standards: Standards, name: str, port: int, kit: Kit, locate: Locate) -> str | None:
    """A bare coaxial connector reflects like an open: (standard - load) / (bare - load) -> its definition at DC."""
    frequency_hz, reflections = standards.frequency_hz, standards.reflections
    bare, load = reflections["bare", port], reflections["load", port]
    label = f"the {name.upper()} on port {port}"
    if name == "load":
        if _typical(load - bare) < 0.3 * _typical(bare):
            return f"{label} reads like the bare cable end: it is missing, or it is the open"
        if _typical(load) > 0.85 * _typical(bare):
            return f"{label} reflects like an open or a short"
        return None
    if _typical(reflections[name, port] - load) < 0.3 * _typical(bare - load):
        return f"{label} reads like the load"
    ratio = (
        (reflections[name, port] - load) / (bare - load) / kit.reflection(name, port, frequency_hz, locate)
    )
    # The bare end radiates at the top of the band, so only the bottom is used.
    low = frequency_hz <= max(3 * frequency_hz[0], frequency_hz[: len(frequency_hz) // 4 + 2][-1])
    low &= np.cumsum(np.diff(frequency_hz, prepend=frequency_hz[0]) > _WIDEST_UNWRAPPED_STEP_HZ) == 0
    if _is_inverted_at_dc(frequency_hz[low], ratio[low]):
        other = "short" if name == "open" else "open, or like nothing at all"
        return f"{label} reads like the {other}: are the open and the short swapped?"
    loss_db = -20 * np.log10(_typical(ratio[low]))
    # Against the bare end, a standard ripples about 1 with the source match. Few or close frequencies may
    # all lie in its troughs; a smaller loss is then left for the thru to show.
    shows_ripple = low.sum() >= _RIPPLE_POINTS and np.ptp(frequency_hz[low]) >= _RIPPLE_BAND_HZ
    may_be_ripple = not (shows_ripple and np.abs(ratio[low]).max() < 1)
    if loss_db > (_MAX_RIPPLE_DB if may_be_ripple else _MAX_REFLECT_LOSS_DB):
        return f"{label} reflects {loss_db:.1f} dB too little: it is loose, dirty or damaged"
    return None


def _is_inverted_at_dc(frequency_hz: FloatArray, ratio: ComplexArray) -> bool:
    if frequency_hz[-1] < 1.5 * frequency_hz[0]:
        # Too narrow to extrapolate, but up to 1 GHz no connector is long enough to turn the phase over.
        return bool(frequency_hz[-1] <= 1e9 and np.median(ratio.real) < 0)
    return bool(np.cos(np.polyfit(frequency_hz / frequency_hz[-1], np.unwrap(np.angle(ratio)), 1)[1]) < 0)


def check_port(standards: Standards, port: int, kit: Kit, locate: Locate) -> str | None:
    """But for source match, (short - load) / (open - load) is the same ratio of their definitions."""
    names = ("load", "open", "short")
    load, open_, short = (standards.reflections[name, port] for name in names)
    span = max(_typical(open_ - load), _typical(short - load), _typical(open_ - short))
    for first, second in (("open", "short"), ("open", "load"), ("short", "load")):
        if _typical(standards.reflections[first, port] - standards.reflections[second, port]) <= 0.05 * span:
            return f"the {first.upper()} and the {second.upper()} on port {port} read alike"
    true_load, true_open, true_short = (
        kit.reflection(name, port, standards.frequency_hz, locate) for name in names
    )
    if (
        _typical((short - load) / (open_ - load) * (true_open - true_load) / (true_short - true_load) - 1)
        > 0.55
    ):
        return f"the standards on port {port} do not fit the kit: one is loose, or taken for another"
    return None


def check_thru_passes(standards: Standards) -> str | None:
    """Through a thru and back, the signal meets the same cables as on the way to both opens and back."""
    assert standards.thru is not None
    first, second = (
        standards.reflections["open", port] - standards.reflections["load", port] for port in (1, 2)
    )
    if _typical(standards.thru[:, 1, 0] * standards.thru[:, 0, 1] / (first * second)) < 1e-3:
        return "the THRU passes no signal: the two ports are not joined"
    return None


def inconsistency(terms: dict[str, ComplexArray]) -> FloatArray:
    """|ETF ETR / ((ERF + EDF (ELR - ESF)) (ERR + EDR (ELF - ESR))) - 1|, zero for right standards."""
    ratio = np.ones_like(terms["forward directivity"])
    for this, other in (("forward", "reverse"), ("reverse", "forward")):
        mismatch = terms[f"{other} load match"] - terms[f"{this} source match"]
        ratio *= terms[f"{this} transmission tracking"]
        ratio /= terms[f"{this} reflection tracking"] + terms[f"{this} directivity"] * mismatch
    return np.abs(ratio - 1)


def check_solution(
    standards: Standards, terms: dict[str, ComplexArray], kit: Kit, locate: Locate
) -> str | None:
    if kit.thru.kind == "unknown":
        return _check_unknown_thru(standards, terms, kit, locate)
    misfit = inconsistency(terms)
    # Swapped on one port, the misfit is 2, whichever port it is. On both, only their unlike offsets show it.
    for ports, where in (((1,), "one port"), ((2,), "one port"), ((1, 2), "both ports")):
        swapped = inconsistency(solve_terms(_swap(standards, ports), kit, locate))
        if np.mean(misfit) > max(0.005, 1.5 * np.mean(swapped)) and np.median(swapped) < _MAX_INCONSISTENCY:
            return f"the OPEN and the SHORT are swapped on {where}"
    if np.median(misfit) > _MAX_INCONSISTENCY:
        return (
            f"the THRU disagrees with the other standards by {np.median(misfit):.0%}: "
            "a connection is loose, or it is not the thru that the kit describes"
        )
    return None


def _swap(standards: Standards, ports: tuple[int, ...]) -> Standards:
    other = {"open": "short", "short": "open"}
    reflections = {
        (other.get(name, name) if port in ports else name, port): sweep
        for (name, port), sweep in standards.reflections.items()
    }
    return replace(standards, reflections=reflections)


def _check_unknown_thru(
    standards: Standards, terms: dict[str, ComplexArray], kit: Kit, locate: Locate
) -> str | None:
    """The estimate picks the sign of S21, so a poor one flips it without a word."""
    assert standards.thru is not None
    thru = Calibration("solt", standards.frequency_hz, terms, "").apply(standards.thru)
    estimate = kit.thru.definition(standards.frequency_hz, locate)
    error_deg = np.max(np.abs(np.angle(thru[:, 1, 0] / estimate[:, 1, 0], deg=True)))
    if error_deg > _MAX_THRU_PHASE_ERROR_DEG:
        return (
            f"the THRU's phase is {error_deg:.0f} degrees from the kit's estimate: correct kit.thru.delay_s, "
            "or see whether an open and a short are swapped"
        )
    if (excess := excess_gain(thru)) > kit.tolerance:
        return f"the THRU seems to have gain, by {excess:.3f}: a standard was loose, or the switch terms are wrong"
    return None


def excess_gain(thru: ComplexArray) -> float:
    """By how much the largest singular value of S passes 1 over a tenth of the band. No adapter's does.

    Wrong switch terms leave |S21| near 1 but add reflections, so the thru gives back more than it was given.
    """
    return max(0.0, float(np.quantile(np.linalg.norm(thru, 2, axis=(1, 2)), 0.9)) - 1)


def corrected_thru_error(
    frequency_hz: FloatArray, s: ComplexArray, definition: ComplexArray | None
) -> tuple[float, str]:
    """The worst departure of a corrected thru from its definition, or else from any good adapter, and where it is.

    A response or one-port calibration leaves the load match in S11 and S22, and an interpolated one ripples.
    Sizes are compared, since bending a cable turns the phases; it turns S21 and S12 alike.
    """
    size = np.abs(s)
    if definition is None:
        passed, reflected = 10 ** (-_ADAPTER_LOSS_DB / 20), _ADAPTER_REFLECTION
        expected = np.clip(size, [[0, passed], [passed, 0]], [[reflected, 1], [1, reflected]])
    else:
        expected = np.abs(definition)
    errors = {
        f"|S{row + 1}{column + 1}|": np.abs(size - expected)[:, row, column]
        for row, column in np.ndindex(2, 2)
    } | {"S21 - S12": np.abs(s[:, 1, 0] - s[:, 0, 1])}
    name = max(errors, key=lambda name: errors[name].max())
    return float(errors[name].max()), f"{name} at {frequency_hz[errors[name].argmax()] / 1e6:g} MHz"
