"""Install the committed tree from a wheel and from git, each into a fresh environment, and run every demo."""

import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DEMOS = sorted(path.stem for path in (ROOT / "sequences/antrange_sequences/recipes").glob("*.toml"))


def run(*command: object, folder: Path) -> None:
    done = subprocess.run([str(part) for part in command], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")


def check(way: str, folder: Path) -> None:
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    source: object = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        run(scripts / "pip", "wheel", "--no-deps", source, folder=folder)
        [source] = folder.glob("*.whl")
    run(scripts / "pip", "install", source, folder=folder)
    run(scripts / "antrange", "init", "lab", folder=folder)
    run(scripts / "antrange", "check", "lab/recipe.toml", "--bench", "lab/bench.toml", folder=folder)
    for demo in DEMOS:
        started_s = time.perf_counter()
        run(scripts / "antrange", "demo", demo, "--out", demo, folder=folder)
        size_kb = (folder / demo / "report.html").stat().st_size / 1000
        print(
            f"{way}: {demo} in {time.perf_counter() - started_s:.0f} s, report of {size_kb:.0f} kB",
            flush=True,
        )


if __name__ == "__main__":
    for way in sys.argv[1:] or ("wheel", "git"):
        with tempfile.TemporaryDirectory() as scratch:
            check(way, Path(scratch))
