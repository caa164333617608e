"""Arithmetic for whatever can change a file's bytes. The last digit of the C library's, and of NumPy's, varies."""

from bisect import bisect_right
from collections.abc import Sequence
from decimal import Context, Decimal

_CONTEXT = Context(prec=20, traps=[])


def log(value: float) -> float:
    return float(_CONTEXT.ln(Decimal(value)))


def exp(value: float) -> float:
    return float(_CONTEXT.exp(Decimal(value)))


def power(base: float, exponent: float) -> float:
    """Of a positive base."""
    return exp(exponent * log(base))


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """As `np.interp` on x86-64. On ARM, NumPy fuses the product with the sum."""
    after = bisect_right(xs, x)
    if after in (0, len(xs)):
        return float(ys[-1 if after else 0])
    slope = (ys[after] - ys[after - 1]) / (xs[after] - xs[after - 1])
    return float(slope * (x - xs[after - 1]) + ys[after - 1])
