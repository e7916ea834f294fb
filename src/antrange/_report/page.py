"""HTML pages that need no other file and no network. Every template extends base.html."""

import math
from pathlib import Path

import jinja2

from antrange._report.context import ReportContext
from antrange._report.writing import replacing
from antrange._units import format_frequency
from antrange._version import __version__


def _fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−").replace("inf", "∞")


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("antrange._report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters.update(fixed=_fixed, frequency=format_frequency)


def write_page(path: Path, template: str, context: ReportContext, **values: object) -> Path:
    html = _ENVIRONMENT.get_template(template).render(context=context, version=__version__, **values)
    with replacing(path) as stream:
        stream.write(html)
    return path
