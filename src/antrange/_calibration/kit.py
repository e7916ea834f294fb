"""Calibration kits: each standard by its coefficients, or by Touchstone data."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._arrays import REFERENCE_IMPEDANCE_OHM, ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.config import Section
from antrange._files.paths import Locate
from antrange._units import Seconds, format_frequency

REFLECTS = ("load", "open", "short")


def read_standard(path: Path, frequency_hz: FloatArray, ports: int) -> ComplexArray:
    """A data-defined standard at `frequency_hz`, interpolated in magnitude and phase."""
    from antrange._files.touchstone import read_touchstone

    network = read_touchstone(path)
    if network.nports != ports:
        raise InputError(f"{path}: this standard needs a {ports}-port file, not a {network.nports}-port one")
    if frequency_hz[0] < network.f[0] * (1 - 1e-9) or frequency_hz[-1] > network.f[-1] * (1 + 1e-9):
        raise InputError(
            f"{path}: it covers {format_frequency(network.f[0])} to {format_frequency(network.f[-1])}, "
            f"but the sweep is {format_frequency(frequency_hz[0])} to {format_frequency(frequency_hz[-1])}"
        )
    columns = []
    for values in network.s.reshape(len(network.f), -1).T:
        if np.median(np.abs(values)) < 0.3:  # Near zero, as for a load, the phase jumps about.
            columns.append(np.interp(frequency_hz, network.f, values))
        else:
            phase_rad = np.interp(frequency_hz, network.f, np.unwrap(np.angle(values)))
            columns.append(np.interp(frequency_hz, network.f, np.abs(values)) * np.exp(1j * phase_rad))
    return np.stack(columns, axis=-1).reshape(-1, ports, ports).astype(np.complex128)


class _Standard(Section):
    data: str | None = None
    # The bounds catch coefficients typed as the data sheet prints them, without their powers of ten.
    delay_s: Annotated[Seconds, Field(ge=0, le=1e-6)] = 0.0
    loss_ohm_per_s: float = Field(default=0.0, ge=0)
    z0_ohm: float = Field(default=REFERENCE_IMPEDANCE_OHM, gt=0)

    @model_validator(mode="after")
    def _one_definition(self) -> Self:
        if self.data and (others := self.model_fields_set - {"data", "kind"}):
            raise ValueError(f"give data or coefficients, not both (found {', '.join(sorted(others))})")
        if 0 < self.loss_ohm_per_s < 1e6:
            raise ValueError("loss_ohm_per_s is in ohm/s: write 2.2 Gohm/s as 2.2e9")
        return self

    def _offset_line(self, frequency_hz: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """g = a + j(wt + a) with a = A t sqrt(f/1 GHz) / 2 Z0, and Zc = Z0 + (1 - j) A sqrt(f/1 GHz) / 2w."""
        omega = 2 * np.pi * frequency_hz
        loss = self.loss_ohm_per_s * np.sqrt(frequency_hz / 1e9)
        attenuation = loss * self.delay_s / (2 * self.z0_ohm)
        propagation = attenuation + 1j * (omega * self.delay_s + attenuation)
        return np.asarray(propagation), np.asarray(self.z0_ohm + (1 - 1j) * loss / (2 * omega))

    def _seen_through_offset(
        self, frequency_hz: FloatArray, voltage: object, current: object
    ) -> ComplexArray:
        """Zin = Zc (ZT + Zc tanh g) / (Zc + ZT tanh g), with ZT = voltage / current so that it may be infinite."""
        propagation, line_ohm = self._offset_line(frequency_hz)
        volts, amperes, tanh = np.asarray(voltage), np.asarray(current), np.tanh(propagation)
        volts_in = volts + line_ohm * tanh * amperes
        amperes_in = amperes + volts * tanh / line_ohm
        drop = REFERENCE_IMPEDANCE_OHM * amperes_in
        return np.asarray((volts_in - drop) / (volts_in + drop))


class Open(_Standard):
    c0_f: float = Field(default=0.0, gt=-1e-10, lt=1e-10)
    c1_f_per_hz: float = Field(default=0.0, gt=-1e-20, lt=1e-20)
    c2_f_per_hz2: float = Field(default=0.0, gt=-1e-29, lt=1e-29)
    c3_f_per_hz3: float = Field(default=0.0, gt=-1e-38, lt=1e-38)

    def model(self, frequency_hz: FloatArray) -> ComplexArray:
        """ZT = 1 / jwC, with C = C0 + C1 f + C2 f^2 + C3 f^3."""
        farad = np.polyval([self.c3_f_per_hz3, self.c2_f_per_hz2, self.c1_f_per_hz, self.c0_f], frequency_hz)
        return self._seen_through_offset(frequency_hz, 1.0, 2j * np.pi * frequency_hz * farad)


class Short(_Standard):
    l0_h: float = Field(default=0.0, gt=-1e-7, lt=1e-7)
    l1_h_per_hz: float = Field(default=0.0, gt=-1e-17, lt=1e-17)
    l2_h_per_hz2: float = Field(default=0.0, gt=-1e-26, lt=1e-26)
    l3_h_per_hz3: float = Field(default=0.0, gt=-1e-35, lt=1e-35)

    def model(self, frequency_hz: FloatArray) -> ComplexArray:
        """ZT = jwL, with L = L0 + L1 f + L2 f^2 + L3 f^3."""
        henry = np.polyval([self.l3_h_per_hz3, self.l2_h_per_hz2, self.l1_h_per_hz, self.l0_h], frequency_hz)
        return self._seen_through_offset(frequency_hz, 2j * np.pi * frequency_hz * henry, 1.0)


class Load(_Standard):
    resistance_ohm: float = Field(default=REFERENCE_IMPEDANCE_OHM, gt=0)

    def model(self, frequency_hz: FloatArray) -> ComplexArray:
        """ZT = R."""
        return self._seen_through_offset(frequency_hz, self.resistance_ohm, 1.0)


class Thru(_Standard):
    """For an unknown thru, the delay or data need only give its phase to within a quarter turn."""

    kind: Literal["flush", "defined", "unknown"] = "flush"

    @model_validator(mode="after")
    def _kind_fits(self) -> Self:
        if (self.kind == "flush") == bool(self.data or self.delay_s):
            raise ValueError(
                'a flush thru has no delay_s or data; kind = "defined" or "unknown" needs one of them'
            )
        return self

    def definition(self, frequency_hz: FloatArray, locate: Locate) -> ComplexArray:
        """S11 = r (1 - t^2) / (1 - r^2 t^2), S21 = t (1 - r^2) / (1 - r^2 t^2); t = exp(-g), r the step to Zc."""
        if self.data:
            return read_standard(locate(self.data), frequency_hz, ports=2)
        propagation, line_ohm = self._offset_line(frequency_hz)
        passage = np.exp(-propagation)
        step = (line_ohm - REFERENCE_IMPEDANCE_OHM) / (line_ohm + REFERENCE_IMPEDANCE_OHM)
        reflection, transmission = step * (1 - passage**2), passage * (1 - step**2)
        s = np.stack([reflection, transmission, transmission, reflection], axis=-1).reshape(-1, 2, 2)
        return np.asarray(s / (1 - (step * passage) ** 2)[:, None, None])


class PortStandards(Section):
    open: Open | None = None
    short: Short | None = None
    load: Load | None = None


class Kit(Section):
    """`port2` holds the standards that differ there, as those of the other sex do."""

    name: str = ""
    open: Open
    short: Short
    load: Load = Load()
    thru: Thru = Thru()
    port2: PortStandards = PortStandards()
    # A one-port device with reference data, to verify with in place of the load.
    verification_data: str | None = None
    tolerance: float = Field(default=0.02, gt=0, lt=1)
    check_standards: bool = True

    def reflection(self, standard: str, port: int, frequency_hz: FloatArray, locate: Locate) -> ComplexArray:
        definition: Open | Short | Load = (port == 2 and getattr(self.port2, standard)) or getattr(
            self, standard
        )
        if definition.data:
            return read_standard(locate(definition.data), frequency_hz, ports=1)[:, 0, 0]
        return definition.model(frequency_hz)

    def referenced_files(self) -> list[str]:
        standards = [getattr(owner, name) for owner in (self, self.port2) for name in REFLECTS]
        names = [standard.data for standard in [*standards, self.thru] if standard]
        return [name for name in [*names, self.verification_data] if name]

    def check_covers(self, frequency_hz: FloatArray, locate: Locate) -> None:
        """Read every definition now, and not when the operator has connected the standards."""
        for name in self.referenced_files():
            read_standard(locate(name), frequency_hz, ports=2 if name == self.thru.data else 1)
