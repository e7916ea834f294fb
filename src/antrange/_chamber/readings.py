"""Checks of the readings that a program gives to a chamber's analysis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from antrange._arrays import FloatArray
from antrange._errors import InputError


def real_array(values: ArrayLike, name: str, shape: Sequence[int] | None = None) -> FloatArray:
    """Finite numbers, as a list or else in `shape`. A table of one column may come as a list."""
    try:
        is_real = not np.iscomplexobj(values)
        array = np.array(values, dtype=float, ndmin=1) if is_real else None
    except (TypeError, ValueError):
        array = None
    if array is None or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be real, finite numbers")
    if shape is None:
        if array.ndim != 1:
            raise InputError(f"{name} must be a list of numbers")
        return array
    if array.shape not in (tuple(shape), tuple(shape[:-1]) if shape[-1] == 1 else None):
        raise InputError(f"{name} has the shape {array.shape}, but {tuple(shape)} is needed")
    return array.reshape(shape)


def rising_frequencies(values: ArrayLike, label: str) -> FloatArray:
    frequency_hz = real_array(values, f"{label}: frequency_hz")
    if frequency_hz[0] <= 0 or np.any(np.diff(frequency_hz) <= 0):
        raise InputError(f"{label}: the frequencies must be above zero and rise")
    return frequency_hz


def require_same_frequencies(label: str, own_hz: FloatArray, first: str, first_hz: FloatArray) -> None:
    if len(own_hz) != len(first_hz) or not np.allclose(own_hz, first_hz, rtol=1e-9, atol=0):
        raise InputError(f"{label}: its {len(own_hz)} frequencies differ from the {len(first_hz)} of {first}")
