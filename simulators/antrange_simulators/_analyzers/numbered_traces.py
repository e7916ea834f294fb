"""Keysight ENA E5071C and Copper Mountain M5180, which share a command tree with numbered traces."""

from pathlib import PureWindowsPath

import numpy as np

from antrange._arrays import ComplexArray
from antrange_simulators._analyzers.analyzer import S_PARAMETERS, Analyzer, bandwidth_steps
from antrange_simulators._analyzers.scpi import Reply, ScpiError, boolean, keyword, number, string
from antrange_simulators._analyzers.segments import SegmentArray
from antrange_simulators._analyzers.stimulus import Settings

_MOST_TRACES = 16
_MOST_SEGMENTS = 201
_FORMAT_BYTES = {"ASC": 0, "REAL": 8, "REAL32": 4}
_ERROR_TERMS = {
    "ED": "directivity",
    "ES": "source_match",
    "ER": "reflection_tracking",
    "EL": "load_match",
    "ET": "transmission_tracking",
    "EX": "isolation",
}
_RECEIVERS = [f"{kind}{name[1:]}" for kind in "RT" for name in S_PARAMETERS]


class NumberedTraceAnalyzer(Analyzer):
    most_averages = 999

    def preset_interface(self) -> None:
        self._traces, self._selected = ["S11"], 1
        self._source, self._armed, self._averaging_trigger = "INT", False, False

    @property
    def free_running(self) -> bool:
        return self.continuous and self._source == "INT"

    def add_commands(self) -> None:
        SegmentArray(self, _MOST_SEGMENTS).add_commands()
        self.tree.add(
            {
                "CALCulate#:PARameter:COUNt": self._set_trace_count,
                "CALCulate#:PARameter:COUNt?": lambda: self.integer(len(self._traces)),
                "CALCulate#:PARameter@:DEFine": self._define,
                "CALCulate#:PARameter@:DEFine?": self._parameter,
                "CALCulate#:PARameter@:SELect": self._select,
                "CALCulate#[:SELected]:DATA:SDATa?": lambda: self._corrected(self._parameter(self._selected)),
                "CALCulate#:TRACe@:DATA:SDATa?": lambda trace: self._corrected(self._parameter(trace)),
                "SENSe#:FREQuency:DATA?": lambda: self.numbers(self.channel.settings.frequency_hz),
                "SENSe#:DATA:CORRdata?": self._corrected,
                "SENSe#:DATA:RAWData?": lambda name: self.numbers(self.raw(name)),
                "INITiate#[:IMMediate]": self._arm,
                "TRIGger[:SEQuence]:SOURce": self._set_source,
                "TRIGger[:SEQuence]:SOURce?": lambda: self._source,
                "TRIGger[:SEQuence]:AVERage": self._set_averaging_trigger,
                "TRIGger[:SEQuence]:AVERage?": lambda: str(int(self._averaging_trigger)),
                "TRIGger[:SEQuence]:SINGle": self.trigger,
            }
        )

    def abort(self) -> None:
        super().abort()
        self._armed = False

    def trigger(self) -> None:
        if self._source != "BUS" or self.channel.sweep or not (self.continuous or self._armed):
            raise ScpiError(-211)
        self._sweep()

    def raw(self, name: str) -> ComplexArray:
        return self._driven(keyword(name, *S_PARAMETERS), raw=True)

    def _corrected(self, name: str) -> Reply:
        return self.numbers(self._driven(keyword(name, *S_PARAMETERS), raw=False))

    def _driven(self, name: str, *, raw: bool) -> ComplexArray:
        """Zeros, unless a trace or the correction makes that source port sweep."""
        driven = self.channel.settings.correction_on or any(trace[2] == name[2] for trace in self._traces)
        return self.s_parameter(name, raw=raw) * driven

    def _sweep(self) -> None:
        settings, self._armed = self.channel.settings, False
        self.channel.start(settings.average_count if settings.averaging and self._averaging_trigger else 1)

    def _arm(self) -> None:
        if self.continuous or self._armed or self.channel.sweep:
            raise ScpiError(-213)
        self._armed = True
        if self._source == "INT":
            self._sweep()

    def _set_source(self, source: str) -> None:
        self._source = keyword(source, "INTernal", "EXTernal", "MANual", "BUS")

    def _set_averaging_trigger(self, state: str) -> None:
        self._averaging_trigger = boolean(state)

    def _set_trace_count(self, text: str) -> None:
        count = round(number(text, 1, _MOST_TRACES))
        self._traces = (self._traces + ["S11"] * count)[:count]
        self._selected = min(self._selected, count)

    def _parameter(self, trace: int) -> str:
        if not 1 <= trace <= len(self._traces):
            raise ScpiError(-114)
        return self._traces[trace - 1]

    def _define(self, trace: int, parameter: str) -> None:
        self._parameter(trace)
        self._traces[trace - 1] = keyword(parameter, *S_PARAMETERS)

    def _select(self, trace: int) -> None:
        self._parameter(trace)
        self._selected = trace


class Ena(NumberedTraceAnalyzer):
    identity = "Agilent Technologies,E5071C,MY46{serial},B.13.30"
    frequency_range_hz = (300e3, 20e9)
    preset_settings = Settings(*frequency_range_hz, if_bandwidth_hz=70e3, power_dbm=-5, average_count=16)
    points_range = (2, 20001)
    power_range_dbm = (-85, 10)
    bandwidths_hz = bandwidth_steps(10, 500e3)
    reports_standing_fault = False
    # Whether it answers during a sweep is not documented, so both can be had.
    answers_while_sweeping = True

    def integer(self, value: float) -> str:
        return f"{int(value):+d}"

    def real(self, value: float) -> str:
        return f"{value:+.11E}"

    def block_header(self, length: int) -> str:
        return f"#6{length:06d}"

    def add_commands(self) -> None:
        super().add_commands()
        self.add_switch("SOURce#:POWer:PORT:COUPle", "ports_coupled")
        self.tree.add(
            {
                "SENSe#:CORRection:TYPE@?": self._correction_type,
                "FORMat:DATA": self._set_format,
                "FORMat:DATA?": lambda: next(
                    name for name, size in _FORMAT_BYTES.items() if size == self.binary_bytes
                ),
                "SENSe#:SWEep:TIME[:DATA]?": lambda: self.real(self.channel.settings.one_direction_s),
                "SENSe#:CORRection:COEFficient[:DATA]?": self._error_term,
                "MMEMory:LOAD[:STATe]": self._load_state,
            }
        )

    def trigger(self) -> None:
        super().trigger()
        if not self.answers_while_sweeping:
            self.wait()

    def _correction_type(self, trace: int) -> str:
        parameter, channel = self._parameter(trace), self.channel
        if not channel.corrects(parameter):
            return "NONE,0,0"
        if channel.calibration_kind == "full":
            return "SOLT2,{},{}".format(*channel.calibration_ports)
        if parameter[1] != parameter[2]:
            return f"RESPT,{parameter[1]},{parameter[2]}"
        return f"{'SOLT1' if channel.calibration_kind == 'one_port' else 'RESPO'},{parameter[1]},0"

    def _set_format(self, form: str) -> None:
        self.binary_bytes = _FORMAT_BYTES[keyword(form, "ASCii", "REAL", "REAL32")]

    def _error_term(self, term: str, response: str, stimulus: str) -> Reply:
        number(response, 1, 2)
        return self.error_term(_ERROR_TERMS[keyword(term, *_ERROR_TERMS)], stimulus)

    def _load_state(self, file: str) -> None:
        if not self.holds_calibration(PureWindowsPath(string(file)).name.removesuffix(".sta")):
            raise ScpiError(-256)
        self.channel.load_calibration(with_stimulus=True)


class CopperMountain(NumberedTraceAnalyzer):
    identity = "CMT, M5180, 23{serial}, 25.3.1/2"
    frequency_range_hz = (300e3, 18e9)
    preset_settings = Settings(*frequency_range_hz, if_bandwidth_hz=10e3, power_dbm=0, average_count=10)
    points_range = (2, 200001)
    power_range_dbm = (-55, 5)
    bandwidths_hz = bandwidth_steps(1, 300e3)

    def describe(self, error: ScpiError, command: str) -> str:
        return f"{error.code}, {error.text}"

    def add_commands(self) -> None:
        super().add_commands()
        # On a socket the format is ignored, and asking for it earns silence.
        self.tree.add({"FORMat:DATA": lambda _form: None, "FORMat:DATA?": lambda: None})
        # The program listens even while its instrument is unplugged.
        self.tree.add({"SYSTem:READy?": lambda: str(int(not self.channel.unlocked))})

    def trigger(self) -> None:
        # Whether anything is answered during the sweep is unknown, so take the harder case.
        super().trigger()
        self.wait()

    def raw(self, name: str) -> ComplexArray:
        """Also the receivers: R is the wave toward the device and T the wave from it; port, then source."""
        kind, port, source = list(keyword(name, *S_PARAMETERS, *_RECEIVERS))
        outgoing = super().raw(f"S{port}{source}")
        if kind == "S":
            return outgoing
        driven = np.abs(outgoing) > 0
        if kind == "R" and port == source:
            return np.asarray(driven, complex)
        wave = driven * self.channel.wave_ratios()[:, int(port) - 1, int(source) - 1]
        return np.asarray(wave if kind == "T" else wave * self.channel.switch_term(int(source)))
