"""Rate-distortion charts. Needs the `plot` extra."""

import io
import math
from collections.abc import Collection, Mapping, Sequence
from importlib.util import find_spec

from pyimgcomp.core.errors import OptionError

FORMATS = ("png", "svg", "pdf")

_MARKERS = "osD^vP*X"
_COLOURS = (*(f"C{index}" for index in range(10)), "black", "navy", "gold", "lime", "teal")


def check_available(file_format: str = "svg") -> None:
    """Fail now, not after the measuring."""
    if file_format not in FORMATS:
        raise OptionError(f"a chart's extension must be .{', .'.join(FORMATS)}, not .{file_format}")
    if find_spec("matplotlib") is None:
        raise ImportError("charts need the plot extra (pip install 'pyimgcomp[plot]')")


def chart(
    curves: Mapping[str, Sequence[tuple[float, float]]],
    file_format: str = "svg",
    *,
    quality_label: str = "PSNR (dB)",
    quality_range: tuple[float, float] = (-math.inf, math.inf),
    dashed: Collection[str] = (),
) -> bytes:
    """An image file of named curves of (bits a pixel, quality), which looks at `quality_range` if they enter it."""
    check_available(file_format)
    from matplotlib import ticker
    from matplotlib.figure import Figure

    figure = Figure((6.4, 4.8), dpi=130, layout="constrained")
    axes = figure.subplots()
    drawn = {name: sorted(p for p in curve if p[0] > 0 and math.isfinite(p[1])) for name, curve in curves.items()}
    for index, (name, points) in enumerate(drawn.items()):
        style = _MARKERS[index % len(_MARKERS)] + ("--" if name in dashed else "-")
        rates, qualities = [p[0] for p in points], [p[1] for p in points]
        colour = _COLOURS[index % len(_COLOURS)]
        axes.plot(rates, qualities, style, color=colour, label=name, markersize=4, linewidth=1.3)
    if every := [point for points in drawn.values() for point in points]:
        seen = [point for point in every if quality_range[0] <= point[1] <= quality_range[1]] or every
        rates, qualities = [p[0] for p in seen], [p[1] for p in seen]
        axes.set_xscale("log")
        axes.set(xlim=(min(rates) / 1.15, max(rates) * 1.15), ylim=(min(qualities) - 0.7, max(qualities) + 0.7))
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if max(rates) < 2000 * min(rates) else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        axes.text(0.5, 0.5, "no finite points", ha="center", transform=axes.transAxes)
    axes.set(xlabel="bits a pixel", ylabel=quality_label)
    axes.grid(alpha=0.3)
    if drawn:
        figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format)
    return buffer.getvalue()
