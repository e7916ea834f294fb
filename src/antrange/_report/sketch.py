"""One-line plots for the progress page. matplotlib would hold up the sweep a hundred times as long."""

from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray

_WIDTH, _HEIGHT = 720, 200
_MAX_VERTICES = 720


@dataclass(frozen=True)
class Sketch:
    """`vertices` and the ticks' places are in a box of 720 by 200."""

    title: str
    x_label: str
    y_label: str
    vertices: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def sketch(title: str, x: FloatArray, x_label: str, y: FloatArray, y_label: str) -> Sketch:
    stride = len(x) // _MAX_VERTICES + 1
    across, x_ticks = _scaled(x[::stride], 0, _WIDTH)
    down, y_ticks = _scaled(y[::stride], _HEIGHT, 0)
    vertices = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across.tolist(), down.tolist(), strict=True))
    return Sketch(title, x_label, y_label, vertices, x_ticks, y_ticks)


def _scaled(values: FloatArray, start: float, end: float) -> tuple[FloatArray, list[tuple[float, str]]]:
    span = float(np.ptp(values)) or 1.0
    decade = 10 ** np.floor(np.log10(span / 6))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= span / 6)
    first = np.floor(values.min() / step)
    ticks = np.arange(first, max(np.ceil(values.max() / step), first + 1) + 1) * step
    places = np.linspace(start, end, len(ticks))
    return np.interp(values, ticks, places), [
        (round(p, 1), f"{t:g}") for p, t in zip(places, ticks, strict=True)
    ]
