"""Simulated instruments that speak their real protocols, around one physical range."""

from antrange_simulators._bench import SimulatedBench
from antrange_simulators._hands import Hands
from antrange_simulators._scene import Scene, load_scene, scene_names

__all__ = ["Hands", "Scene", "SimulatedBench", "load_scene", "scene_names"]
