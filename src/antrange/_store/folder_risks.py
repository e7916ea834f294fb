"""Whether a folder is on this PC's own disk, and left alone by other programs."""

import os
import re
from contextlib import suppress
from pathlib import Path, PurePath

import psutil

_NETWORK_SYSTEMS = re.compile(
    r"nfs\d?|cifs|smb\w*|afpfs|afs|ncpfs|9p|drvfs|vboxsf|virtiofs|prl_fs|ceph|lustre|gpfs|beegfs|(web)?dav(fs\d?)?"
    r"|fuse\.(sshfs|rclone|gvfs.*|kio-fuse|glusterfs|ceph.*|s3fs|gcsfuse|vmhgfs.*|davfs\d?|curlftpfs|onedriver|google.*)"
)
# The names that each program gives its top folder, and the files that it keeps there.
_SYNCED_NAMES = {
    "OneDrive": r"OneDrive( ?- ?.+)?",
    "Dropbox": r"(.+ )?Dropbox( \(.+\))?",
    "Google Drive": r"Google ?Drive(-.+)?|My Drive|Shared drives|Meine Ablage|Mon Drive|Mi unidad|マイドライブ",
    "iCloud": r"iCloud ?Drive|Mobile Documents",
    "Nextcloud": r"Nextcloud\d*|ownCloud\d*",
    "a cloud drive": r"CloudStorage|Box Sync|SynologyDrive|pCloudDrive|MEGAsync|Seafile|Tresorit",
}
_SYNCED_MARKS = {
    ".dropbox.cache": "Dropbox",
    ".tmp.drivedownload": "Google Drive",
    ".stfolder": "Syncthing",
    ".nextcloudsync.log": "Nextcloud",
    ".owncloudsync.log": "ownCloud",
    ".849C9593-D756-4E56-8D6E-42412F2A707B": "OneDrive",
}
_ONEDRIVE_VARIABLES = ("OneDrive", "OneDriveCommercial", "OneDriveConsumer")


def describe_risk(folder: Path) -> str | None:
    """Such as "on a network share", or None for a plain local folder. It need not exist yet."""
    with suppress(OSError):
        folder = folder.resolve()  # On Windows, a mapped drive becomes its UNC path.
    if is_on_network(folder):
        return "on a network share"
    program = _syncing_program(folder)
    return program and f"in a folder that {program} syncs"


def is_on_network(path: PurePath) -> bool:
    if re.match(r"\\\\(?![?.]\\(?!UNC\\))", path.drive, re.IGNORECASE):  # \\?\C: is a local disk.
        return True
    try:
        mounts = [
            mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)
        ]
    except OSError:
        return False
    # Of two at one place the later counts, as over an automounter's stub.
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return bool(
        mount and (_NETWORK_SYSTEMS.fullmatch(mount.fstype.lower()) or "remote" in mount.opts.split(","))
    )


def _syncing_program(folder: Path) -> str | None:
    if any(folder.is_relative_to(root) for name in _ONEDRIVE_VARIABLES if (root := os.environ.get(name))):
        return "OneDrive"
    for parent in (folder, *folder.parents):
        for program, pattern in _SYNCED_NAMES.items():
            if re.fullmatch(pattern, parent.name, re.IGNORECASE):
                return program
        for mark, program in _SYNCED_MARKS.items():
            if os.path.exists(parent / mark):
                return program
    return None
