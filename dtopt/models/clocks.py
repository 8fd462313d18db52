"""The three clocks on which an interval can be measured."""

from dtopt.support.arrays import Numbers


def stretch(clock: str, metered: Numbers, visits: Numbers, stopped: Numbers) -> Numbers:
    """The time that passes during the metered hours, given the downtime of their visits and of all
    their stops.
    """
    return (
        metered + {"calendar": 0 * visits, "christer-waller": visits, "operating": stopped}[clock]
    )
