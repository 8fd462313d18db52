"""Reading a file within a size limit, and writing one whole or not at all, with nothing lost."""

import errno
import itertools
import os
import stat
import tempfile
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dtopt.support.authorship import digest_of, is_ours, record_as_ours
from dtopt.support.errors import InputError

PathLike = str | os.PathLike[str]
_PIECE = 2**20


def read_bytes(path: PathLike, most: int) -> bytes:
    """The file's content, unless it is over the limit. Messages leave the path to the caller."""
    try:
        with open(path, "rb") as file:
            raw = _up_to(file, most) if os.fstat(file.fileno()).st_size <= most else None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path.") from None
    if raw is None or len(raw) > most:
        raise InputError(
            f"the file is over the limit of {most // 2**20:,} MiB; split it, or check the path."
        )
    return raw


def _up_to(file: BinaryIO, most: int) -> bytes:
    """In pieces, since a pipe has no size and one call would reserve memory for the whole limit."""
    pieces = iter(lambda: file.read(_PIECE), b"")
    return b"".join(itertools.islice(pieces, most // _PIECE + 1))


class FileKept(UserWarning):
    """A file that dtopt did not write stood where an output goes, and has been kept under another
    name.
    """


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    target = Path(path)
    with _as_message(path):
        if target.is_dir():
            raise InputError("this is a folder; give the name of a file.", file=path)
        if not target.parent.is_dir():
            raise InputError(
                f"the folder {target.parent} does not exist; create it first.", file=path
            )
        for other in inputs:
            if target.exists() and os.path.exists(other) and target.samefile(other):
                raise InputError(
                    "this is one of the inputs, which are never overwritten; choose another name.",
                    file=path,
                )
            if os.path.realpath(other) == os.path.realpath(target):
                raise InputError("two arguments name the same file; give each its own.", file=path)
        if target.is_file():
            if not target.stat().st_mode & 0o222:  # an administrator could write it all the same
                raise InputError(
                    "this file is read-only; choose another name, or allow writing to it.",
                    file=path,
                )
            target.open("r+b").close()
        if not _is_stream(target):
            check_folder_takes_files(Path(os.path.realpath(target)).parent)
    return target


def check_folder_takes_files(folder: Path) -> None:
    """Raises OSError. Only trying shows a full disk, or a share that is mounted read-only."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        probe.write(b"\n")


@contextmanager
def writing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` if the block succeeds.

    A file there that dtopt did not write, or that has changed since, is kept beside it, with a
    FileKept warning.
    """
    stated = check_output(path, inputs)
    with _as_message(path):
        if _is_stream(stated):
            yield stated
            return
        target = Path(os.path.realpath(stated))
        scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{stated.suffix}")
        try:
            scratch.touch(0o600 if target.exists() else 0o666, exist_ok=False)
            yield scratch
            kept = _put_in_place(scratch, target)
        finally:
            with suppress(OSError):
                scratch.unlink()
    if kept:
        shown = kept if stated.is_symlink() else stated.with_name(kept.name)
        message = (
            f"{path} was not written by dtopt, or has been changed since, so it is kept as {shown}."
        )
        warnings.warn(message, FileKept, stacklevel=3)


def _is_stream(path: Path) -> bool:
    """A device or a pipe is written to, and never replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _as_message(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise InputError(
            "its reader closed it before the end; read all of it, or name a file.", file=path
        ) from None
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        in_use = isinstance(error, PermissionError)
        remedy = (
            "free some space, or " if is_full else "close it if it is open, or " if in_use else ""
        )
        raise InputError(
            f"cannot be written ({error.strerror or error}); {remedy}choose another place.",
            file=path,
        ) from None


def _put_in_place(scratch: Path, target: Path) -> Path | None:
    """Gives the name under which the user's file was kept, if there was one."""
    digest = digest_of(scratch)
    kept = None
    if target.exists():
        with scratch.open("r+b") as file:  # the old file goes only once the new one is on the disk
            os.fsync(file.fileno())
        _inherit_access(scratch, target)
        before = digest_of(target)
        if target.stat().st_size and before != digest and not is_ours(target, before):
            kept = _spare_name(target, before)
            target.replace(kept)
    try:
        scratch.replace(target)
    except BaseException:
        if kept and not target.exists():
            kept.replace(target)
        raise
    record_as_ours(target, digest)
    return kept


def _inherit_access(new: Path, old: Path) -> None:
    was = old.stat()
    # only an administrator may give a file away
    for owner in (-1, was.st_uid) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, owner, was.st_gid)
    with suppress(OSError):  # some shares have no permissions to set
        new.chmod(stat.S_IMODE(was.st_mode))


def _spare_name(target: Path, digest: bytes) -> Path:
    """The first of NAME.kept-1, NAME.kept-2, … that is free, or that holds the same already."""
    names = (
        target.with_name(f"{target.stem}.kept-{number}{target.suffix}")
        for number in itertools.count(1)
    )
    return next(
        name
        for name in names
        if not os.path.lexists(name) or (name.is_file() and digest_of(name) == digest)
    )
