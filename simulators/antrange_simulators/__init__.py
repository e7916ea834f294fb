"""Simulated instruments that speak their real protocols, around one physical range.

Nothing here is public API: programs use `antrange_cli.simulated_bench`. These names serve the commands and tests.
"""

from antrange_simulators._bench import SimulatedBench as SimulatedBench
from antrange_simulators._hands import Hands as Hands
from antrange_simulators._scene import Scene as Scene
from antrange_simulators._scene import load_scene as load_scene
from antrange_simulators._scene import scene_names as scene_names
