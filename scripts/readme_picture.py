"""Draw docs/images/demo.png from the folder of an `antrange demo`: python scripts/readme_picture.py DIR"""

import sys
from pathlib import Path

from antrange import Run, analyze_gain
from antrange._report.plots import new_figure

result = analyze_gain(Run(sys.argv[1]).sweeps(), aperture_m=0.3, height_m=2.0)
figure, grid = new_figure(columns=2, height_in=2.5)
left, right = grid[0]

fit = result.pairs[0].plots[0]
shown = fit.distance_m >= 0.4
left.plot(
    1 / fit.distance_m[shown], fit.measured_db[shown], color="#999999", lw=0.8, label="Swept, with echoes"
)
left.plot(fit.curve_per_m, fit.curve_db, lw=1.4, label="Direct wave, extrapolated")
left.set(xlabel="1 / distance (1/m)", ylabel=f"|S21 d| at {fit.frequency_hz / 1e9:g} GHz (dB)", xlim=(0, 2.5))
left.set_ylim(fit.measured_db[shown].min() - 1, fit.measured_db[shown].max() + 0.3)
left.legend(fontsize=8, frameon=False, loc="upper right")

for name, antenna in result.antennas.items():
    right.plot(result.frequency_hz / 1e9, antenna.realized_gain_dbi, lw=1.2, label=f"Horn {name}")
right.set(xlabel="Frequency (GHz)", ylabel="Realized gain (dBi)")
right.legend(fontsize=8, frameon=False, loc="lower right")
figure.savefig(Path(__file__).parents[1] / "docs/images/demo.png", dpi=110, metadata={"Software": None})
