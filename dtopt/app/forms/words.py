"""A study's keys in maintenance words.

A key that is missing here still gets a field, worded from the schema.

"parent.key" comes before "key".
"""

MODELS = {
    "delay-time": (
        "Defects that give warning",
        "Wear, leaks or loose parts that an inspection can catch in time.",
    ),
    "component": (
        "One part that wears out",
        "It is new after a failure, a find or a planned replacement.",
    ),
    "wear": ("Wear that is read", "Each visit measures or grades how far a part has worn."),
    "hidden-failure": ("A protective device", "Nobody notices its failure until it is tested."),
    "system": ("Redundant equipment", "A standby pair, two out of three, or a safety function."),
    "graph": ("A state graph", "You know its states, and the mean times between them."),
    "availability": (
        "The availability rate K_g",
        "The model of the literature, with visits that only stop it.",
    ),
}

# By its section, each job that starts from a table: what the user has, and what comes of it.
STARTS = {
    "logs": ("An export of work orders", "See what your own history says."),
    "readings": ("Readings of thickness, wear or grade", "Get each point's next due date."),
    "programmes": ("A worksheet of failure modes", "Choose every interval in the plant."),
    "reviews": ("That worksheet, and a year's orders", "Review its figures against what happened."),
    "calendars": (
        "A list of tasks, or the CMMS's export of it",
        "Get a level calendar, and the file to import again.",
    ),
}

LABELS = {
    "name": "Name",
    "currency": "Currency",
    "downtime_cost": "Cost of standing still",
    "hours_per_year": "Working hours a year",
    "units": "Your own meters",
    "goal": "Goal and limits",
    "objective": "Aim for",
    "limits": "Limits",
    "clock": "Intervals are measured on",
    "separate": "Several inspections are",
    "last_visit": "Time since the last visit",
    "demand": "When it is called on",
    "demand.rate": "How often it is called on",
    "demand.cost": "Loss if it fails then",
    "failed_cost": "Cost while it is failed",
    "reserve": "Reserve of time",
    "horizon": "Life that is left",
    "discount": "Discount rate",
    "defects": "Defects",
    "inspections": "Inspections",
    "rate": "Rate",
    "defects.rate": "Defects arising",
    "breakdowns": "Or: breakdowns today",
    "delay": "Warning time (P-F interval)",
    "sudden": "Share with no warning",
    "failure": "A failure takes",
    "repair": "A repair in time takes",
    "lead_time": "Wait for the repair",
    "growth": "Growth with age",
    "downtime": "Downtime",
    "cost": "Cost",
    "labour": "Labour",
    "consequence": "Consequence",
    "current": "Today's interval",
    "min": "Shortest interval",
    "max": "Longest interval",
    "allowed": "Allowed intervals",
    "detects": "Chance of finding it",
    "false_alarm": "False alarms",
    "coverage": "Test coverage",
    "vote": "Voting",
    "common_cause": "Common cause",
    "component": "The part",
    "onset": "Age at which a defect appears",
    "replacement": "Planned replacement",
    "replacement.current": "Today's age at replacement",
    "groups": "Groups of units",
    "modes": "Failure modes",
    "blocks": "Blocks",
    "works": "The whole system",
    "inspections.group": "It tests",
    "offset": "Offset, as a share of its interval",
    "safe": "A safe failure",
    "trip": "A spurious trip takes",
    "after_failure": "After a failure it is",
    "wear": "The wear",
    "wear.unit": "Unit of the reading",
    "wear.new": "Reading when new",
    "wear.limit": "Reading at which it fails",
    "wear.life": "Average time to wear that far",
    "wear.scatter": "Scatter of the wear",
    "wear.gauge": "Error of a reading",
    "wear.act_by": "Renew at the latest at",
    "wear.repair": "A renewal in time takes",
    "grades": "Or, instead of a reading: grades",
    "stay": "Average time in this grade",
    "grades.sudden": "Sudden failures in it",
    "act_at": "Today it is renewed at",
    "follow": "Let the next visit follow from the last reading",
    "bands": "Today's intervals by reading",
    "until": "Until the reading or grade",
    "standby": "The spare units wait in standby",
    "hidden": "The failure is hidden",
    "crews": "Repair crews",
    "staggered": "Staggered already: the units are tested in turn",
    "up": "The machine is available",
    "after": "After, on average",
    "transitions.rate": "Or: at a rate of",
    "transitions.inspection": "Or: at the inspection",
    "transitions.failure": "This is a failure",
    "share": "Share of its visits",
    "visits": "Visits come",
    "coupled": "The rates are coupled",
    "low": "A short one",
    "high": "A long one",
    "sd": "Standard deviation",
    "uncertain": "Uncertain inputs",
    "failure.rate": "Failure rate",
    "limits.availability": "Availability at least",
    "limits.downtime": "Downtime at most",
    "limits.cost": "Cost at most",
    "limits.consequence": "Consequence at most",
    "limits.failures": "Failures at most",
    "limits.labour": "Labour at most",
    "limits.pfd_avg": "PFDavg at most",
}

HELP = {
    "downtime_cost": "Money lost while the machine is stopped.",
    "hours_per_year": "Only if the machine works part-time.",
    "units": "Such as km, where one km takes 0.01 h.",
    "current": 'Such as "3 months" or "never".',
    "max": "With this, the task cannot be dropped.",
    "allowed": 'With semicolons between. Add "never" if the task may be dropped.',
    "defects.rate": "All of them, caught or not.",
    "breakdowns": "If you know these instead.",
    "delay": "From the first sign that a visit could see, to the failure.",
    "detects": "At one visit, if it is there: from 0 to 1.",
    "reserve": "How long a stop may last before the cost of standing still begins.",
    "discount": "How much less later money counts.",
    "growth": "How fast the defects become commoner. It needs the life that is left.",
    "false_alarm": "Following up a finding that turns out to be nothing.",
    "modes.rate": (
        "For one unit: how often it fails so or, with a warning time, how often the defect starts."
    ),
    "objective": "",
    "limits": "Leave empty those that do not matter.",
    "uncertain": (
        "Give a low and a high figure for an input that you are unsure of, so that 8 in 10 "
        "guesses lie between. For a whole warning time give factors, such as 0.5 and 2. The "
        "answer then says how sure the saving is."
    ),
    **dict.fromkeys(
        ["downtime", "cost", "failure", "repair", "clock", "standby", "up", "onset"], ""
    ),
    "separate": "If you leave this open, you are asked where it matters.",
    "last_visit": 'With a life that is left. Type "new" for a machine that has no defect now.',
    "demand": "Only for a protective function, whose failure stops nothing until it is needed.",
    "demand.rate": "",
    "demand.cost": "",
    "failed_cost": "Such as the price of another safeguard, for each hour until it works again.",
    "coverage": "The share of hidden failures that this test can ever reveal, from 0 to 1.",
    "blocks": "Join groups into a train or a set of spares. A block may be part of another.",
    "works": "With nothing ticked, every group is needed, and each is tested on its own dates.",
    "wear": "Either a quantity that is measured, or grades from the best to the worst.",
    "wear.scatter": "How much parts differ by then, as a share of the wear.",
    "wear.gauge": "Its standard deviation, in the reading's unit.",
    **dict.fromkeys(["grades.sudden", "wear.unit", "wear.new", "wear.limit", "wear.life"], ""),
    **dict.fromkeys(["follow", "stay"], ""),
    "act_at": "A reading, or a grade's name.",
    "safe": "It trips the function when nothing is wrong.",
    "visits": "A planned route comes on fixed dates.",
    "staggered": "Today too. To see what changing to it would gain, open “If staggered”.",
    "low": "1 in 10 is shorter.",
    "high": "1 in 10 is longer.",
    "sudden": "These fail at once.",
    "hidden": "Nobody notices it until a visit finds it.",
    "inspections": "If there are several, from the most frequent to the least.",
    "modes.failure": "Its downtime is the unit's, not the system's.",
    "inspections.cost": "",
    "consequence": "Harm, on a scale of your own.",
}

HINTS = {
    "currency": "EUR",
    "downtime_cost": "200 /h",
    "horizon": "20 years",
    "last_visit": "2 years, or new",
    "demand.rate": "every 10 years",
    "failed_cost": "50 /h",
    "wear.unit": "mm",
    "wear.new": "40",
    "wear.limit": "10",
    "wear.life": "3 years",
    "wear.scatter": "0.3",
    "stay": "5 years",
    "grades.sudden": "0.01 /year",
    "min": "1 week",
    "max": "1 year",
    "allowed": "1 week; 1 month; 3 months",
    "lead_time": "3 weeks",
    "low": "2 weeks",
    "high": "3 months",
    "mean": "2 months",
    "scale": "2 months",
    "median": "2 months",
    "sd": "2 weeks",
    "shape": "2",
    "sigma": "0.7",
    "after": "200 h",
    "states.cost": "150 /h",
    "limits.availability": "98 %",
    "limits.downtime": "170 h/year",
    "limits.cost": "50000 /year",
    "limits.consequence": "10 /year",
    "limits.failures": "2 /year",
    "limits.labour": "400 h/year",
    "limits.pfd_avg": "0.001",
    "units": "0.01 h",
}

OPTIONS = {
    "availability": "The highest availability",
    "downtime": "The least downtime",
    "cost": "The lowest cost",
    "consequence": "The least consequence",
    "failures": "The fewest failures",
    "labour": "The least labour",
    "calendar": "The calendar",
    "operating": "A meter that stops with the machine",
    "christer-waller": "The time between visits (Christer–Waller)",
    "new": "As good as new",
    "as-old": "As old as it was",
    "random": "At random",
    "fixed": "On fixed dates",
}

YES_OR_NO = {
    "separate": [
        ("", "Not stated"),
        ("false", "Nested: each includes those before it"),
        ("true", "Separate jobs: none includes another"),
    ],
}

# For a value with several forms, by key and form.
FORMS = {
    "none": "None",
    "table": "Yes",
    "delay.none": "None: it fails at once",
    "replacement.none": "No",
    "delay.table": "A range",
    "onset.table": "A range",
    "value": "A range, in words",
    "detects.value": "One for all defects",
    "detects.pairs": "One for each defect",
    "coverage.value": "One for all modes",
    "coverage.pairs": "One for each mode",
    "objective.value": "One measure",
    "objective.pairs": "A weighted mix",
}

NOUNS = {
    "defects": "defect",
    "groups": "group",
    "modes": "failure mode",
    "units": "meter",
    "uncertain": "input",
}

# Keys come in this order, and others after them. The last come last.
FIRST = (
    "name",
    "from",
    "to",
    "group",
    "currency",
    "downtime_cost",
    "current",
    "after",
    "rate",
    "breakdowns",
    "low",
    "high",
    "onset",
    "delay",
    "sudden",
    "chance",
    "downtime",
    "cost",
    "vote",
    "crews",
    "unit",
    "new",
    "limit",
    "life",
    "scatter",
    "gauge",
    "groups",
    "blocks",
    "works",
    "modes",
    "wear",
    "component",
    "defects",
    "states",
    "transitions",
)
LAST = ("inspections", "replacement", "goal", "uncertain", "units")

RARE = {
    "labour",
    "consequence",
    "min",
    "max",
    "allowed",
    "lead_time",
    "growth",
    "false_alarm",
    "clock",
    "reserve",
    "horizon",
    "discount",
    "units",
    "hours_per_year",
    "offset",
    "last_visit",
    "bands",
    "trip",
    "act_by",
    "failed_cost",
    "crews",
    "share",
    "limits.downtime",
}

# A rare key is in plain view once this other one is stated.
NEEDED_BY = {"last_visit": "horizon"}

# The lists whose names a key's value, or the keys of its table, are taken from.
REFERS_TO = {
    "from": ("states",),
    "to": ("states",),
    "inspection": ("inspections",),
    "group": ("groups",),
    "detects": ("defects", "modes"),
    "coverage": ("modes",),
}

# The columns of a worksheet that only a review reads.
REVIEW_ROLES = {
    "mode_code": "The orders' code for the mode",
    "task_code": "The orders' code for the task",
    "evidence": "Failures behind the MTBF",
    "mtbf_stated": "MTBF before any review",
    "pf_stated": "P-F interval before any review",
    "reviewed_from": "Start of the last review",
}

# The columns of a worksheet.
ROLES = (
    REVIEW_ROLES
    | {
        "usage": "Running hours or km a year",
        "last_reading": "Meter at the last job",
        "reading": "Meter at the start",
        "redundancy": "Spares, such as duty/standby",
        "loss_cost": "Loss when too few units are left",
        "pinned": "Fixed date",
        "months": "Season",
        "mode": "Failure mode",
        "mtbf": "MTBF",
        "rate": "Failure rate",
        "pf": "P-F interval",
        "hidden": "Hidden failure",
        "shape": "Weibull shape",
        "lead_time": "Wait for the repair",
        "failure_cost": "Cost of a failure",
        "failure_downtime": "Downtime of a failure",
        "repair_cost": "Cost of a repair in time",
        "repair_downtime": "Downtime of a repair",
        "downtime_cost": "Cost of standing still",
        "demand_rate": "Demand rate",
        "task_cost": "Cost of the task",
        "task_labour": "Labour of the task",
        "task_downtime": "Downtime of the task",
        "people": "People on the task",
        "mtbf_no_task": "MTBF with no task",
        "mtbf_observed": "MTBF observed",
        "protected": "Protected, or consequence",
        "risk_limit": "Risk limit",
        "kind": "Kind of task",
        "stop": "Shared stop",
        "stop_cost": "Cost of the stop",
        "stop_downtime": "Downtime of the stop",
    }
    | {key: LABELS[key] for key in ("detects", "current", "min", "max")}
)

DATE_ORDERS = {
    "": "Work it out",
    "dmy": "Day, month, year",
    "mdy": "Month, day, year",
    "ymd": "Year, month, day",
}


def worded(table: dict[str, str], parent: str, key: str, otherwise: str = "") -> str:
    """What a table of words has for a key within its parent."""
    return table.get(f"{parent}.{key}", table.get(key, otherwise))


def label_of(parent: str, key: str) -> str:
    """Of a key within its parent."""
    return worded(LABELS, parent, key, key.replace("_", " ").capitalize())
