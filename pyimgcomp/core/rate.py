"""Encoding to a PSNR or a size: one search for every .pyic codec."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from pyimgcomp._native.metrics import distortion
from pyimgcomp.core.arrays import Pixels
from pyimgcomp.core.errors import TargetError

# Stop this close to the target: half of what callers are promised.
_CLOSE_DB = 0.05
_CLOSE_RATIO = 1.01
_NEARBY = 16


class Dial(ABC):
    """A codec made ready for one picture, so that each probe repeats only the work that its step changes.

    Steps run from 0, the smallest file, to `finest`, evenly enough in PSNR to interpolate.
    """

    finest: int

    @abstractmethod
    def payload(self, step: int) -> bytes: ...

    @abstractmethod
    def squared_error(self, step: int) -> float:
        """Summed over all samples of the picture that `payload(step)` decodes to."""

    def exact_payload(self) -> bytes | None:
        """A lossless one, if the codec has any. For a simple picture it can be smaller than the lossy ones."""
        return None


def squared_error(first: Pixels, second: Pixels) -> int:
    return distortion.squared_error(first.ravel(), second.ravel())


def reach_psnr(dial: Dial, target: float, samples: int, peak: int) -> bytes:
    """The payload of the coarsest step whose PSNR is at least `target`."""

    def psnr(step: int) -> float:
        error = dial.squared_error(step)
        return 10 * math.log10(peak**2 * samples / error) if error else math.inf

    step, margin = _search(lambda step: psnr(step) - target, dial.finest, _CLOSE_DB)
    exact = dial.exact_payload()
    if exact is not None:
        return exact if margin < 0 else min(exact, dial.payload(step), key=len)
    if margin < 0:
        best = math.floor((target + margin) * 100) / 100
        raise TargetError(f"psnr={target:g} is out of reach; the nearest is {best:g} dB", best)
    return dial.payload(step)


def fit_size(dial: Dial, bpp: float, pixels: int, wrap: Callable[[bytes], bytes]) -> bytes:
    """The whole file, as `wrap` makes it, of the finest step that takes at most `bpp` bits a pixel."""
    exact = dial.exact_payload()
    if exact is not None and 8 * len(wrap(exact)) / pixels <= bpp:
        return wrap(exact)
    best, smallest = b"", math.inf if exact is None else len(wrap(exact))

    def margin(steps_down: int) -> float:
        nonlocal best, smallest
        data = wrap(dial.payload(dial.finest - steps_down))
        spare, smallest = math.log(bpp / (8 * len(data) / pixels)), min(smallest, len(data))
        best = data if spare >= 0 and len(data) >= len(best) else best
        return spare

    _search(margin, dial.finest, math.log(_CLOSE_RATIO))
    if not best:
        least = math.ceil(8 * smallest / pixels * 1e5) / 1e5
        raise TargetError(f"bpp={bpp:g} is out of reach; the nearest is {least:g} bpp", least)
    return best


def _search(margin_at: Callable[[int], float], last: int, close: float) -> tuple[int, float]:
    """The step in 0..last, and its margin, nearest above zero; if all fail, the nearest below.

    Margins rise with the step, though not strictly. The ends are slow or useless, so they are probed last.
    """
    probes: dict[int, float] = {}
    failing, passing = -1, last + 1
    widths = [2 * passing] * 3
    while passing - failing > 1:
        step = (failing + passing) // 2
        recent = [(at, margin) for at, margin in probes.items() if math.isfinite(margin)][-2:]
        if len(recent) == 2 and recent[0][1] != recent[1][1] and 2 * (passing - failing) <= widths[-3]:
            (before, then), (latest, now) = recent
            guess = round(latest + (close / 2 - now) * (latest - before) / (now - then))
            guess = min(max(guess, 0), last)
            step = guess if failing < guess < passing else step
        widths.append(passing - failing)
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
