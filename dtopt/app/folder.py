"""The app's folder, which is its only store. Every path that a request names goes through here."""

import hashlib
import itertools
import os
import re
import threading
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath

from starlette.exceptions import HTTPException

from dtopt.api.basics import InputError, located, printable, quoted
from dtopt.api.folders import read_bytes, save_as_users

STUDY_FILES = (".toml",)
TABLE_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MOST_STUDY_BYTES = 2**20
MOST_LISTED = 200
_DEEPEST = 2
_MOST_FOLDERS = 300
_NOT_IN_NAMES = r'[\\:*?"<>|\x00-\x1f]'
_LOCK = "~$"  # starts the name of the file that Excel keeps beside an open workbook
_DEVICES = r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?"  # of Windows


def digest(content: bytes | None) -> str:
    """Empty for a file that is not there."""
    return "" if content is None else hashlib.sha256(content).hexdigest()[:24]


def file_name(words: str, suffix: str) -> str:
    """A plain name for a new file."""
    stem = re.sub(r"[^\w.]+", "-", words.lower())[:60].strip("-.") or "study"
    return f"{stem}{'-1' * bool(re.fullmatch(_DEVICES, stem))}{suffix}"


class Folder:
    """The files under `root`, of which none outside it can be reached."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise InputError(
                "there is no such folder; create it first, or name another.", file=root
            )
        self.root = root.resolve()
        self.lock = threading.RLock()  # held from looking at a file to writing it

    def inside(self, name: str) -> Path:
        """With links followed, so that none leads out."""
        try:
            path = (self.root / name).resolve()
            if path.is_relative_to(self.root) and (path.is_file() or not path.exists()):
                return path
        except (OSError, ValueError, RuntimeError):
            pass
        raise HTTPException(404, f"{quoted(name)} is not a file in the app's folder.")

    def path(self, name: str, suffixes: Collection[str]) -> Path:
        """Of one of the user's own files, which need not exist yet."""
        is_hidden = any(not part or part.startswith((".", _LOCK)) for part in name.split("/"))
        is_device = os.name == "nt" and (
            re.search(_NOT_IN_NAMES, name) or re.fullmatch(_DEVICES, name, re.I)
        )
        if is_hidden or is_device or PurePosixPath(name).suffix.lower() not in suffixes:
            raise HTTPException(404, f"{quoted(name)} is not a file that the app opens.")
        return self.inside(name)

    def version(self, name: str, suffixes: Collection[str]) -> tuple[int, int, int]:
        """Changes whenever the file does."""
        if not (path := self.path(name, suffixes)).is_file():
            raise HTTPException(
                404, f"There is no file {quoted(name)} in the folder. It may have been moved."
            )
        status = path.stat()
        return status.st_mtime_ns, status.st_ctime_ns, status.st_size

    def study_bytes(self, name: str) -> bytes | None:
        """None if there is no such file."""
        if not (path := self.path(name, STUDY_FILES)).exists():
            return None
        if path.stat().st_size > MOST_STUDY_BYTES:
            raise InputError(
                "the app edits studies of up to 1 MiB; use `dtopt solve` for this one.", file=name
            )
        with located(file=name):
            return read_bytes(path, MOST_STUDY_BYTES)

    def files(self, suffixes: Collection[str]) -> list[str]:
        """The latest first."""
        found = {}
        for name in self._names():
            try:
                found[name] = self.version(name, suffixes)
            except HTTPException:
                continue
        return sorted(found, key=found.__getitem__, reverse=True)[:MOST_LISTED]

    def add(self, name: str, content: bytes, suffixes: Collection[str]) -> str:
        """Under the first of NAME, NAME-2, … that is free, or that holds the same already."""
        wanted = PurePosixPath(
            re.sub(_NOT_IN_NAMES, "_", re.split(r"[/\\]", name)[-1])
            .lstrip(". ")
            .removeprefix(_LOCK)
        )
        stem = wanted.stem.encode(errors="replace")[:150].decode(errors="ignore")
        with self.lock:
            for number in itertools.count(1):
                name = f"{stem}{f'-{number}' * (number > 1)}{wanted.suffix}"
                place = self.root / name
                if not os.path.lexists(place):
                    save_as_users(self.path(name, suffixes), content, keep_old=True)
                    break
                is_alike = (
                    place.is_file()
                    and not place.is_symlink()
                    and place.stat().st_size == len(content)
                )
                if is_alike and place.read_bytes() == content:
                    break
        return name

    def _names(self) -> Iterator[str]:
        for parent, folders, files in itertools.islice(os.walk(self.root), _MOST_FOLDERS):
            within = Path(parent).relative_to(self.root)
            folders[:] = sorted(
                each for each in folders if each[0] != "." and len(within.parts) < _DEEPEST
            )
            for name in ((within / file).as_posix() for file in files):
                if printable(name).encode(errors="replace").decode() == name:
                    yield name
