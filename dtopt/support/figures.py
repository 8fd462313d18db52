"""Numbers to a few digits."""

import math
import re


def figure(value: float, digits: int = 4, grouped: bool = True) -> str:
    """A number to so many significant digits, without an exponent unless it is extreme."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    rounded = float(f"{value:.{digits}g}")
    size = math.floor(math.log10(abs(rounded)))
    if grouped and 9 <= size < 12:
        return f"{figure(rounded / 1e9, digits)} bn"
    if not -5 <= size < 11:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")
    text = f"{rounded:{',' if grouped else ''}.{max(digits - 1 - size, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float, digits: int = 3) -> str:
    """A share, with enough digits to show how far it is from 100 %."""
    if 0.9 < share < 1:
        digits = min(digits + int(-math.log10(1 - share)), 11)
    return f"{figure(100 * share, digits)} %"
