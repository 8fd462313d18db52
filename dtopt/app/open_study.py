"""A study as one tab has it open: what is saved, what was typed since, and saving without loss."""

import re
import secrets
from dataclasses import dataclass, field
from typing import Any

from starlette.exceptions import HTTPException

from dtopt.api.basics import located, quoted
from dtopt.api.folders import STUDIES, save_as_users, study_text, text_in
from dtopt.api.shown import Edited
from dtopt.app.folder import STUDY_FILES, digest
from dtopt.app.site import Site, address

_MOST_ASIDE = 10
_OF_TAB = "?from="  # between a study's address and a tab's id, in the address of a draft
_NO_TAB = "earlier"  # stands for the tab of a draft that has the study's own address


@dataclass
class OpenStudy:
    """Each tab has a draft of its own, which no other tab can change or take away.

    Attributes:
        name: Of a file in the folder, or of an example.
        raw: The file, if it is there.
        saved: Its text.
        text: What this tab holds.
        opened: The digest of the file from which the typing started.
        tab: This tab's id.
        source: The id of the tab whose draft it started from, if any.
        drafts: Of every tab, by its id. The latest comes last.
        aside: What this tab held before a discard or a removal. The latest comes last.
    """

    site: Site
    name: str
    is_example: bool
    raw: bytes | None
    saved: str
    text: str
    opened: str
    tab: str
    source: str = ""
    drafts: dict[str, dict[str, Any]] = field(default_factory=dict)
    aside: list[dict[str, str]] = field(default_factory=list)

    @classmethod
    def of(
        cls, site: Site, name: str, is_example: bool = False, tab: str = "", source: str = ""
    ) -> "OpenStudy":
        """With the tab's own draft, or else that of `source`. A new tab gets the latest."""
        if is_example and name not in STUDIES:
            raise HTTPException(404, f"There is no example {quoted(name)}.")
        raw = study_text(name).encode() if is_example else site.folder.study_bytes(name)
        with located(file=name):
            saved = text_in(raw) if raw else ""
        study = cls(site, name, is_example, raw, saved, saved, digest(raw), tab)
        study.drafts = {
            draft["address"].partition(_OF_TAB)[2] or _NO_TAB: draft
            for draft in site.drafts.all(study.address)
        }
        if not tab:
            study.tab = secrets.token_hex(6)
            listed = [each for each, draft in study.drafts.items() if not draft.get("is_unlisted")]
            source = source or next(reversed(listed), "")
        study.source = next((each for each in (tab, source) if each in study.drafts), "")
        draft = study.drafts.get(study.source, {})
        study.text = draft.get("text", saved)
        study.opened = draft.get("opened", study.opened)
        study.aside = draft.get("aside", [])
        return study

    @property
    def address(self) -> str:
        return address("examples" if self.is_example else "studies", self.name)

    @property
    def digest(self) -> str:
        return digest(self.raw)

    @property
    def edited(self) -> Edited:
        """As the workers take it."""
        copy = self.site.drafts.copy_name(self.name, self.text)
        return Edited(self.text, self.name, self.saved, copy)

    @property
    def exists(self) -> bool:
        """As a file, or as something that was typed."""
        return self.raw is not None or bool(self.text or self.aside)

    @property
    def has_file(self) -> bool:
        return not self.is_example and self.raw is not None

    @property
    def is_changed(self) -> bool:
        return self.text != self.saved

    @property
    def is_overtaken(self) -> bool:
        """Whether the file has changed since the typing started."""
        return self.has_file and self.opened != self.digest

    @property
    def other_tab(self) -> str:
        """The id of the latest tab that holds other typing, if there is one."""
        others = [
            tab
            for tab, draft in self.drafts.items()
            if tab != self.tab
            and not draft.get("is_unlisted")
            and draft.get("text", self.saved) not in (self.saved, self.text)
        ]
        return next(reversed(others), "")

    def take_over(self, seen: str) -> None:
        """The draft that this tab started from lives on in it, unless it has changed since."""
        if self.source != self.tab and self.text == seen:
            self.keep()
            self.forget_tab(self.source)

    def type(self, text: str, opened: str) -> None:
        """What this tab now holds, and the digest of the file that it was given."""
        self.text = text
        self.opened = opened if self.is_changed else self.digest
        self.keep()

    def discard(self) -> None:
        """Go back to the file. The typing is set aside."""
        self.set_aside("and then discarded")
        self.type(self.saved, self.digest)

    def bring_back(self) -> None:
        """Doing so again and again goes round them all."""
        if self.aside:
            aside = self.aside.pop()
            if self.is_changed:
                self.aside.insert(0, {"text": self.text, "opened": self.opened, "how": "earlier"})
            self.type(aside["text"], aside["opened"])

    def forget_aside(self) -> None:
        """Give up the latest that was set aside."""
        self.aside = self.aside[:-1]
        self.keep()

    def bring_from_tab(self, tab: str) -> None:
        """Take a copy of that tab's typing. This tab's is set aside."""
        if "text" in (draft := self.drafts.get(tab, {})):
            self.set_aside("here before")
            self.type(draft["text"], draft["opened"])
            self.forget_tab(tab)

    def forget_tab(self, tab: str) -> None:
        """Its typing is no longer offered to others. That tab keeps it."""
        if (draft := self.drafts.get(tab)) and not draft.get("is_unlisted"):
            self.site.drafts.unlist(draft)
            draft["is_unlisted"] = True

    def save(self, keep_old: bool = False) -> None:
        """Write the file. With `keep_old`, what it held stays beside it."""
        if self.is_changed or self.raw is None:
            line_end = "\r\n" if b"\r\n" in (self.raw or b"") else "\n"
            self.raw = self.text.replace("\n", line_end).encode()
            save_as_users(self.site.folder.path(self.name, STUDY_FILES), self.raw, keep_old)
            self.saved = self.text
        self.type(self.saved, self.digest)

    def save_as(self, name: str) -> str:
        """Under this name or, if that is taken, the next free one. The typing moves there."""
        name = self.site.folder.add(re.sub(r"[/\\]", "-", name), self.text.encode(), STUDY_FILES)
        self.type(self.saved, self.digest)
        return name

    def keep(self) -> None:
        """Write this tab's draft."""
        typed = {"text": self.text, "opened": self.opened, "name": self.name}
        record = (typed if self.is_changed else {}) | ({"aside": self.aside} if self.aside else {})
        self.site.drafts.put(f"{self.address}{_OF_TAB}{self.tab}", record)

    def set_aside(self, how: str) -> None:
        """Keep the typing, to be offered again. `how` follows "Other changes were typed"."""
        if self.is_changed:
            typed = {"text": self.text, "opened": self.opened, "how": how}
            self.aside = [*self.aside, typed][-_MOST_ASIDE:]
