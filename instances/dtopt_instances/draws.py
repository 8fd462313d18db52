"""Random numbers that stay the same on every machine and in every release."""

import random


def rounded(value: float, digits: int = 4) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


class Draws:
    """Python promises to keep the sequence of `random()`; NumPy promises that of none of its
    distributions.
    """

    def __init__(self, key: str) -> None:
        self._stream = random.Random()
        self._stream.seed(key, version=2)

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm.

        Rounding removes the last bits, in which maths libraries differ.
        """
        return rounded(low * (high / low) ** self._stream.random())
