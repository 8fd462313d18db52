"""What a worksheet's columns can hold, and the headers that usually stand for each."""

from dtopt.study.fields import DETECTION, INTERVAL, NUMBER, TIME, Kind
from dtopt.tables.roles import Role

_DURATION = Kind("time")
_METER = r"\b(readings?|meter|odo|odometer|counter|smu|hours|hrs|kms?|miles|mileage|cycles)\b"
_NO_METER = r"man|person|labour|downtime|duration|est|estimated|actual|date|per|year|annual|units?"


# "Detection", "Occurrence" and "Severity" are left out: in an FMEA they are ranks from 1 to 10.
ROLES = {
    "asset": Role(
        None,
        "The equipment's tag. Leave it empty on the rows that continue it.",
        "tag, tag no, tag number, asset tag, equipment tag, asset id, asset no, asset number, "
        "asset code, equipment id, equipment no, equipment number, equipment code, functional "
        "location, floc, assetnum, equipment, asset name, equipment name, machine, item",
    ),
    "part": Role(
        None,
        "The part that fails, if two parts of an asset have modes of one name.",
        "component, maintainable item, sub assembly, sub unit",
    ),
    "mode": Role(
        None,
        "How it fails. Leave it empty on a row that gives the mode above another task.",
        "failure mode, potential failure mode, failure modes, failure mode description, mode of "
        "failure, fm, failure cause, functional failure, failure",
    ),
    "quantity": Role(
        Kind("number", zero=False),
        "How many alike. It multiplies the mode and its task. Empty is 1.",
        "qty, number of units, no of units",
        like=r"^(quantity|qty)\b|\b(number|no) (off|installed)$",
        of="mode",
    ),
    "mtbf_no_task": Role(
        TIME,
        "Mean time between failures if no task were done, as in 4 years.",
        "mtbf (no task), mtbf with no task, mtbf without task, mtbf without maintenance, "
        "unmitigated mtbf",
        of="mode",
    ),
    "mtbf_observed": Role(
        TIME,
        "Or the mean time between the failures seen under today's tasks, as a CMMS reports it.",
        "mtbf (observed), observed mtbf",
        of="mode",
    ),
    "mtbf": Role(
        TIME,
        "Mean time between failures. You are asked whether it is with no task done, or observed.",
        "mttf, mean time between failures, mean time to failure, mean life",
        like=r"\bmt[bt]f\b|\bmean time (between|to) fail|\bfailure rate\b",
        unless=("mtbf_no_task", "mtbf_observed", "rate"),
        of="mode",
    ),
    "rate": Role(
        Kind("rate", zero=False),
        "In place of mtbf, as in 0.25 /year.",
        "failure rate, failures, lambda, λ",
        of="mode",
    ),
    "pf": Role(
        TIME,
        "For an inspection: from the first sign to the failure, as in 5 to 15 weeks.",
        "p-f interval, p to f, p to f interval, p-f time, p-f period, pfi, warning time, delay "
        "time",
        like=r"\bp ?f\b|\bp to f\b",
        of="mode",
    ),
    "hidden": Role(
        None,
        "For a test: yes, if the failure shows only when it is tested or called on.",
        "hidden failure, is hidden, hidden or evident, hidden/evident, evident/hidden, h/e",
        like=r"\b(hidden|evident|dormant)\b",
        of="mode",
    ),
    "demand_rate": Role(
        Kind("rate"),
        "How often a hidden function is called on, as in 0.1 /year.",
        "demand, demands",
        like=r"\bdemands? (rate|freq|per)",
        of="mode",
    ),
    "shape": Role(
        Kind("number", low=0.1, high=100, zero=False),
        "For a planned replacement: the Weibull shape of the life. About 3 is wear-out.",
        "weibull shape, shape factor, shape parameter, weibull beta, beta, β",
        of="mode",
    ),
    "lead_time": Role(
        _DURATION,
        "How long a defect that was found waits for its repair.",
        "spares lead time, spare lead time",
        of="mode",
    ),
    "failure_cost": Role(
        NUMBER,
        "Money lost in one failure, apart from its downtime.",
        "cost of failure, cost per failure, breakdown cost, consequence cost, unplanned repair "
        "cost",
        like=r"\b(failure|breakdown)\b.*\bcosts?\b|\bcosts?\b.*\b(failure|breakdown)|^costs?$",
        of="mode",
    ),
    "failure_downtime": Role(
        _DURATION,
        "How long one failure stops the asset.",
        "breakdown downtime, unplanned downtime, mttr",
        like=r"\b(failure|breakdown)\b.*\bdowntime|^downtime( (h|hrs|hours|per failure))?$",
        of="mode",
    ),
    "repair_cost": Role(
        NUMBER,
        "Money to mend what an inspection or a test finds.",
        "cost of repair, planned repair cost, cost to repair",
        like=r"\brepair\b.*\bcosts?\b|\bcosts?\b.*\brepair",
        of="mode",
    ),
    "repair_downtime": Role(
        _DURATION, "How long that repair stops the asset.", "planned repair downtime", of="mode"
    ),
    "protected": Role(
        None,
        "Yes, safety, environmental, statutory or legal, if money alone must not cut back this "
        "mode's tasks.",
        "consequence, consequences, failure consequence, consequence class, consequence category, "
        "consequence type, safety critical, statutory, legal, mandatory",
    ),
    "risk_limit": Role(
        Kind("rate", zero=False),
        "The most failures of this mode for one item, as in 1 in 1000 years. Within it a "
        "protected task may move.",
        "tolerable risk, tolerable frequency, tolerable failure rate",
        of="mode",
    ),
    "downtime_cost": Role(
        Kind("rate"),
        "Money lost while the asset stands, as in 500 /h.",
        "cost of downtime, lost production, production loss",
        like=r"\bdowntime\b.*\bcosts?\b|\bcosts?\b.*\bdowntime",
        of="asset",
    ),
    "task": Role(
        None,
        "The job against this mode. Rows with the same asset and task are one job.",
        "maintenance task, pm task, task name, task description, current task|existing task|"
        "proposed task|recommended task, maintenance action, maintenance activity, activity, "
        "recommended action, action, job, check, pm",
    ),
    "kind": Role(
        None,
        "Inspection, test, replacement or service. A service keeps today's interval.",
        "task kind, kind of task, task type, type of task",
    ),
    "task_cost": Role(
        NUMBER,
        "Money for doing it once, with its labour and parts.",
        "cost per task, cost of task, pm cost, inspection cost, job cost, cost per visit, cost "
        "per job",
        like=r"\b(task|pm|job|visit|inspection)\b.*\bcosts?$|^costs?$",
        of="task",
    ),
    "task_labour": Role(
        _DURATION,
        "Person-hours for doing it once, as in 30 min.",
        "labour, man hours, person hours, total man hours, task hours, work hours, task time, task "
        "duration, est duration, estimated duration, est hours, estimated hours, duration, hours, "
        "hrs, total hours, total labour",
        like=r"\b(man|person|labour) ?(hours|hrs)\b|\bduration\b",
        of="task",
    ),
    "people": Role(
        Kind("number", zero=False),
        "How many do the task, if its hours are a duration. It does not multiply a column of "
        "person-hours.",
        "crew size, team size, persons, men, no of people, number of people, no of persons, "
        "number of persons, no of men, headcount, manning",
        like=r"\b(crew|team|gang) size\b|\bpersons\b|\bpeople\b",
    ),
    "task_downtime": Role(
        _DURATION,
        "How long the task stops the asset.",
        "pm downtime, inspection downtime, planned downtime",
        of="task",
    ),
    "craft": Role(
        None,
        "The trade that does it.",
        "trade, discipline, work centre, work center, crew, skill, resource, done by, performed by",
        of="task",
    ),
    "detects": Role(
        DETECTION,
        "The chance that one visit finds this mode's defect. Empty is 1.",
        "detection probability, probability of detection, detection chance, pod, task "
        "effectiveness, effectiveness",
    ),
    "current": Role(
        INTERVAL,
        "Today's interval, as in 3 months, or never.",
        "current interval, current frequency, existing interval, existing frequency, interval "
        "today, task frequency, task interval, pm frequency, pm interval, frequency, freq, "
        "interval, periodicity, cycle",
        like=r"^(?!.*\b(max|min|new|p ?f|failure|demand)).*\b(interval|freq|frequency)\b",
        of="task",
    ),
    "min": Role(
        TIME,
        "The shortest interval that may be chosen.",
        "min interval, minimum interval",
        of="task",
    ),
    "max": Role(
        INTERVAL,
        "The longest interval that may be chosen. The task is then never dropped.",
        "new max, max today, max interval, maximum interval, statutory interval, legal interval, "
        "mandatory interval",
        like=r"\b(max|maximum|statutory|legal|mandatory)\b.*\b(interval|freq|period)",
        of="task",
    ),
    "last_done": Role(
        None,
        "The date on which it was last done, for the calendar.",
        "last done date, date last done, last completed, last completion date, last performed, "
        "last pm, last date, date of last service, last service, last service date, last "
        "serviced, lastcompdate",
        like=r"\blast\b.*\b(done|completed?|performed|serviced?|inspect\w*)( date| on)?$",
        unless=("next_due",),
        of="task",
    ),
    "next_due": Role(
        None,
        "The date on which it is next due, for the calendar.",
        "next due date, next date, next pm, due date, due",
        like=r"^next\b.*\b(due|date|service)$",
        of="task",
    ),
    "starts": Role(
        None,
        "The date from which its schedule counts, if no other date is known.",
        "starts on, start date",
        of="task",
    ),
    "ends": Role(
        None,
        "The date after which it is no longer done.",
        "ends on, end date, valid until, valid to",
        of="task",
    ),
    "active": Role(
        None,
        "No, for a task or equipment that is out of use. It is then left out.",
        "is active, enabled, in service, in use, pm status, maintenance status, asset status, "
        "equipment status, status",
        like=r"\b(inactive|disabled|decommissioned|obsolete|retired)\b",
    ),
    "route": Role(
        None,
        "A name for a round whose tasks share one interval and one date.",
        "route name, route no, route id, inspection route, round",
        of="task",
    ),
    "months": Role(
        None,
        "The only months in which it is done, as in Apr-Oct.",
        "season, active months",
        of="task",
    ),
    "weekday": Role(
        None,
        "Its day, as in Wednesday; or Monday, Thursday for a weekly task that is done on both.",
        "weekdays, day of week, days of week, day",
        of="task",
    ),
    "pinned": Role(
        None,
        "A date on which one job must fall, such as the insurer's visit.",
        "pinned date, fixed date",
        of="task",
    ),
    "usage": Role(
        Kind("rate", zero=False),
        "The asset's meter in a year, as in 3000 h/year or 40000 km/year. 8760 h/year is the "
        "clock.",
        "annual usage, running hours per year, operating hours per year, hours per year, km per "
        "year, miles per year, cycles per year, run hours per year, starts per year, annual "
        "running hours, annual run hours, annual operating hours",
        of="asset",
    ),
    "last_reading": Role(
        NUMBER,
        "The meter when the task was last done.",
        "reading at last service, last service reading, last done reading, meter at last service, "
        "last done at, hours at last service, km at last service, last service meter",
        like=rf"^(?!.*\b({_NO_METER})\b)(?=.*\b(last|previous|prev)\b).*{_METER}",
        of="task",
        beside=("usage",),
    ),
    "reading": Role(
        NUMBER,
        "The meter at the start of the calendar.",
        "current reading, present reading, meter reading, current meter, hour meter, odometer",
        like=rf"^(?!.*\b({_NO_METER}|next|due|service|pm)\b).*("
        rf"\b(current|present|latest|engine|run|running|operating)\b.*{_METER}|"
        r"\b(meter|hourmeter|odo|odometer|counter|smu|mileage|reading)( (hours|hrs|h|km|now))?$)",
        of="asset",
        beside=("usage", "last_reading"),
    ),
    "redundancy": Role(
        None,
        "For an asset with a spare: duty/standby, 2x100%, 3x50%, 2oo3 or 1oo2 standby.",
        "sparing",
        like=r"\b(redundan\w+|standby|spared)\b",
        of="asset",
    ),
    "loss_cost": Role(
        NUMBER,
        "With a spare: the whole loss each time that too few units are left.",
        "cost of loss, loss of function cost",
        of="asset",
    ),
    "stop": Role(
        None,
        "A name for the isolation or shutdown that tasks share.",
        "stop name, shutdown, isolation, outage",
        of="task",
    ),
    "stop_cost": Role(
        NUMBER,
        "Money for that stop, once.",
        "shutdown cost, isolation cost, outage cost",
        of="stop",
    ),
    "stop_downtime": Role(
        _DURATION,
        "How long that stop takes, apart from its tasks.",
        "shutdown downtime, stop duration",
        of="stop",
    ),
}
