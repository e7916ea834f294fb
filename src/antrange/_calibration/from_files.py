"""Solving a calibration from raw Touchstone files, and applying one to them."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from antrange._arrays import ComplexArray, FloatArray
from antrange._calibration import checks
from antrange._calibration.kit import REFLECTS, Kit, read_standard
from antrange._calibration.solve import Standards, solve_terms
from antrange._calibration.terms import Calibration
from antrange._errors import InputError
from antrange._files.config import Section, load_toml
from antrange._files.paths import beside
from antrange._files.touchstone import read_touchstone
from antrange._timestamps import timestamp

_MIN_SHARED_FREQUENCIES = 10


class _Port(Section):
    open: str
    short: str
    load: str


class _Raw(Section):
    port1: _Port
    port2: _Port
    thru: str
    # A two-port file with the forward term as S21 and the reverse term as S12.
    switch_terms: str | None = None


class _Verification(Section):
    raw: str
    port: Literal[1, 2]
    reference: str
    tolerance: float | None = Field(default=None, gt=0)


class _StandardsFile(Section):
    kit: Kit
    raw: _Raw
    verify: tuple[_Verification, ...] = ()


def solve_from_files(path: Path) -> Calibration:
    described, locate = load_toml(path, _StandardsFile), beside(path)
    kit, raw = described.kit, described.raw
    frequency_hz = read_touchstone(locate(raw.thru)).f
    standards = Standards(frequency_hz, thru=read_raw(locate(raw.thru), frequency_hz))
    for port, files in ((1, raw.port1), (2, raw.port2)):
        for name in REFLECTS:
            sweep = read_raw(locate(getattr(files, name)), frequency_hz, port)
            standards.reflections[name, port] = sweep[:, port - 1, port - 1]
    if raw.switch_terms:
        switch = read_raw(locate(raw.switch_terms), frequency_hz)
        standards.switch_terms = np.stack([switch[:, 1, 0], switch[:, 0, 1]])

    def refuse(complaint: str | None) -> None:
        if complaint and kit.check_standards:
            raise InputError(f"{path}: {complaint}")

    for port in (1, 2):
        refuse(checks.check_port(standards, port, kit, locate))
    refuse(checks.check_thru_passes(standards))
    terms = solve_terms(standards, kit, locate)
    refuse(checks.check_solution(standards, terms, kit, locate))
    calibration = Calibration("solt", frequency_hz, terms, timestamp(), kit=kit.name)
    for device in described.verify:
        corrected = calibration.apply(read_raw(locate(device.raw), frequency_hz, device.port))
        error = _worst_error(
            frequency_hz, corrected[:, device.port - 1, device.port - 1], locate(device.reference)
        )
        if error > (tolerance := device.tolerance or kit.tolerance):
            raise InputError(
                f"{path}: verification failed: {device.raw} is {error:.4f} from its reference, over the tolerance "
                f"of {tolerance:g}{'; are the open and the short swapped?' if error > 0.15 else ''}"
            )
        calibration.verification[f"{device.raw} on port {device.port}"] = error
    return calibration


def _worst_error(frequency_hz: FloatArray, measured: ComplexArray, reference_path: Path) -> float:
    """At the frequencies that both have, so that no interpolation enters, where there are enough of them."""
    reference = read_touchstone(reference_path)
    _, ours, theirs = np.intersect1d(np.round(frequency_hz), np.round(reference.f), return_indices=True)
    if len(ours) >= _MIN_SHARED_FREQUENCIES and reference.nports == 1:
        return float(np.max(np.abs(measured[ours] - reference.s[theirs, 0, 0])))
    return float(np.max(np.abs(measured - read_standard(reference_path, frequency_hz, ports=1)[:, 0, 0])))


def read_raw(path: Path, frequency_hz: FloatArray, port: int | None = None) -> ComplexArray:
    """A raw two-port sweep. With `port`, that port's reflection alone, from a file of one or two ports."""
    network = read_touchstone(path)
    if network.f.shape != frequency_hz.shape or not np.allclose(network.f, frequency_hz, rtol=1e-9, atol=2):
        raise InputError(
            f"{path}: its frequencies differ from the calibration's; measure all with one sweep setting"
        )
    if network.nports > 2 or (network.nports == 1 and port is None):
        raise InputError(f"{path}: a two-port file is needed here, or a one-port file together with its port")
    if port is None:
        return np.asarray(network.s)
    raw = np.zeros((len(frequency_hz), 2, 2), complex)
    index = min(port, network.nports) - 1
    raw[:, port - 1, port - 1] = network.s[:, index, index]
    return raw
