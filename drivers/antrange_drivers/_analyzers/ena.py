"""Keysight ENA, and Copper Mountain analyzers, which share its command tree."""

import numpy as np

from antrange._arrays import ComplexArray
from antrange_drivers._analyzers.base import SweepSettings
from antrange_drivers._analyzers.scpi import PARAMETERS, ScpiAnalyzer, Setting


class Ena(ScpiAnalyzer):
    family = "a Keysight ENA"
    identity_pattern = r"(Agilent|Keysight) Technologies,\s*E50[67]\d"
    correction_header = "SENS1:CORR:STAT"
    trigger_command = "TRIG:SING"
    frequency_query = "SENS1:FREQ:DATA?"

    def _family_settings(self, sweep: SweepSettings) -> list[Setting]:
        return [
            Setting("CALC1:PAR:COUN", len(PARAMETERS)),
            *(Setting(f"CALC1:PAR{number}:DEF", name) for number, name in enumerate(PARAMETERS, 1)),
            Setting("TRIG:SOUR", "BUS"),
            Setting("INIT1:CONT", True),
            Setting("TRIG:AVER", sweep.averages > 1),
            *([Setting("FORM:DATA", "REAL"), Setting("FORM:BORD", "SWAP")] if self.binary else []),
        ]

    def _define_traces(self) -> None:
        """Numbered traces are settings like any other."""

    def _trace_query(self, parameter: str) -> str:
        return f"CALC1:PAR{PARAMETERS.index(parameter) + 1}:SEL;:CALC1:DATA:SDAT?"


class CopperMountain(Ena):
    family = "a Copper Mountain analyzer"
    identity_pattern = r"CMT,"
    preset_command = "SYST:PRES"
    bandwidth_header = "SENS1:BWID"
    output_header = "OUTP:STAT"
    # Binary transfers over a socket depend on the program's version; text always works.
    binary = False
    abort_command = None  # Its sweeps are awaited with *OPC?, so none is left running.
    measures_switch_terms = True

    def _define_traces(self) -> None:
        self._write("FORM:DATA ASC")  # Not read back: some versions never answer the query.

    def _trace_query(self, parameter: str) -> str:
        return f"CALC1:TRAC{PARAMETERS.index(parameter) + 1}:DATA:SDAT?"

    def _read_sweep_time_s(self) -> float:
        return self.config.estimate_sweep_s(self._sweep)  # No query for it is known.

    def _trigger_and_wait(self) -> None:
        # Whether *ESR? is answered during a sweep is unknown, so block on *OPC? instead.
        self._write(self.trigger_command)
        reply = self._query("*OPC?", self._sweep_allowance_s() / self.clock.speed + self.config.timeout_s)
        if reply.lstrip("+") != "1":
            raise self._link.spoil(f"{reply[:40]!r} is no reply to *OPC?")

    def measure_switch_terms(self) -> ComplexArray:
        self.sweep()
        r21, t21, r12, t12 = (
            self._read_trace(f"SENS1:DATA:RAWD? {name}", name) for name in ("R21", "T21", "R12", "T12")
        )
        return np.stack([r21 / t21, r12 / t12])
