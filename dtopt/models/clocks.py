"""The three clocks on which an interval can be measured."""

from dtopt.support.arrays import Numbers

CLOCK_ASSUMPTIONS = {
    "calendar": "An interval runs from the start of one visit to the start of the next.",
    "christer-waller": "An interval runs from the end of one visit to the start of the next.",
    "operating": "Intervals are read off a meter that stands still while the machine does.",
}


def stretch(clock: str, metered: Numbers, visits: Numbers, stopped: Numbers) -> Numbers:
    """The time that passes during the metered hours, given the downtime of their visits and of all their stops."""
    return metered + {"calendar": 0 * visits, "christer-waller": visits, "operating": stopped}[clock]
