"""The secret that keeps this computer's other users out of the app."""

import os
import secrets
from html import escape
from pathlib import Path

from dtopt.api.basics import InputError

_LETTERS = 48


def own_secret() -> str:
    """The same at every start, so that bookmarks keep working."""
    path = _own_folder() / "app-secret"
    try:
        secret = path.read_text(encoding="ascii", errors="ignore") if path.exists() else ""
        if len(secret) < _LETTERS or not secret.isalnum():
            secret = secrets.token_hex(_LETTERS // 2)
            _write_for_owner(path, secret)
    except OSError as error:
        raise InputError(
            f"the app cannot keep its secret here ({error.strerror}); set XDG_STATE_HOME to a "
            "folder of your own.",
            file=path,
        ) from None
    return secret


def opening_page(address: str) -> str:
    """The address of a file that leads on to this one.

    Other users can see a program's arguments.
    """
    path = _own_folder() / "open-app.html"
    _write_for_owner(path, f'<meta http-equiv="refresh" content="0; url={escape(address)}">')
    return path.as_uri()


def _own_folder() -> Path:
    """On Windows, which has no modes, only its owner can read what is in the profile."""
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(state or Path.home() / ".local" / "state", "dtopt").absolute()


def _write_for_owner(path: Path, text: str) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    path.touch(0o600)
    path.chmod(0o600)
    path.write_text(text, encoding="utf-8")
