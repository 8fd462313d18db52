"""What a table's columns can hold, and how well a header fits each role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from dtopt.study.fields import Kind
from dtopt.support.errors import InputError, unknown
from dtopt.tables.numbers import split_header
from dtopt.tables.table import plain_header

TIME_UNIT = r"(?:years?|yrs?|months?|weeks?|wks?|days?|hours?|hrs?|h|minutes|mins?)"
_MONEY = r"(?:[€$£¥]|eur|usd|gbp|aud|cad|chf|pln|sek|nok|dkk|inr|zar)"
_TRAILING_UNIT = re.compile(
    rf"(?i)(.*?\w)[\s_,.-]*(?:\bin )?(?<![a-z])"
    rf"((?:{_MONEY} ?)?(?:/ ?|per[ _]){TIME_UNIT}|{TIME_UNIT}|{_MONEY})"
)


@dataclass(frozen=True)
class Role:
    """One thing that a column can hold. Its name is its key in a mapping of roles.

    Attributes:
        kind: The quantity in its cells; None for a name, a yes or no, or a date.
        help: What to write there.
        usual: Other headers that are read as this role, the likeliest first, with commas between
            them. A bar joins two that are equally likely. "task hours" also fits "Task minutes".
        like: Set if the role can change the answer: a regular expression that is sought in the
            lower-case words of each unread header. A match asks, if the role has no column.
        unless: Roles that stand in for it, so that nothing is asked if one of them has a column.
        beside: Roles that it needs, so that nothing is asked if one has no likely column.
        of: What one value speaks of, such as a task. Rows about the same thing must agree.
    """

    kind: Kind | None
    help: str
    usual: str = ""
    like: str = ""
    unless: tuple[str, ...] = ()
    of: str = "row"
    beside: tuple[str, ...] = ()

    @property
    def headers(self) -> list[str]:
        """The usual headers, one by one."""
        return [header.strip() for header in re.split("[,|]", self.usual) if header.strip()]

    @cached_property
    def ranks(self) -> dict[str, int]:
        """Of the usual headers, from 1. The role's own name ranks 0."""
        tiers = reversed(list(enumerate(self.usual.split(","), 1)))
        return {plain(name): rank for rank, tier in tiers for name in tier.split("|") if name}

    def is_like(self, header: str) -> bool:
        """Whether a column with this header may hold the role, though it is no usual one."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold().replace("labor", "labour")
        return bool(self.like and re.search(self.like, " ".join(re.findall(r"[^\W_]+", spaced))))


Roles = Mapping[str, Role]


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header without what does not tell it from another."""
    return re.sub(r"[?*–]", "", plain_header(header)).replace("labor", "labour")


@lru_cache(maxsize=4096)
def name_and_unit(header: str) -> tuple[str, str | None]:
    """Of "MTBF [years]", and also of "MTBF years", "Man-hours" and "Hours"."""
    name, unit = split_header(header)
    if trailing := _TRAILING_UNIT.fullmatch(name):
        return trailing[1], unit or trailing[2].replace("_", " ")
    if re.fullmatch(r"(?i)(man|person)?(hours|hrs)", name):
        return name, unit or "h"
    return name, unit or (name if re.fullmatch(TIME_UNIT, name.lower()) else None)


def rank_of(header: str, role: str, roles: Roles) -> int | None:
    """0 for the role's own name, more for its usual headers, and None for any other."""
    bare, unit = name_and_unit(header)
    is_timed = bool(unit and re.fullmatch(TIME_UNIT, unit.lower()))
    forms = [header]
    # "Task hours" is not the task, and "Task" is not its hours.
    if roles[role].kind:
        forms += [split_header(header)[0], bare, *[f"{bare} hours"] * is_timed]
    elif not is_timed:
        forms.append(split_header(header)[0])
    if plain(role) in map(plain, forms):
        return 0
    ranks = roles[role].ranks
    return min((ranks[form] for form in map(plain, forms) if form in ranks), default=None)


def stated_roles(
    stated: Mapping[str, Any], roles: Roles, option: str = "columns"
) -> dict[str, Any]:
    """The values of an option by the roles' own names, however the user spelt those."""
    names = {plain(role): role for role in roles}
    for word in stated:
        if plain(word) not in names:
            raise InputError(unknown("role", word, roles), option=option)
    return {word if word in roles else names[plain(word)]: each for word, each in stated.items()}


def alternatives(stated: str) -> list[str]:
    """The headers that "A|B" stands for, in files that differ. A header may itself have a bar."""
    return [name.strip() for name in dict.fromkeys([stated, *stated.split("|")]) if name.strip()]


def matches(
    role: str, headers: Sequence[str], roles: Roles, stated: Mapping[str, str]
) -> list[str]:
    """The headers that fit a role best.

    Args:
        role: A key of `roles`.
        headers: Those to choose from.
        roles: All the roles of this kind of table.
        stated: The header that the user gives each role. It may add a unit.
    """
    headers = [header for header in headers if header]
    if role in stated:
        for form in (str, plain, lambda header: plain(split_header(header)[0])):
            for name in alternatives(stated[role]):
                if found := [header for header in headers if form(header) == form(name)]:
                    return found
        return []
    ranks = {each: rank for each in headers if (rank := rank_of(each, role, roles)) is not None}
    return [header for header, rank in ranks.items() if rank == min(ranks.values())]
