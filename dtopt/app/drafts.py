"""What was typed and not saved.

It is kept in the folder, so that it outlives the page and the app.
"""

import json
import time
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException

from dtopt.api.basics import InputError
from dtopt.api.folders import put_text
from dtopt.app.folder import Folder, digest, file_name

DRAFTS = ".dtopt"
_KEPT_UNLISTED = 30 * 86400  # seconds


class Drafts:
    """A record for each page, by its address. A study has one for each tab that typed in it."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def get(self, address: str) -> dict[str, Any]:
        """Empty if there is none, or it cannot be read."""
        return self._read(_name(address))

    def all(self, address: str = "") -> list[dict[str, Any]]:
        """Every record, or those of one page and its tabs. The latest comes last."""
        pattern = f"{_stem(address)}-*.json" if address else "*.json"
        names = (f"{DRAFTS}/{path.name}" for path in (self._folder.root / DRAFTS).glob(pattern))
        records = [
            record
            for record in map(self._read, names)
            if record and address in ("", record["address"].partition("?")[0])
        ]
        return sorted(records, key=lambda record: record.get("time", 0))

    def put(self, address: str, record: dict[str, Any]) -> None:
        """An empty record takes the old one away."""
        try:
            path = self._folder.inside(_name(address))
            if record:
                put_text(path, json.dumps(record | {"address": address, "time": time.time()}))
            else:
                path.unlink(missing_ok=True)
        except (OSError, HTTPException) as error:
            if record:
                cause = getattr(error, "strerror", f"{DRAFTS} leads out of the folder")
                raise InputError(
                    f"What you type cannot be kept in this folder ({cause}), so a reload would "
                    "lose it. Start the app in a folder that you may write to."
                ) from None

    def unlist(self, record: dict[str, Any]) -> None:
        """It is no longer offered, but the tab that typed it still has it for a month."""
        self.put(record["address"], record | {"is_unlisted": True})
        for each in self.all():
            if each.get("is_unlisted") and each["time"] < time.time() - _KEPT_UNLISTED:
                self.put(each["address"], {})

    def copy_name(self, name: str, text: str) -> str:
        """Of a file for this unsaved text of a study, which a command can go on reading."""
        copy = f"{DRAFTS}/{_stem(name)}-{digest(text.encode(errors='replace'))[:8]}.toml"
        self._folder.inside(copy)
        return copy

    def _read(self, name: str) -> dict[str, Any]:
        try:
            record = json.loads(self._folder.inside(name).read_text(encoding="utf-8"))
        except (OSError, ValueError, HTTPException):
            return {}
        return record if isinstance(record, dict) and "address" in record else {}


def _stem(address: str) -> str:
    return file_name(Path(address.partition("?")[0]).stem, "")


def _name(address: str) -> str:
    return f"{DRAFTS}/{_stem(address)}-{digest(address.encode())[:8]}.json"
