"""The keyword arguments of a public function, checked like the keys of a file."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from antrange._files.config import SectionT, validate


def validate_keywords(keys: Mapping[str, Any], model: type[SectionT], function: str) -> SectionT:
    """A keyword that is None counts as left out."""
    return validate(_as_toml(keys), model, function)


def _as_toml(value: Any) -> Any:
    """Paths become text, and numpy's values plain ones, as a TOML file would give them."""
    if isinstance(value, Mapping):
        return {key: _as_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
