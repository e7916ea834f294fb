"""Writing Touchstone files."""

from collections.abc import Sequence
from pathlib import Path

import skrf

from antrange._arrays import ComplexArray, FloatArray
from antrange._report.writing import replacing


def write_touchstone(
    path: Path, frequency_hz: FloatArray, s: ComplexArray, comments: Sequence[str] = ()
) -> Path:
    """Version 1, real and imaginary parts, with every digit kept."""
    network = skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s, z0=50, name="sweep")
    with replacing(path) as stream:
        stream.writelines(f"! {' '.join(comment.split())}\n" for comment in comments)
        stream.write(network.write_touchstone(return_string=True, form="ri", skrf_comment=False))
    return path
