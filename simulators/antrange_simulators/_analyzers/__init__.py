"""Simulated network analyzers, by their name in a scene."""

from antrange_simulators._analyzers.analyzer import Analyzer
from antrange_simulators._analyzers.numbered_traces import CopperMountain, Ena
from antrange_simulators._analyzers.pna import Pna
from antrange_simulators._analyzers.znb import Znb

ANALYZERS: dict[str, type[Analyzer]] = {"znb": Znb, "pna": Pna, "ena": Ena, "cmt": CopperMountain}
