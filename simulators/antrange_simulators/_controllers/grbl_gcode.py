"""The words of a line of G-code, as GRBL 1.1h reads them."""

import re

_WORD = re.compile(r"([A-Z])([+-]?(?:\d+\.?\d*|\.\d+))?")


class RefusedError(Exception):
    """Carries the number of an `error:` reply."""


def mode(codes: set[float], on: int, off: int, present: bool) -> bool:
    return on in codes or (present and off not in codes)


def parse(text: str) -> tuple[set[float], dict[str, float]]:
    """A line's G codes, and its other words."""
    codes, words, start = set(), {}, 0
    while start < len(text):
        if not (word := _WORD.match(text, start)):
            raise RefusedError(1)
        if word[2] is None:
            raise RefusedError(2)
        if word[1] not in "GFPXYZ":
            raise RefusedError(20)
        if word[1] in "FP" and float(word[2]) < 0:
            raise RefusedError(4)
        if word[1] == "G":
            codes.add(float(word[2]))
        else:
            words[word[1]] = float(word[2])
        start = word.end()
    return codes, words
