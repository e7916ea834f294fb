"""The commands that drive a run: demo, run and resume."""

import itertools
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import tomli_w

import antrange_sequences
from antrange._errors import InputError, RunFailed, suggest
from antrange._store.reader import RunReader
from antrange._store.schema import FILE_NAME
from antrange_cli._console import ConsoleOperator, ProgressBar
from antrange_cli._simulation import SimulatedOperator, bench_tables
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.job import Document, Job, bench_from_text, load_bench, load_recipe
from antrange_sequences._planning.steps import Connect, step_from_dict
from antrange_sequences._results import analyze_run
from antrange_sequences._running.operator import Operator, Request
from antrange_sequences._running.session import Crew, resume_run, start_run
from antrange_simulators import SimulatedBench, load_scene

RECIPES = Path(antrange_sequences.__file__).parent / "recipes"


def operator_for(bench: Bench, *, alone: bool = False) -> Operator:
    """A simulated operator never answers for a bench with a real motor in it."""
    addresses = [controller.address for controller in bench.controllers.values()]
    if (
        bench.simulation
        and bench.simulation.hands
        and all("://127.0.0.1:" in address for address in addresses)
    ):
        return SimulatedOperator(bench.simulation.hands)
    return ConsoleOperator(alone=alone)


@contextmanager
def _pointing_to_resume(folder: Path) -> Iterator[None]:
    try:
        yield
    except RunFailed as error:
        advice = (
            f'\nNothing measured is lost. To go on: antrange resume "{folder}"'
            * (folder / FILE_NAME).exists()
        )
        raise RunFailed(f"{error}{advice}") from error
    print(folder / "report.html")


def _crew(job: Job) -> Crew:
    operator = operator_for(job.bench.model)

    def conclude(folder: Path) -> None:
        analyze_run(folder)
        if isinstance(operator, SimulatedOperator) and job.recipe.model.gives_antenna_factors:
            operator.write_truth(folder)

    return Crew(operator, [ProgressBar()], conclude)


def run_recipe(recipe: Path, bench: Path, out: Path, calibration: Path | None) -> None:
    job = Job(load_recipe(recipe), load_bench(bench))
    if calibration:
        job = job.with_calibration_file(calibration)
    with _pointing_to_resume(out):
        start_run(job, job.plan(), out, _crew(job))


def run_demo(name: str, out: Path | None, speed: float | None) -> None:
    names = [path.stem for path in RECIPES.glob("*.toml")]
    if name not in names:
        raise InputError(f"there is no demo {name!r}; {suggest(name, names)}")
    if out is None:
        numbered = (Path(f"antrange-demo-{number}") for number in itertools.count(2))
        out = next(path for path in itertools.chain([Path("antrange-demo")], numbered) if not path.exists())
    recipe = replace(load_recipe(RECIPES / f"{name}.toml"), path=None)
    with SimulatedBench(load_scene(name), speed) as sim, _pointing_to_resume(out):
        job = Job(recipe, _bench_of(sim))
        start_run(job, job.plan(), out, _crew(job), demo={"scene": name, "speed": sim.speed})


def _bench_of(sim: SimulatedBench) -> Document[Bench]:
    return bench_from_text(tomli_w.dumps(bench_tables(sim)), "the simulated bench")


def resume_folder(folder: Path, bench: Path | None) -> None:
    with ExitStack() as stack, _pointing_to_resume(folder):
        run = RunReader(folder)
        stack.callback(run.close)
        job = Job.of_run(run, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        if demo := run.fact("demo"):
            # Other noise than before, as in life.
            sim = SimulatedBench(load_scene(demo["scene"]), demo["speed"], seed=run.last_step() + 2)
            job = replace(job, bench=_bench_of(stack.enter_context(sim)))
            _restore_setup(run, operator_for(job.bench.model))
        elif bench:
            job = replace(job, bench=load_bench(bench))
        run.close()  # Or the writer could not fold its log into the file when it ends.
        resume_run(job, folder, _crew(job))


def _restore_setup(run: RunReader, operator: Operator) -> None:
    """Real antennas stay mounted while the PC is down. Simulated ones went with the process."""
    done = [step_from_dict(step) for step in run.steps()[: run.last_step() + 1]]
    if connects := [step for step in done if isinstance(step, Connect)]:
        operator.ask(Request(connects[-1].prompt, "setup", connects[-1].setup))
