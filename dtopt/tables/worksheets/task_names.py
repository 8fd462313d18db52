"""What a task's name says of its kind."""

import polars as pl

from dtopt.support.arrays import Array

_RENEWING = r"replac|renew|overhaul|rebuild|change|exchange\b"
_SERVICING = (
    r"lubricat|lube|(re-?)?greas|oil(ing)?$|oil (the|change)|top[- ]?up|refill|clean|wash|flush|drain|purge|blow\b|"
    r"paint|(re-?)?(tighten|torque|tension|align|balanc)|adjust|servic"
)
_LOOKING = (
    r"inspect|check|monitor|measur|test|survey|analy[sz]|vibration|thermogra|ultraso|sampl|examin|visual|listen|"
    r"look|round|patrol|scan|trend|reading"
)


def _has(names: Array, words: str) -> Array:
    return pl.Series(names, dtype=pl.String).str.contains(rf"(?i)\b({words})").to_numpy()


def looks(names: Array) -> Array:
    return _has(names, _LOOKING) & ~_has(names, f"{_RENEWING}|{_SERVICING}")


def renews(names: Array) -> Array:
    return _has(names, _RENEWING) & ~_has(names, _LOOKING)


def keeps_up(names: Array) -> Array:
    """Servicing and renewal, which find no defects."""
    return _has(names, f"{_RENEWING}|{_SERVICING}") & ~_has(names, _LOOKING)
