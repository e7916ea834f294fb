"""Run folders on shares and in synced folders, and a second PC."""

import json
import sqlite3
import threading
import time
from pathlib import PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

from antrange._store import heartbeat
from antrange._store.folder_risks import describe_risk, is_on_network
from antrange._store.writer import RunWriter
from support.runs import antrange, write_job

pytestmark = pytest.mark.usefixtures("blank_figures")
MOUNTS = [
    ("/", "ext4", "rw"),
    ("/net", "autofs", "rw"),
    ("/net", "nfs4", "rw"),
    ("/net/scratch", "ext4", "rw"),
    ("/smb", "cifs", "rw"),
    ("/ssh", "fuse.sshfs", "rw"),
    ("C:\\", "NTFS", "rw,fixed"),
    ("Z:\\", "NTFS", "rw,remote"),
]


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["/net/a", "/smb/a", "/ssh/a", r"\\nas\lab\a", r"\\?\UNC\nas\lab\a", r"z:\a"], True),
        (["/network/a", "/net/scratch/a", r"C:\a", r"\\?\C:\a"], False),
    ],
)
def test_shares_are_told_from_disks(monkeypatch, paths, expected):
    mounts = [SimpleNamespace(mountpoint=point, fstype=kind, opts=opts) for point, kind, opts in MOUNTS]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: mounts)
    for path in paths:
        assert is_on_network((PurePosixPath if path[0] == "/" else PureWindowsPath)(path)) == expected, path


def test_synced_folders_are_known_by_name_mark_or_variable(tmp_path, monkeypatch):
    (tmp_path / "lab/.stfolder").mkdir(parents=True)
    (tmp_path / "home/.dropbox").mkdir(parents=True)  # Its settings, beside the folder that it syncs.
    monkeypatch.setenv("OneDriveCommercial", str(tmp_path / "work"))
    programs = {"OneDrive - Acme": "OneDrive", "Dropbox (Acme)": "Dropbox", "My Drive": "Google Drive"}
    for name, program in (programs | {"lab": "Syncthing", "work": "OneDrive"}).items():
        assert program in describe_risk(tmp_path / name / "runs/night1")
    assert describe_risk(tmp_path / "home/night1") is None
    assert describe_risk(tmp_path / "dropbox-tests/night1") is None


def at_third_point(monkeypatch, action):
    add_point = RunWriter.add_point

    def adding(store, point, raw):
        add_point(store, point, raw)
        if not point.is_reference and store.count_points() == 3:
            action(store.folder)

    monkeypatch.setattr(RunWriter, "add_point", adding)


def test_a_synced_run_is_warned_of_and_keeps_its_points_in_one_file(sim, tmp_path, monkeypatch):
    job, folder, copy = write_job(tmp_path, sim), tmp_path / "Dropbox/run", tmp_path / "copy"

    def sync_and_stop(folder):
        copy.mkdir()
        (copy / "run.sqlite").write_bytes((folder / "run.sqlite").read_bytes())
        antrange("stop", folder)

    at_third_point(monkeypatch, sync_and_stop)
    assert "Dropbox" not in antrange("check", *job, "--out", tmp_path / "run").err
    for command in ("check", "run"):
        assert "that Dropbox syncs" in (err := antrange(command, *job, "--out", folder).err)
        assert "Keep the run on this PC's own disk" in err
    assert json.loads(antrange("status", copy, "--json").out)["points_done"] == 3


def test_a_second_pc_follows_and_stops_a_run_without_opening_it(sim, tmp_path, monkeypatch):
    seen, lab, connect = {}, heartbeat.this_host(), sqlite3.connect

    def is_office():
        """The heartbeat's thread stays the lab's."""
        return threading.current_thread() is threading.main_thread()

    def from_the_office(folder):
        while json.loads((folder / heartbeat.FILE_NAME).read_bytes())["status"]["points_done"] < 3:
            time.sleep(0.01)
        with monkeypatch.context() as patch:
            patch.setattr(heartbeat, "this_host", lambda: "office" if is_office() else lab)
            patch.setattr(
                sqlite3, "connect", lambda *a, **k: pytest.fail("opened") if is_office() else connect(*a, **k)
            )
            for command in (["status"], ["resume"], ["analyze", "--out", tmp_path / "out"], ["stop"]):
                seen[command[0]] = antrange(*command, folder)

    monkeypatch.setattr(heartbeat, "BEAT_S", 0.05)
    at_third_point(monkeypatch, from_the_office)
    outcome = antrange("run", *write_job(tmp_path, sim), "--out", tmp_path / "run")
    assert "3 of 42 points" in seen["status"].out
    assert all("is driving this run" in seen[command].err for command in ("resume", "analyze"))
    assert "only when the request reaches it" in seen["stop"].err
    assert "stopped: by `antrange stop`" in outcome.err
    assert not (tmp_path / "run" / heartbeat.FILE_NAME).exists()


@pytest.mark.parametrize(("beats", "state"), [(True, "running"), (False, "interrupted")])
def test_a_wrong_clock_is_not_taken_for_a_dead_run(tmp_path, monkeypatch, beats, state):
    status = {"state": "running", "points_done": 1, "points_total": 2, "recoveries": 0}

    def beat(time_s):
        fields = {"host": "lab pc", "time_s": time_s, "status": status | {"message": "", "simulated": False}}
        (tmp_path / heartbeat.FILE_NAME).write_text(json.dumps(fields), encoding="utf-8")

    beat(1000.0)
    monkeypatch.setattr(heartbeat, "BEAT_S", 0.02 + 10 * beats)
    if beats:
        monkeypatch.setattr(heartbeat.time, "sleep", lambda _: beat(1003.0))
    assert json.loads(antrange("status", tmp_path, "--json").out)["state"] == state
