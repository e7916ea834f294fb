"""HTML pages that need no other file and no network. Every template extends base.html."""

import math
import re
from dataclasses import replace
from pathlib import Path

import jinja2
import numpy as np

from antrange._files.notes import notes_so_far
from antrange._report.context import Block, ReportContext
from antrange._report.writing import replacing
from antrange._units import format_frequency
from antrange._version import __version__

# Naming Japanese fonts keeps a browser from drawing kanji in their Chinese forms.
FONTS = (
    "'Segoe UI', 'Helvetica Neue', Arial, 'Liberation Sans', "
    "'Yu Gothic', Meiryo, 'Hiragino Sans', 'Noto Sans CJK JP', sans-serif"
)


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{round(float(value), decimals) + 0.0:.{decimals}f}".replace("-", "−").replace("inf", "∞")


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("antrange._report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters.update(fixed=fixed, frequency=format_frequency)
# A style sheet has no HTML escapes.
_ENVIRONMENT.filters.update(words=lambda text: re.sub(r"\W+", " ", text))
_ENVIRONMENT.globals.update(fonts=FONTS)


def write_page(path: Path, template: str, context: ReportContext, **values: object) -> Path:
    if path.name == "report.html":  # The readers' notes name paths, which do not belong in a certificate.
        read = [
            Block("" if number else "How the files were read", note)
            for number, note in enumerate(notes_so_far())
        ]
        context = replace(context, blocks=[*context.blocks, *read])
    html = _ENVIRONMENT.get_template(template).render(context=context, version=__version__, **values)
    with replacing(path) as stream:
        stream.write(html)
    return path


def round_rows(frequency_hz: np.ndarray, most: int) -> list[int]:
    """Both ends, and between them the roundest frequencies if the grid has any."""
    count = len(frequency_hz)
    if count <= most:
        return list(range(count))
    decade = 10 ** np.floor(np.log10(np.ptp(frequency_hz) / most))
    for step in decade * np.array([1, 2, 2.5, 5, 10, 20]):
        rows = np.flatnonzero(np.abs(frequency_hz / step - np.round(frequency_hz / step)) < 1e-6)
        if most / 3 <= len(rows) <= most:
            return sorted({0, *rows.tolist(), count - 1})
    return sorted({*range(0, count, -(-count // most)), count - 1})
