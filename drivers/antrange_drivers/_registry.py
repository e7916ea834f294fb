"""From a driver's name in a bench file to its class. Built-in drivers are entry points like any other."""

from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path

from antrange._errors import InputError, suggest
from antrange_drivers._analyzers.base import Analyzer, AnalyzerConfig
from antrange_drivers._clock import Clock
from antrange_drivers._positioners.base import Controller, ControllerConfig


def make_analyzer(config: AnalyzerConfig, clock: Clock) -> Analyzer:
    drivers = entry_points(group="antrange.analyzers")
    if config.driver.lower() not in drivers.names:
        raise InputError(
            f"there is no analyzer driver {config.driver!r}; {suggest(config.driver, drivers.names)}"
        )
    analyzer: Analyzer = drivers[config.driver.lower()].load()(config, clock)
    return analyzer


def make_controller(
    config: ControllerConfig, clock: Clock, locate: Callable[[str], Path] = Path
) -> Controller:
    drivers = entry_points(group="antrange.controllers")
    if config.driver.lower() not in drivers.names:
        raise InputError(
            f"there is no controller driver {config.driver!r}; {suggest(config.driver, drivers.names)}"
        )
    controller: Controller = drivers[config.driver.lower()].load()(config, clock)
    return controller
