"""The kinds of measurement, by the `kind` key of a recipe."""

from antrange._errors import InputError, suggest
from antrange._files.config import parse_tables, validate
from antrange_sequences._measurements.gain import GainRecipe
from antrange_sequences._planning.recipe import Recipe

_KINDS: dict[str, type[Recipe]] = {"gain": GainRecipe}


def parse_recipe(text: str, source: str) -> Recipe:
    tables = parse_tables(text, source)
    kind = (
        str(next((value for key, value in tables.items() if key.lower() == "kind"), "gain")).strip().lower()
    )
    if kind not in _KINDS:
        raise InputError(f"{source}: kind: there is no measurement {kind!r}; {suggest(kind, _KINDS)}")
    return validate(tables, _KINDS[kind], source, text)
