"""Options as data, so that calls, commands and help all check and describe them alike."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

from pyimgcomp.core.errors import OptionError


class Option(NamedTuple):
    """One keyword argument. `kind` is bool, int, float or str; with `object` the codec checks the value."""

    name: str
    kind: type
    default: Any
    help: str
    low: float | None = None
    high: float | None = None
    choices: tuple[Any, ...] = ()

    def check(self, value: Any) -> Any:
        """The value as a plain Python one, or an OptionError that says what is allowed."""
        if value is None:
            return self.default
        if self.kind is object:
            return value
        plain = value.item() if getattr(value, "ndim", None) == 0 else value
        if self.kind is str and isinstance(plain, int):
            plain = str(plain)
        if not self._accepts(plain):
            raise OptionError(f"{self.name} must be {self._allowed()}, not {value!r}")
        return self.kind(plain)

    def _accepts(self, value: Any) -> bool:
        if self.kind is bool:
            return isinstance(value, int) and value in (0, 1)
        if self.kind is not str:
            if isinstance(value, bool) or not isinstance(value, Real):
                return False
            if not isinstance(value, Integral) and not math.isfinite(value):
                return False
            if self.kind is int and value != math.floor(value):
                return False
        if self.choices:
            return value in self.choices
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)

    def _allowed(self) -> str:
        if self.kind is bool:
            return "True or False"
        if self.choices:
            return "one of " + ", ".join(map(repr, self.choices))
        noun = "a whole number" if self.kind is int else "a finite number"
        if self.high is not None:
            return f"{noun} from {self.low} to {self.high}"
        return noun if self.low is None else f"{noun}, at least {self.low}"


THREADS = Option("threads", int, None, "Threads to use; by default one for each core.", low=1)
OUTPUT_QUALITY = Option(
    "quality", int, None, "Of a JPEG, WebP or AVIF output; by default no further loss shows.", 0, 100
)
SIGMA = Option("sigma", float, None, "The noise's standard deviation, in the image's units; by default measured.", 0)
LOSSLESS = Option("lossless", bool, False, "Store exactly: max_error 0.")
STACK = Option("stack", bool, False, "The first axis is depth.")
STRIP = Option("strip", bool, False, "Drop the metadata.")


def check_options(declared: Iterable[Option], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Every declared option's checked value, with defaults for those not given."""
    options = {option.name: option for option in declared}
    for name in given:
        if name not in options:
            raise OptionError(f"{owner} has no option {name!r}; it takes {', '.join(options) or 'none'}")
    return {name: option.check(given.get(name)) for name, option in options.items()}
