"""Running a recipe from a program."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import tomli_w

from antrange_cli._bench import runs
from antrange_cli._bench.simulation import bench_tables
from antrange_sequences._running.operator import Request
from antrange_simulators import SimulatedBench, load_scene

StrPath = str | os.PathLike[str]


class _CallingOperator:
    def __init__(self, ask: Callable[[str], object]) -> None:
        self._ask = ask

    def ask(self, request: Request) -> None:
        self._ask(request.text)

    def has_confirmed(self) -> bool:
        return True


def run_recipe(
    recipe: StrPath,
    bench: StrPath,
    out: StrPath,
    *,
    calibration: StrPath | None = None,
    ask: Callable[[str], object] | None = None,
) -> None:
    """Do what `antrange run` does. Raises InputError before anything moves, and RunFailed after.

    `ask` takes the terminal's place: it is given each instruction to the operator, and returns once that is done.
    """
    operator = _CallingOperator(ask) if ask else None
    runs.run_recipe(
        Path(recipe), Path(bench), Path(out), Path(calibration) if calibration else None, operator
    )


@contextmanager
def simulated_bench(scene: StrPath = "extrapolation", *, speed: float | None = None) -> Iterator[Path]:
    """Serve a scene's instruments, as `antrange sim` does, and give the path of a bench file for them."""
    with SimulatedBench(load_scene(os.fspath(scene)), speed) as sim, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.toml"
        path.write_text(tomli_w.dumps(bench_tables(sim)), encoding="utf-8")
        yield path
