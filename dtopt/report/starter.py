"""The text of a new study file."""

import os
import re

import tomlkit

from dtopt.study import Study
from dtopt.study.files import read_text
from dtopt.study.paths import places
from dtopt_instances import STUDIES, study_text
from dtopt_instances.loading import load

_TEMPLATE = """\
# Replace the figures with your own. Times and rates need a unit: min, h, days, weeks, months or years.
format = 1
name = "My machine"
currency = "EUR"
downtime_cost = "200 /h"  # production lost for each hour stopped
# hours_per_year = 4000   # if the machine works part-time
# separate = true         # if your inspections are separate jobs, and a later one does not include the earlier
# horizon = "20 years"    # to choose dates over the life that is left; it allows `discount` and a defect's `growth`

# One block for each kind of defect.
[[defects]]
name = "wear"
breakdowns = "3 per year"  # the failures that you see today; or give `rate`, for all the defects that arise
# The time from the first sign that an inspection could see to the failure. 8 in 10 cases lie in this range.
delay = { low = "2 weeks", high = "3 months" }
sudden = 0.1  # the share of defects that fail with no warning
failure = { downtime = "16 h", cost = 4000 }  # what one breakdown takes
repair = { downtime = "2 h", cost = 600 }     # what it takes to mend a defect that was found in time
# lead_time = "3 weeks"  # if a repair must wait for parts, and the defect may fail meanwhile

# One block for each type of inspection, from the most frequent to the least.
[[inspections]]
name = "inspection"
downtime = "1 h"
cost = 150
detects = 0.9         # the chance that one visit finds a defect that is there
current = "3 months"  # today's interval, or "never"
# false_alarm = { chance = 0.05, cost = 400 }  # if a visit may report a defect that is not there
# min = "1 week"      # limits on the choice; `max` makes the inspection mandatory
# max = "1 year"
# allowed = ["1 week", "2 weeks", "1 month", "3 months"]

[goal]
objective = "cost"  # or downtime, availability, failures, labour or consequence
# limits = { availability = 0.98, failures = "2 /year" }

# What you are not sure of, as a range that you would bet 4 to 1 on. A whole delay takes factors on its times.
# [uncertain]
# defects.wear.delay = [0.5, 2]
"""


def starter_text(like: str | None) -> str:
    """The template, or another study with a key to its keys."""
    if like is None:
        return _TEMPLATE
    study = load(like)
    if os.path.isfile(like):
        return read_text(like)
    text = study_text(like) if like in STUDIES else tomlkit.dumps(study.source)
    return f"{text.rstrip()}\n\n# What the keys mean:\n{_glossary(study)}"


def _glossary(study: Study) -> str:
    meanings = {}
    for place in places(study).values():
        field = type(place.owner).model_fields.get(str(place.keys[-1]))
        if field and field.description:
            meanings[place.keys[-1]] = re.sub(r"\s+", " ", field.description)
    return "".join(f"#   {key}: {meaning}\n" for key, meaning in meanings.items())
