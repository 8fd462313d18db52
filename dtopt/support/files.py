"""Reading a file within a size limit, and writing one whole or not at all."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dtopt.support.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike, most: int) -> bytes:
    """The file's content, unless it is over the limit. Messages leave the path to the caller."""
    try:
        with open(path, "rb") as file:
            raw = file.read(most + 1) if os.fstat(file.fileno()).st_size <= most else None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path.") from None
    if raw is None or len(raw) > most:
        raise InputError(f"the file is over the limit of {most // 2**20:,} MiB; split it, or check the path.")
    return raw


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    target = Path(path)
    if target.is_dir():
        raise InputError("this is a folder; give the name of a file.", file=path)
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist; create it first.", file=path)
    if target.exists() and any(os.path.exists(other) and target.samefile(other) for other in inputs):
        raise InputError("this is one of the inputs, which are never overwritten; choose another name.", file=path)
    return target


@contextmanager
def writing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    target = check_output(path, inputs).resolve()
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        yield target
        return
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror or error}); close it, or choose another place.", file=path
        ) from None
    finally:
        scratch.unlink(missing_ok=True)
