"""Set up a private environment on first use, then run antrange or its tests in it.

python start.py demo     any antrange command
python start.py test     the tests; further arguments go to pytest, and `-m slow` runs the slow ones
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install once for each version of pyproject.toml, so later starts need no network."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT) + extras.encode())
    stamp = ENVIRONMENT / f"installed-{digest.hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing antrange into {ENVIRONMENT} ...", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    stamp.touch()


def run(arguments: list[str], folder: Path | None = None) -> int:
    child = subprocess.Popen([str(PYTHON), "-m", *arguments], cwd=folder)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:
            continue  # The child has the Ctrl-C too, and needs time to stop the axes.


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("antrange needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("[test]")
        # Many tests wait on a simulated instrument, so there are more workers than cores.
        workers = str(min(2 * (os.cpu_count() or 1), 8))
        return run(["pytest", "-n", workers, "--dist", "worksteal", "-m", "not slow", *arguments[1:]], ROOT)
    install("")
    return run(["antrange_cli", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
