"""What was typed and not saved.

It is kept in the folder, so that it outlives the page and the app.
"""

import json
import os
import time
import uuid
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException

from dtopt.api.basics import InputError
from dtopt.app.folder import Folder, digest, file_name

DRAFTS = ".dtopt"


class Drafts:
    """A record for each page, by its address."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def name(self, address: str, suffix: str) -> str:
        stem = file_name(Path(address).stem, "")
        return f"{DRAFTS}/{stem}-{digest(address.encode())[:8]}{suffix}"

    def get(self, address: str) -> dict[str, Any]:
        return self._read(self.name(address, ".json"))

    def all(self) -> list[dict[str, Any]]:
        """The latest last."""
        names = (f"{DRAFTS}/{path.name}" for path in (self._folder.root / DRAFTS).glob("*.json"))
        return sorted(
            filter(None, map(self._read, names)), key=lambda record: record.get("time", 0)
        )

    def put(self, address: str, record: dict[str, Any]) -> None:
        """A record's `text` is also a file of its own, for the command line to read."""
        whole = record | {"address": address, "time": time.time()}
        self._write(self.name(address, ".json"), json.dumps(whole) if record else None)
        self._write(self.name(address, ".toml"), record.get("text"))

    def _read(self, name: str) -> dict[str, Any]:
        try:
            record = json.loads(self._folder.inside(name).read_text(encoding="utf-8"))
        except (OSError, ValueError, HTTPException):
            return {}
        return record if isinstance(record, dict) and "address" in record else {}

    def _write(self, name: str, text: str | None) -> None:
        try:
            path = self._folder.inside(name)
            if text is None:
                path.unlink(missing_ok=True)
                return
            path.parent.mkdir(exist_ok=True)
            scratch = path.with_name(f".{uuid.uuid4().hex}")
            try:
                scratch.write_text(text, encoding="utf-8")
                os.replace(scratch, path)
            finally:
                scratch.unlink(missing_ok=True)
        except (OSError, HTTPException) as error:
            if text is not None:
                cause = getattr(error, "strerror", f"{DRAFTS} leads out of the folder")
                raise InputError(
                    f"What you type cannot be kept in this folder ({cause}), so a reload would "
                    "lose it. Start the app in a folder that you may write to."
                ) from None
