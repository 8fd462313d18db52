"""A study as the app has it open: what is saved, what was typed since, and saving without loss."""

import secrets
from dataclasses import dataclass, field

from starlette.exceptions import HTTPException

from dtopt.api.basics import located, quoted
from dtopt.api.folders import STUDIES, save_as_users, study_text, text_in
from dtopt.app.folder import STUDY_FILES, digest
from dtopt.app.site import Site, address

_MOST_ASIDE = 10


@dataclass
class OpenStudy:
    site: Site
    name: str  # of a file in the folder, or of an example
    is_example: bool
    raw: bytes | None  # the file, if it is there
    saved: str
    text: str
    opened: str  # the digest of the file from which the typing started
    tab: str = field(default_factory=lambda: secrets.token_hex(6))
    aside: list[dict[str, str]] = field(default_factory=list)  # other typing, the latest last

    @classmethod
    def of(cls, site: Site, name: str, is_example: bool, may_be_gone: bool = False) -> "OpenStudy":
        if is_example and name not in STUDIES:
            raise HTTPException(404, f"There is no example {quoted(name)}.")
        raw = study_text(name).encode() if is_example else site.folder.study_bytes(name)
        with located(file=name):
            saved = text_in(raw) if raw else ""
        study = cls(site, name, is_example, raw, saved, saved, digest(raw))
        draft = site.drafts.get(study.address)
        if raw is None and not draft and not may_be_gone:
            raise HTTPException(
                404, f"There is no file {quoted(name)} in the folder. It may have been moved."
            )
        study.text, study.opened = draft.get("text", saved), draft.get("opened", study.opened)
        study.aside = draft.get("aside", [])
        return study

    @property
    def address(self) -> str:
        return address("examples" if self.is_example else "studies", self.name)

    @property
    def digest(self) -> str:
        return digest(self.raw)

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

    def type(self, text: str, seen: str, opened: str, tab: str) -> None:
        """What a tab now holds.

        `seen` is the text that it was given; typing that it never saw is set aside.
        """
        if (
            self.is_changed
            and self.text not in (seen, text)
            and self.site.drafts.get(self.address).get("tab") != tab
        ):
            self.set_aside("in another tab")
        self.text = text
        self.tab = tab
        self.opened = opened if self.is_changed else self.digest
        self.keep()

    def discard(self) -> None:
        self.set_aside("and then discarded")
        self.text, self.opened = self.saved, self.digest
        self.keep()

    def bring_back(self) -> None:
        """Doing so again and again goes round them all."""
        if self.aside:
            aside = self.aside.pop()
            if self.is_changed:
                self.aside.insert(0, {"text": self.text, "opened": self.opened, "how": "earlier"})
            self.text = aside["text"]
            self.opened = aside["opened"]
            self.keep()

    def save(self, keep_old: bool = False) -> None:
        if self.is_changed or self.raw is None:
            content = self.text.replace(
                "\n", "\r\n" if b"\r\n" in (self.raw or b"") else "\n"
            ).encode()
            save_as_users(self.site.folder.path(self.name, STUDY_FILES), content, keep_old)
            self.raw, self.saved = content, self.text
        self.opened = self.digest
        self.keep()

    def save_as(self, name: str) -> str:
        """Under this name or, if that is taken, the next free one. The typing moves there."""
        name = self.site.folder.add(name, self.text.encode(), STUDY_FILES)
        self.text, self.opened = self.saved, self.digest
        self.keep()
        return name

    def keep(self) -> None:
        typed = {"text": self.text, "opened": self.opened, "tab": self.tab, "name": self.name}
        record = (typed if self.is_changed else {}) | ({"aside": self.aside} if self.aside else {})
        self.site.drafts.put(self.address, record)

    def set_aside(self, how: str) -> None:
        if self.is_changed:
            self.aside = [*self.aside, {"text": self.text, "opened": self.opened, "how": how}][
                -_MOST_ASIDE:
            ]
