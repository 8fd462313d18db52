"""A first look at a log, as a page shows it."""

from dataclasses import replace

from dtopt.api.previews import first_look
from dtopt.api.shown import Preview
from dtopt.tables.logs import LogOptions
from dtopt.tables.logs.codes import meanings_of, plain_code
from dtopt.tables.logs.log import EVENTS
from dtopt.tables.logs.mapping import guessed_codes, guessed_headers
from dtopt.tables.logs.roles import LIFE_ROLES, LOG_ROLES
from dtopt.tables.roles import matches
from dtopt.tables.table import TextTable, plain_header


def preview(path: str, sheet: str, encoding: str) -> Preview:
    look = first_look(path, sheet, encoding, _log_roles)
    codes = {code for values in look.values.values() for code in values if code}
    own = meanings_of(LogOptions())
    guesses = {code: event for event, some in guessed_codes(codes).items() for code in some}
    guesses |= {code: EVENTS[own[plain_code(code)]] for code in codes if plain_code(code) in own}
    meanings = {
        name: (role.kind.form if role.kind else "", role.help)
        for name, role in (LIFE_ROLES | LOG_ROLES).items()
    }
    return replace(look, codes=guesses, meanings=meanings)


def _log_roles(table: TextTable) -> dict[str, str]:
    frame = table.frame.drop(table.unnamed)
    known = {}
    for roles in (LIFE_ROLES, LOG_ROLES):
        for role in (role for role in roles if role in LOG_ROLES and role != "status"):
            # In a log, a status is no event.
            found = matches(role, frame.columns, roles, {})
            if found and plain_header(found[0]) != "status":
                known[role] = found[0]
    # a time of day, beside its date
    if "time" in known and frame[known["time"]].str.contains(r"^\d\d?:\d\d").all():
        dates = matches("time", frame.columns, LOG_ROLES, {"time": "date"})
        known["time"] = next(iter(dates), known["time"])
    return known | guessed_headers(frame, list(known), list(known.values()))
