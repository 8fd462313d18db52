"""Which column has which role, and where its unit stands."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from dtopt.support.errors import InputError, listed, quoted, unknown
from dtopt.tables.numbers import split_header
from dtopt.tables.table import TextTable, plain_header
from dtopt.tables.worksheets.roles import Role

_TIME = r"(?:years?|yrs?|months?|weeks?|wks?|days?|hours?|hrs?|h|minutes|mins?)"
_MONEY = r"(?:[€$£¥]|eur|usd|gbp|aud|cad|chf|pln|sek|nok|dkk|inr|zar)"
_TRAILING_UNIT = re.compile(
    rf"(?i)(.*?\w)[\s_,.-]*(?:\bin )?(?<![a-z])"
    rf"((?:{_MONEY} ?)?(?:/ ?|per[ _]){_TIME}|{_TIME}|{_MONEY})"
)
_UNIT_COLUMN = re.compile(r"(.*?)(?:units?|uom|unitofmeasure)(?:#\d+)?")
Roles = Mapping[str, Role]


@dataclass(frozen=True)
class Source:
    """A role's column. Its bare numbers are in the unit beside them, or else in that of the
    header.
    """

    header: str
    unit: str | None = None
    unit_header: str | None = None


def _plain(header: str) -> str:
    return re.sub(r"[?*–]", "", plain_header(header)).replace("labor", "labour")


def _name_and_unit(header: str) -> tuple[str, str | None]:
    """Also of "MTBF years" and "Man-hours"."""
    name, unit = split_header(header)
    if trailing := _TRAILING_UNIT.fullmatch(name):
        return trailing[1], unit or trailing[2].replace("_", " ")
    return name, unit or ("h" if re.fullmatch(r"(?i)(man|person)?(hours|hrs)", name) else None)


def _fits(header: str, role: str, roles: Roles) -> int | None:
    """The rank of the header among the role's usual ones."""
    names = [_plain(name) for name in (role, *roles[role].headers)]
    whole = split_header(header)[0]
    # "Task hours" is not the task, and "Task" is not its hours.
    bare, unit = _name_and_unit(header) if roles[role].kind else (whole, None)
    forms = [
        _plain(header),
        _plain(whole),
        _plain(bare),
        re.sub(r"^(man|person)(hours|hrs)$", r"\1", _plain(whole)),
    ]
    if role == "task_labour" and _plain(bare) in (
        "man",
        "person",
        "task",
        "work",
        "est",
        "estimated",
    ):
        forms = forms if unit and re.fullmatch(_TIME, unit.lower()) else []
    return min((names.index(form) for form in forms if form in names), default=None)


def stated_roles(
    columns: Mapping[str, str], roles: Roles, flag: str = "--column"
) -> dict[str, str]:
    """By the roles' own names, however the user spelt them."""
    names = {_plain(role): role for role in roles}
    for word in columns:
        if _plain(word) not in names:
            raise InputError(unknown("role", word, roles), flag=flag)
    return {names[_plain(word)]: value for word, value in columns.items()}


def matches(
    role: str, headers: Sequence[str], roles: Roles, stated: Mapping[str, str]
) -> list[str]:
    """The headers that fit the role best."""
    headers = [header for header in headers if header]
    if role in stated:
        for form in (str, _plain, lambda header: _plain(split_header(header)[0])):
            if found := [header for header in headers if form(header) == form(stated[role])]:
                return found
        return []
    ranks = {header: rank for header in headers if (rank := _fits(header, role, roles)) is not None}
    return [header for header, rank in ranks.items() if rank == min(ranks.values())]


def sources_in(table: TextTable, roles: Roles, stated: Mapping[str, str]) -> dict[str, Source]:
    """The column of each role that has one. `stated` are the values of --column."""
    sources: dict[str, Source] = {}
    for role in sorted(roles, key=lambda role: role not in stated):
        taken = [source.header for source in sources.values()] if role not in stated else []
        found = matches(
            role, [header for header in table.frame.columns if header not in taken], roles, stated
        )
        if len(found) > 1:
            raise InputError(
                f"{listed(map(quoted, found))} could each be the {role} column; "
                f"choose one, as in --column {quoted(f'{role}={found[0]}')}.",
                file=table.path,
            )
        if found:
            table.require_single(found[0])
            added = (
                split_header(stated[role])[1] if stated.get(role, found[0]) != found[0] else None
            )
            sources[role] = Source(
                found[0], (added or _name_and_unit(found[0])[1]) if roles[role].kind else None
            )
        elif stated.get(role):
            raise InputError(
                unknown("column", stated[role], table.frame.columns),
                file=table.path,
                flag="--column",
            )
    return _with_unit_columns(
        {role: sources[role] for role in roles if role in sources}, table, roles
    )


def _with_unit_columns(
    sources: dict[str, Source], table: TextTable, roles: Roles
) -> dict[str, Source]:
    """A unit's column is named after its quantity, as "MTBF unit" is, or else follows it."""
    headers = table.frame.columns
    by_header = {source.header: role for role, source in sources.items()}
    timed = [role for role in sources if (kind := roles[role].kind) and kind.form != "number"]
    loose = []
    for before, header in zip([None, *headers], headers, strict=False):
        if header in by_header or not (named := _UNIT_COLUMN.fullmatch(_plain(header))):
            continue
        stem = named[1]
        owner = by_header.get(before or "")
        if stem not in ("", "time"):
            own = [role for role in timed if _plain(split_header(sources[role].header)[0]) == stem]
            owner = next(
                iter(own or [role for role in timed if _fits(stem, role, roles) is not None]), None
            )
        elif owner not in timed:
            loose.append(header)
        if owner in timed and not sources[owner].unit_header:
            sources[owner] = replace(sources[owner], unit_header=header)
    # One that stands elsewhere goes with the frequency, unless it holds the plant's units.
    for role in (role for role in timed if roles[role].kind.form == "interval" and role != "max"):  # type: ignore[union-attr]
        for header in loose:
            cells = table.frame[header].drop_nulls().cast(str)
            if (
                not sources[role].unit_header
                and cells.str.contains(rf"(?i)^(?:{_TIME}|[dwmy]|mon|never)$").all()
            ):
                sources[role] = replace(sources[role], unit_header=header)
    return sources
