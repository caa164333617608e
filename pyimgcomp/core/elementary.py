"""Logarithms and powers for whatever can change a file's bytes. The C library's last digit differs between machines."""

from decimal import Context, Decimal

_CONTEXT = Context(prec=20, traps=[])


def log(value: float) -> float:
    return float(_CONTEXT.ln(Decimal(value)))


def exp(value: float) -> float:
    return float(_CONTEXT.exp(Decimal(value)))


def power(base: float, exponent: float) -> float:
    """Of a positive base."""
    return exp(exponent * log(base))
