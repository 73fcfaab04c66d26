"""Tells whether a file lies on a network share."""

import re
from pathlib import PurePath

import psutil

# With the folders that a virtual machine or WSL shares with its host. Any FUSE program may be remote too.
_REMOTE = re.compile(
    r"nfs\d?|cifs|smb\w*|afpfs|(web)?dav\w*|afs|ncpfs|coda|lustre|gpfs|mmfs|beegfs|panfs|ceph|glusterfs|"
    r"wekafs|pvfs2|orangefs|dvs|ocfs2|gfs2?|9p|drvfs|virtiofs|vboxsf|vmhgfs|prl_fs|fakeowner|"
    r"(mac|osx)?fuse(\.(?!fuse-overlayfs).+)?"
)


def share_of(path: PurePath) -> str | None:
    """The kind of share, such as "nfs4", or None on a local disk. The path must be resolved."""
    drive = path.drive.upper().removeprefix("\\\\?\\")
    if drive.startswith(("\\\\", "UNC\\")):
        return "SMB"
    try:
        mounts = [each for each in psutil.disk_partitions(all=True) if path.is_relative_to(each.mountpoint)]
    except OSError:
        return None
    if not mounts:
        return None
    # Of two at one place, such as an automounter and its share, the later hides the earlier.
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint))
    if "remote" in mount.opts.split(","):  # A drive letter on Windows.
        return "SMB"
    return mount.fstype if _REMOTE.fullmatch(mount.fstype.lower()) else None
