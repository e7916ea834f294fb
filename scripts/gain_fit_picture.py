"""Draw docs/images/default-fit.png, from the tests' horns in a room: python scripts/gain_fit_picture.py"""

import sys
from pathlib import Path

import numpy as np

from antrange import analyze_gain
from antrange._report.plots import new_figure

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.model_rooms import horns_in_a_room  # noqa: E402

sweeps, _, truth = horns_in_a_room(1, np.linspace(1e9, 4e9, 301), np.arange(10, 401) / 100)
result = analyze_gain(sweeps)
friis, cubic = (analyze_gain(sweeps, fit=fit, aperture_m=0.3).antennas["A"] for fit in ("none", "cubic"))
antenna, fit, ghz = result.antennas["A"], result.pairs[0].plots[0], result.frequency_hz / 1e9
figure, grid = new_figure(columns=3, height_in=2.9)
rail, band, error = grid[0]

rail.plot(1 / fit.distance_m, fit.measured_db, color="#999999", lw=0.7, label="Swept")
rail.plot(1 / fit.distance_m, fit.fitted_db, lw=0.9, label="Echoes removed")
rail.plot(fit.curve_per_m, fit.curve_db, lw=1.2, ls="--", label="Extrapolated")
rail.set(xlabel="1 / distance (1/m)", ylabel="|S21 d| at 1 GHz (dB)", xlim=(0, 3))
rail.set_ylim(fit.limit_db - 4, fit.limit_db + 3)

band.plot(ghz, friis.realized_gain_dbi, color="#999999", lw=0.7, label="Friis at 4 m")
band.plot(ghz, antenna.realized_gain_dbi, lw=1.2, label="Default fit")
band.set(xlabel="Frequency (GHz)", ylabel="Realized gain (dBi)")

error.plot(ghz, cubic.realized_gain_dbi - truth["A"], color="#999999", lw=0.7, label="Cubic")
error.plot(ghz, antenna.realized_gain_dbi - truth["A"], lw=1.2, label="Default fit")
bound_db = antenna.expanded_uncertainty_db
error.fill_between(ghz, -bound_db, bound_db, alpha=0.2, lw=0, label="Its U")
error.set(xlabel="Frequency (GHz)", ylabel="Error (dB)", ylim=(-0.6, 0.6))
for axes, place in zip(grid[0], ("upper right", "lower right", "upper right"), strict=True):
    axes.legend(fontsize=7, frameon=False, loc=place)
figure.savefig(ROOT / "docs/images/default-fit.png", dpi=130, metadata={"Software": None})
