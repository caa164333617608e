"""What a file holds besides the picture that was read from it."""

from collections.abc import Iterable
from typing import NamedTuple

from pyimgcomp.core.errors import ConversionWarning, Error, warn


class Omission(NamedTuple):
    """Content is what a viewer could show, and no mere copy or note."""

    what: str
    is_content: bool = False


def report(omitted: Iterable[Omission], exact: bool = False) -> None:
    """Name all that is left out. With `exact`, to leave out content is an error."""
    omitted = list(dict.fromkeys(omitted))
    if exact and (content := [omission.what for omission in omitted if omission.is_content]):
        raise Error(f"the file also holds {' and '.join(content)}, which cannot be stored, so max_error cannot be kept")
    if omitted:
        warn(f"left out: {', '.join(omission.what for omission in omitted[:12])}", ConversionWarning)


def lose(cause: str, effect: str, exact: bool) -> None:
    """Samples cannot be had as the file holds them."""
    if exact:
        raise Error(f"{cause}, so max_error cannot be kept")
    warn(f"{cause}; {effect}", ConversionWarning)
