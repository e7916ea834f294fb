"""Drivers for analyzers and motion controllers. The names in ``__all__`` are what a new driver needs."""

from antrange_drivers._analyzers.base import Analyzer, AnalyzerConfig, SweepSettings
from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError, UnorderedStop
from antrange_drivers._positioners.base import Channel, Controller, ControllerConfig, Status

__all__ = [
    "Analyzer",
    "AnalyzerConfig",
    "Channel",
    "Clock",
    "Controller",
    "ControllerConfig",
    "InstrumentError",
    "Status",
    "SweepSettings",
    "UnorderedStop",
]
