"""What the columns of a log, and of a life table, can hold."""

from dtopt.study.fields import NUMBER, TIME
from dtopt.tables.roles import Role

LOG_ROLES = {
    "asset": Role(
        None,
        "The equipment. Without it, all rows are one machine's.",
        "asset id|asset no|asset number, asset name|machine|equipment|vehicle",
        like=r"^(asset|equip(ment)?|machine|vehicle|tag|unit|serial) ?(tag|id|no|nr|num(ber)?|code"
        r"|name)?$|^(equnr|floc|tplnr|location|func(tional)? loc(ation)?)$",
    ),
    "time": Role(TIME, "A date, or a meter reading with its unit.", "date|timestamp|date time"),
    "event": Role(None, "Failure, inspection, finding, replacement, start or end.", "event type"),
    "task": Role(
        None,
        "The type of an inspection.",
        like=r"^((pm|maint(enance)?) ?)?(task|activity|activ) ?(type|code|name|id)?$"
        r"|^(ilart|jpnum|job plan|(inspection|visit|service) type)$",
    ),
    "defect": Role(
        None,
        "The kind of defect behind a failure or a finding.",
        like=r"^(defect|damage|fault|problem|failure) ?(code|mode|type|kind)$"
        r"|^(defect|damage|fecod|mode( code)?|object part)$",
    ),
    "defects_found": Role(
        None,
        "How many defects an inspection found.",
        "defects|finds",
        like=r"^((no|number) of )?(findings|defects|faults|finds)( found| count)?$",
    ),
    "downtime": Role(
        TIME,
        "How long the order stopped its asset.",
        like=r"^((total|actual|equipment|machine) )*down ?time( (h|hrs|hours|min|minutes|total))*$",
    ),
    "cost": Role(
        NUMBER, "The money spent on the order.", like=r"^((actual|total|order) )+cost( \w{3})?$"
    ),
    "status": Role(None, "Whether the order was carried out."),
}
LIFE_ROLES = {
    "asset": Role(None, "The part, or where it was fitted.", LOG_ROLES["asset"].usual),
    "time": Role(TIME, "The part's age at the end.", "age|life"),
    "event": Role(None, "Whether it failed.", "failed, status"),
    "censored": Role(
        None,
        "In place of event: yes or 1 if it had not failed.",
        "is censored|suspended|right censored",
        like=r"\bcens|\bsuspen",
        unless=("event", "failures"),
    ),
    "failures": Role(
        None,
        "In place of event and count: how many parts failed at this age.",
        "number failed|number of failures|no failed|no of failures",
    ),
    "suspensions": Role(
        None,
        "Beside failures: how many parts had not failed at this age.",
        "number suspended|number of suspensions|no suspended|no of suspensions|number censored",
    ),
    "count": Role(
        None,
        "How many parts the row stands for.",
        "quantity|qty|number in state|number of parts|number of units",
        like=r"\b(counts?|freq|frequency|qty|quantity|weights?)\b|^(n|number|units|parts)$"
        r"|^(number|no) (of|in)\b",
        unless=("failures",),
    ),
    "entry": Role(
        TIME,
        "The age at which it was first watched.",
        "entry age|age at entry",
        like=r"\b(entry|entered|truncat\w*)\b|\b(start|initial|first)\b.*\bage\b|\bage\b.*\bstart"
        r"|^start( time)?( (h|hours|days|months|years))?$",
    ),
    "last_good": Role(
        TIME,
        "For a part that was found failed: its age when it was last seen sound.",
        "last good age|last seen good",
        like=r"\b(last|previous) (good|ok|seen|inspect|visit|check)|^(left|lower)\b",
    ),
    **{
        name: Role(LOG_ROLES[name].kind, LOG_ROLES[name].help)
        for name in ("defect", "downtime", "cost")
    },
}
