"""Keysight PNA, with only the commands that an E8363B's firmware has."""

from typing import ClassVar

from antrange_drivers._analyzers.base import SweepSettings
from antrange_drivers._analyzers.scpi import PARAMETERS, ScpiAnalyzer, Setting


class Pna(ScpiAnalyzer):
    family = "a Keysight PNA"
    identity_pattern = r"(Agilent|Keysight) Technologies,\s*(E83\d\d|N52\d\d)"
    bandwidth_header = "SENS1:BWID"
    trigger_command = "SENS1:SWE:MODE GRO"
    abort_command = "SENS1:SWE:MODE HOLD;:ABOR"
    # Old firmware may lack SENS:X?. Start, stop and points, all read back, fix a linear axis.
    frequency_query = None
    hardware_faults: ClassVar[dict[int, str]] = {
        1: "a lost phase lock",
        2: "unlevelled source power (lower sweep.power_dbm)",
    }

    def _family_settings(self, sweep: SweepSettings) -> list[Setting]:
        return [
            Setting("INIT:CONT", True),
            Setting("SENS1:SWE:MODE", "HOLD"),
            Setting("SENS1:SWE:GRO:COUN", sweep.averages),
            # A ramped sweep reads low over a path as long as a range's.
            Setting("SENS1:SWE:GEN", "STEP"),
            # With interpolation off, correction stays on only at the calibrated frequencies.
            Setting("SENS1:CORR:INT", False),
            Setting("FORM", "REAL,64"),
            Setting("FORM:BORD", "SWAP"),
        ]

    def _define_traces(self) -> None:
        if self._find_catalogue_problem():
            self._write("CALC1:PAR:DEL:ALL")
            self._write("DISP:WIND1:STAT ON")
            for number, parameter in enumerate(PARAMETERS, 1):
                self._write(f"CALC1:PAR:DEF 'Trc{parameter}',{parameter}")
                self._write(f"DISP:WIND1:TRAC{number}:FEED 'Trc{parameter}'")
        self._write("CALC1:PAR:SEL 'TrcS21'")

    def _trace_query(self, parameter: str) -> str:
        return f"CALC1:PAR:SEL 'Trc{parameter}';:CALC1:DATA? SDATA"

    def _find_trace_problem(self) -> str | None:
        return self._find_catalogue_problem()

    def _read_sweep_time_s(self) -> float:
        return 2 * super()._read_sweep_time_s()  # It reports one direction.
