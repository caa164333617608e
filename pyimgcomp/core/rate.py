"""Encoding to a PSNR, a score or a size: one search for every .pyic codec."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from pyimgcomp._native.metrics import distortion
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.container import Payload
from pyimgcomp.core.elementary import exp, log
from pyimgcomp.core.errors import TargetError

Coded = bytes | Payload

_NEARBY = 16
# Scores crowd towards 100. The logarithm of their distance from a little above that goes evenly with the step.
_ABOVE_SCORES = 101


class Dial(ABC):
    """A codec made ready for one picture, so that each probe repeats only the work that its step changes.

    Steps run from 0, the smallest file, to `finest`, evenly enough in PSNR to interpolate.
    """

    finest: int

    @abstractmethod
    def payload(self, step: int) -> Coded: ...

    @abstractmethod
    def squared_error(self, step: int) -> float:
        """Summed over all samples of the picture that `payload(step)` decodes to."""

    def decoded(self, step: int) -> Pixels | None:
        """That picture, if it can be had more quickly than by decoding."""
        return None

    def exact_payload(self) -> Coded | None:
        """A lossless one, if the codec has any. For a simple picture it can be smaller than the lossy ones."""
        return None

    def draft(self) -> "Draft | None":
        return None


class Draft(NamedTuple):
    """A quicker dial, whose results at each step are nearly the real one's."""

    dial: Dial
    steps_an_octave: int  # of the quantiser's step


class _Scale(NamedTuple):
    """Of a target's margin."""

    close: float  # enough to stop: half of what callers are promised
    an_octave: float  # what halving a quantiser's step typically changes it by


def squared_error(first: Pixels, second: Pixels) -> int:
    return distortion.squared_error(first.ravel(), second.ravel())


def size_of(coded: Coded) -> int:
    return coded.size if isinstance(coded, Payload) else len(coded)


def reach_psnr(dial: Dial, target: float, samples: int, peak: int) -> Coded:
    """The payload of the coarsest step whose PSNR is at least `target`."""

    def margin(dial: Dial, step: int) -> float:
        error = dial.squared_error(step)
        return 10 * log(peak**2 * samples / error) / log(10) - target if error else math.inf

    coded, short = _reach(dial, margin, _Scale(0.05, 3.5))
    if short:
        best = math.floor((target - short) * 100) / 100
        raise TargetError(f"psnr={target:g} is out of reach; the nearest is {best:g} dB", best)
    return coded


def reach_score(
    dial: Dial, target: float, score: Callable[[Pixels], float], decode: Callable[[Coded], Pixels]
) -> Coded:
    """The payload of the coarsest step whose picture has a `score` of at least `target`."""

    def margin(dial: Dial, step: int) -> float:
        pixels = dial.decoded(step)
        found = score(decode(dial.payload(step)) if pixels is None else pixels)
        return log((_ABOVE_SCORES - target) / (_ABOVE_SCORES - found))

    coded, short = _reach(dial, margin, _Scale(min(0.25 / (_ABOVE_SCORES - target), 0.02), 0.48))
    if short:
        best = math.floor((_ABOVE_SCORES - (_ABOVE_SCORES - target) * exp(short)) * 100) / 100
        raise TargetError(f"score={target:g} is out of reach; the nearest is {best:g}", best)
    return coded


def _reach(dial: Dial, margin: Callable[[Dial, int], float], scale: _Scale) -> tuple[Coded, float]:
    """The payload, and by how much its margin falls short of 0."""
    step, found = _search_after_draft(dial, margin, scale)
    exact = dial.exact_payload()
    if exact is not None:
        return exact if found < 0 else min(exact, dial.payload(step), key=size_of), 0
    return dial.payload(step), max(-found, 0)


def fit_size(dial: Dial, bpp: float, pixels: int, wrap: Callable[[Coded], bytes]) -> bytes:
    """The whole file, as `wrap` makes it, of the finest step that takes at most `bpp` bits a pixel."""
    exact = dial.exact_payload()
    if exact is not None and 8 * len(wrap(exact)) / pixels <= bpp:
        return wrap(exact)
    best, smallest = b"", math.inf if exact is None else len(wrap(exact))

    def margin(probed: Dial, steps_down: int) -> float:
        nonlocal best, smallest
        data = wrap(probed.payload(dial.finest - steps_down))
        spare = log(bpp / (8 * len(data) / pixels))
        if probed is dial:
            best, smallest = data if spare >= 0 and len(data) >= len(best) else best, min(smallest, len(data))
        return spare

    _search_after_draft(dial, margin, _Scale(log(1.01), 0.62))
    if not best:
        least = math.ceil(8 * smallest / pixels * 1e5) / 1e5
        raise TargetError(f"bpp={bpp:g} is out of reach; the nearest is {least:g} bpp", least)
    return best


def _search_after_draft(dial: Dial, margin: Callable[[Dial, int], float], scale: _Scale) -> tuple[int, float]:
    draft = dial.draft()
    hint = None if draft is None else _aim(lambda step: margin(draft.dial, step), draft, scale.an_octave)
    return _search(lambda step: margin(dial, step), dial.finest, scale.close, hint)


def _aim(margin_at: Callable[[int], float], draft: Draft, an_octave: float) -> tuple[int, float] | None:
    """Roughly where the margin is 0, and its slope there, by the secant method."""
    step, slope = draft.dial.finest // 2, an_octave / draft.steps_an_octave
    before: tuple[int, float] | None = None
    for _ in range(5):
        margin = margin_at(step)
        slope = (margin - before[1]) / (step - before[0]) if before else slope
        if not (0 < slope < math.inf and math.isfinite(margin)):
            return None
        before, step = (step, margin), min(max(round(step - margin / slope), 0), draft.dial.finest)
        if abs(step - before[0]) <= draft.steps_an_octave // 3:
            break
    return step, slope


def _search(
    margin_at: Callable[[int], float], last: int, close: float, hint: tuple[int, float] | None = None
) -> tuple[int, float]:
    """The step in 0..last, and its margin, nearest above zero; if all fail, the nearest below.

    Margins rise with the step, though not strictly. The ends are slow or useless, so they are probed last.
    `hint` is a step to start from, and the slope there.
    """
    probes: dict[int, float] = {}
    failing, passing = -1, last + 1
    widths = [2 * passing] * 3
    while passing - failing > 1:
        step = (failing + passing) // 2
        recent = [(at, margin) for at, margin in probes.items() if math.isfinite(margin)][-2:]
        if hint and len(probes) == len(recent) < 2:
            guess = round(hint[0] + (close / 2 - recent[0][1]) / hint[1]) if recent else hint[0]
            step = min(max(guess, failing + 1), passing - 1)
        elif len(recent) == 2 and recent[0][1] != recent[1][1] and 2 * (passing - failing) <= widths[-3]:
            (before, then), (latest, now) = recent
            guess = round(latest + (close / 2 - now) * (latest - before) / (now - then))
            guess = min(max(guess, 0), last)
            step = guess if failing < guess < passing else step
        # While a hinted search closes in from one side, its bracket stays wide.
        widths.append(2 * last + 2 if hint and len(probes) < 4 else passing - failing)
        probes[step] = margin_at(step)
        if 0 <= probes[step] <= close:
            break
        failing, passing = (step, passing) if probes[step] < 0 else (failing, step)
    # Where one changed decision sways many others, margins jump about, and a step nearby may land closer.
    for offset in range(1, _NEARBY if 0 < passing <= last else 0):
        if any(0 <= margin <= 2 * close for margin in probes.values()):
            break
        step = min(max(passing + offset * offset // 4 * (-1) ** offset, 0), last)
        probes[step] = probes[step] if step in probes else margin_at(step)
    return min(probes.items(), key=lambda probe: (probe[1] < 0, abs(probe[1]), probe[0]))
