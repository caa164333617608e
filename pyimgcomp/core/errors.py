"""Errors and warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("held", default=None)


class Error(Exception):
    """The base of every error that pyimgcomp raises on purpose."""

    names_file = False  # whether the message already starts with a file's name


class FormatError(Error, ValueError):
    """A file is damaged, cut short, or not in a format that can be read."""


class LimitError(Error, ValueError):
    """A picture is past a size limit."""


class OptionError(Error, ValueError, TypeError):
    """An option is unknown or has an impossible value."""


class ArrayError(Error, ValueError, TypeError):
    """An array has a shape, type or content that the call cannot take."""


class TargetError(Error, ValueError):
    """No setting of the codec reaches the PSNR, score or size asked for. `nearest` is the best that one does."""

    def __init__(self, message: str, nearest: float = float("nan")) -> None:
        super().__init__(message)
        self.nearest = nearest


class ConversionWarning(UserWarning):
    """The picture was changed to fit a codec or a file format."""


class FormatWarning(UserWarning):
    """A file breaks its format's rules, but could be read."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the caller's own line, however deep in the package the cause was found."""
    if (held := _held.get()) is not None:
        return held.append((message, category))
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "pyimgcomp":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Keep back this thread's calls of `warn`, for work whose result may be thrown away."""
    held: list[tuple[str, type[Warning]]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
