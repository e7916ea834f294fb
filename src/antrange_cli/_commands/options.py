"""The arguments and options that several commands share."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from antrange._errors import InputError

RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
RecipeFile = Annotated[Path, typer.Argument(metavar="RECIPE", help="What to measure (TOML).")]
BenchFile = Annotated[Path, typer.Option("--bench", metavar="BENCH", help="What is connected (TOML).")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Speed = Annotated[float | None, typer.Option(help="How many times faster than life the bench runs.")]


def _start_wire_log(context: typer.Context, path: Path | None) -> None:
    if path is None:
        return
    try:
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from error
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log = logging.getLogger("antrange_wire")
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    context.call_on_close(handler.close)
    context.call_on_close(lambda: log.removeHandler(handler))


WireLog = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", callback=_start_wire_log, help="Append every command and reply to this file."
    ),
]
