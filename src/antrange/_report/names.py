"""File names made from users' names, valid and distinct on Windows, macOS and Linux alike."""

import re
import unicodedata
from collections.abc import Iterable

_MAX_CHARACTERS = 48  # Leaves room for a suffix within 255 bytes, and for folders within Windows's 260.
_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)\d) *(\.|$)", re.IGNORECASE)


def file_stems(names: Iterable[str]) -> list[str]:
    """Letters and digits of any script stay. Names that would collide get a number."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w.()-]+", "_", unicodedata.normalize("NFKC", name))
        stem = stem[:_MAX_CHARACTERS].strip("._-") or "unnamed"
        stem = candidate = f"_{stem}" if _DEVICE.match(stem) else stem
        number = 1
        while candidate.upper().casefold() in stems:
            number += 1
            candidate = f"{stem}({number})"
        stems[candidate.upper().casefold()] = candidate
    return list(stems.values())
