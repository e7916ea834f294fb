"""The run file's format. A change to it needs a new version, a migration and a fixture."""

from datetime import datetime

FILE_NAME = "run.sqlite"
APPLICATION_ID = 0x414E5452  # "ANTR"
FORMAT_VERSION = 1
TRACE_DTYPE = "<c16"

SCHEMA = """
CREATE TABLE facts (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE files (name TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE steps (number INTEGER PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE events (number INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL);
CREATE TABLE points (
    step INTEGER PRIMARY KEY REFERENCES steps,
    is_reference INTEGER NOT NULL,
    time TEXT NOT NULL,
    labels TEXT NOT NULL,
    commanded TEXT NOT NULL,
    read_back TEXT NOT NULL,
    crc32 INTEGER NOT NULL,
    trace BLOB NOT NULL
);
CREATE INDEX points_by_role ON points (is_reference);
CREATE TABLE points_set_aside AS SELECT * FROM points;
"""


def timestamp() -> str:
    """Local time with its offset from UTC."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
