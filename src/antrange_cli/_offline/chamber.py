"""`antrange predict map`."""

from pathlib import Path

from antrange._chamber.site_map.prediction import load_room, predict_map
from antrange._report.context import ReportContext
from antrange._report.sites.site_map import write_map_outputs
from antrange_cli._offline.analysis import protect_runs
from antrange_cli._offline.prediction import parse_frequencies
from antrange_sequences._jobs.job import naming_in_errors
from antrange_sequences._shipped import RECIPES


def predict_room(path: Path, out: Path, frequencies: str | None) -> None:
    protect_runs(out)
    shipped = RECIPES / "rooms" / f"{path}.toml"
    room, locate = load_room(shipped if not path.is_file() and shipped.is_file() else path)
    settings = room.map
    if frequencies is not None:
        settings = settings.model_copy(update={"frequencies_hz": parse_frequencies(frequencies).tolist()})
    with naming_in_errors(str(path)):
        site = predict_map(room, settings, locate)
    title = f"{room.name}: predicted map" if room.name else "Predicted map of site attenuation"
    write_map_outputs(site, out, ReportContext(title, facts=[("Source", str(path))]))
    print(out / "report.html")
