"""Rohde & Schwarz ZNB."""

from typing import ClassVar

import numpy as np

from antrange._arrays import ComplexArray
from antrange_drivers._analyzers.base import SweepSettings
from antrange_drivers._analyzers.scpi import PARAMETERS, ScpiAnalyzer, Setting

_SWITCH_TERMS = {"Forward": "A2D1/B2D1", "Reverse": "A1D2/B1D2"}


class Znb(ScpiAnalyzer):
    family = "an R&S ZNB"
    identity_pattern = r"Rohde.Schwarz,\s*ZNB"
    trigger_command = "INIT1:IMM"
    frequency_query = "CALC1:DATA:STIM?"
    measures_switch_terms = True
    hardware_faults: ClassVar[dict[int, str]] = {
        1: "an unlocked frequency reference",
        2: "unlevelled source power (lower sweep.power_dbm)",
        3: "a receiver overload (lower sweep.power_dbm, or add a pad)",
        6: "an internal link error",
        7: "overheating",
        9: "unstable level control",
        14: "source power over its limit",
    }

    def _family_settings(self, sweep: SweepSettings) -> list[Setting]:
        return [
            Setting("INIT1:CONT", False),
            Setting("SENS1:SWE:COUN", sweep.averages),
            Setting("FORM", "REAL,64"),
            Setting("FORM:BORD", "SWAP"),
        ]

    def _abandon_sweep(self) -> None:
        super()._abandon_sweep()
        self._write("TRIG1:SEQ:SOUR IMM")  # With another source, the next sweep would never start.

    def _define_traces(self) -> None:
        # New traces come first, so that the channel, which holds the calibration, is never left empty.
        existing = self._query("CALC1:PAR:CAT?").strip("'").split(",")[::2]
        ours = {f"Trc{parameter}".upper(): parameter for parameter in PARAMETERS}
        for parameter in PARAMETERS:
            exists = f"TRC{parameter}" in (name.upper() for name in existing)
            self._write(f"CALC1:PAR:{'MEAS' if exists else 'SDEF'} 'Trc{parameter}','{parameter}'")
        for name in existing:
            if name and name.upper() not in ours:
                self._write(f"CALC1:PAR:DEL '{name}'")
        self._write("CALC1:PAR:SEL 'TrcS21'")

    def _trace_query(self, parameter: str) -> str:
        return f"CALC:DATA:TRAC? 'Trc{parameter}',SDAT"

    def _find_trace_problem(self) -> str | None:
        if self.config.own_calibration:
            label = self._query("SENS1:CORR:SST?").strip("'\"").upper()
            if label != "CAL":
                return f"the analyzer labels its own calibration {label!r}, not 'CAL'; calibrate it again"
        return self._find_catalogue_problem()

    def measure_switch_terms(self) -> ComplexArray:
        for name, ratio in _SWITCH_TERMS.items():
            self._write(f"CALC1:PAR:SDEF '{name}','{ratio}'")
        self.sweep()
        terms = [self._read_trace(f"CALC:DATA:TRAC? '{name}',SDAT", name) for name in _SWITCH_TERMS]
        self._define_traces()
        return np.stack(terms)
