"""Telling dtopt's own files, which may be replaced, from those that a person wrote or has edited
since.

The digest of what dtopt wrote is kept in an extended attribute of the file or, where there are
none, in the user's cache. If it is lost, the file counts as the user's, which costs one spare copy.
"""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

_ATTRIBUTE = "user.dtopt.sha256"


def digest_of(path: Path) -> bytes:
    """Of the file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def record_as_ours(path: Path, digest: bytes) -> None:
    """Remember that dtopt wrote this content there, if the file system allows."""
    if sys.platform == "linux":
        with suppress(OSError):
            return os.setxattr(path, _ATTRIBUTE, digest)
    with suppress(OSError, RuntimeError):
        _record_for(path).parent.mkdir(parents=True, exist_ok=True)
        _record_for(path).write_bytes(digest)
    return None


def is_ours(path: Path, digest: bytes) -> bool:
    """Whether dtopt wrote this very content there."""
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(path, _ATTRIBUTE) == digest
    with suppress(OSError, RuntimeError):
        return _record_for(path).read_bytes() == digest
    return False


def _record_for(path: Path) -> Path:
    cache = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    )
    # Short names bound the folder's size. Two paths that share one only forget each other.
    return Path(cache, "dtopt", "written", hashlib.sha256(os.fsencode(path)).hexdigest()[:4])
