"""Printing a page in headless Chromium, and reading the PDF with Poppler."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import dataclass

import pytest

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_QUIET = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@dataclass
class Printed:
    """`complaints` are the console's lines, which name whatever the page's own policy refused to load."""

    size_mm: tuple
    pages: list
    requests: list
    complaints: list


def find_browser():
    browser = os.environ.get("ANTRANGE_BROWSER") or next(filter(None, map(shutil.which, _BROWSERS)), None)
    if not (browser and shutil.which("pdftotext") and shutil.which("pdfinfo")):
        reason = "this needs Chromium (on PATH, or named by ANTRANGE_BROWSER) and Poppler's pdftotext"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return browser


def print_page(page, scratch):
    scratch.mkdir(exist_ok=True)
    pdf, log = scratch / "page.pdf", scratch / "network.json"
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    console = _run(
        find_browser(),
        *_QUIET,
        *["--no-sandbox"] * is_root,
        f"--user-data-dir={scratch / 'profile'}",
        "--enable-logging=stderr",
        f"--log-net-log={log}",
        "--no-pdf-header-footer",
        f"--print-to-pdf={pdf}",
        page.resolve().as_uri(),
    ).stderr
    points = re.search(r"Page size:\s+([\d.]+) x ([\d.]+)", _run("pdfinfo", pdf).stdout).groups()
    text = _run("pdftotext", "-layout", "-enc", "UTF-8", pdf, "-").stdout
    events = (json.loads(line.rstrip(",]")) for line in _lines(log) if '"initiator"' in line)
    return Printed(
        tuple(round(float(length) * 25.4 / 72) for length in points),
        [" ".join(page.split()) for page in text.split("\f")[:-1]],
        # The browser's own requests have no origin.
        [event["params"]["url"] for event in events if event["params"]["initiator"] != "not an origin"],
        [line for line in console.splitlines() if ":CONSOLE" in line],
    )


def _lines(log):
    """An event stands on each line, and a browser that quits may leave the whole unclosed."""
    return log.read_text(encoding="utf-8").splitlines()[1:]


def _run(*command):
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=True)
