"""Simulated positioner controllers, by their name in a scene."""

from antrange_simulators._controllers.controller import Controller
from antrange_simulators._controllers.grbl import Grbl

CONTROLLERS: dict[str, type[Controller]] = {"grbl": Grbl}
