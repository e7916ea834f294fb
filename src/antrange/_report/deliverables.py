"""The folders certificates/ and factors/, which always belong to the results beside them."""

import logging
from contextlib import suppress
from pathlib import Path

from antrange._errors import InputError
from antrange._files.text import read_bytes
from antrange._report.writing import write_bytes

CERTIFICATES, FACTORS = "certificates", "factors"
# Lists a folder's own files, so that those which the user put there are never removed.
MANIFEST = ".written"

_log = logging.getLogger(__name__)


def write_manifest(folder: Path, groups: list[list[str]]) -> list[list[Path]]:
    if groups:
        write_bytes(folder / MANIFEST, "".join(f"{name}\n" for group in groups for name in group).encode())
    return [[folder / name for name in group] for group in groups]


def remove_deliverables(out: Path) -> None:
    """Remove what an earlier analysis wrote, and point out whatever else is there, such as a PDF."""
    for folder in (out / FACTORS, out / CERTIFICATES):
        if not (folder / MANIFEST).is_file():
            continue
        own = read_bytes(folder / MANIFEST).decode(errors="replace").splitlines()
        for path in sorted(folder.iterdir()):
            if path.name in own:
                _remove(path)
            elif not path.name.startswith("."):
                _log.warning("%s is older than the results now written beside it", path)
        _remove(folder / MANIFEST)
        with suppress(OSError):
            folder.rmdir()


def _remove(path: Path) -> None:
    try:
        path.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot replace it: {error.strerror}; close it in any other program"
        ) from error
