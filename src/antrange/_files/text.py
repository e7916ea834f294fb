"""The one place where a user's file becomes text."""

import codecs
import logging
import re
from pathlib import Path

from antrange._errors import InputError

MAX_FILE_BYTES = 2 * 1024**3

_log = logging.getLogger(__name__)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KANA_OR_KANJI_RUN = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2}|[\uff66-\uff9f]{3}")


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, but a file is needed")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path}: {size / 1024**2:.0f} MiB is over the limit of {max_bytes // 1024**2} MiB"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from error


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Decode UTF-8, UTF-16, Shift-JIS or Windows-1252, with every line ending in LF."""
    raw = read_bytes(path, max_bytes)
    encoding = _detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not valid {encoding}; save the file as UTF-8"
        ) from error
    if encoding in ("cp932", "cp1252"):
        _log.info("%s: read as %s", path, "Shift-JIS" if encoding == "cp932" else "Windows-1252")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400].rstrip(b"\x00")
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decode(raw, "utf-8") is not None:
        return "utf-8"
    # An accented Latin letter can pass for one kanji, but hardly for a Japanese word.
    japanese = _decode(raw, "cp932")
    if japanese is not None and (_KANA_OR_KANJI_RUN.search(japanese) or _decode(raw, "cp1252") is None):
        return "cp932"
    return "cp1252"


def _decode(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None
