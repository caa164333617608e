"""A comparison as one HTML page. All text from outside goes through `_text`."""

import base64
import math
from collections.abc import Iterable, Iterator
from html import escape

from pyimgcomp import __version__
from pyimgcomp.analysis._bdrate import PSNR_RANGE, SSIM_RANGE, SSIMULACRA2_RANGE
from pyimgcomp.analysis._contenders import label
from pyimgcomp.analysis._findings import Findings, Metric, Study
from pyimgcomp.analysis._peers import PEERS
from pyimgcomp.analysis._plot import chart
from pyimgcomp.core.arrays import Bytes, Picture
from pyimgcomp.core.metadata.text import inert
from pyimgcomp.files.writing import serialize

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Codec comparison</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2026; background: #fff; max-width: 1100px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
h2 { margin-top: 1.8em; border-bottom: 1px solid #d5d9de }
small, .note { color: #59616b; font-weight: normal; font-size: 13px }
.table { overflow-x: auto; margin-bottom: 1.2em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .25em .8em; text-align: right; border-bottom: 1px solid #e6e9ec }
th:first-child { text-align: left; padding-left: 0; white-space: nowrap }
.charts, .crops { display: flex; flex-wrap: wrap; gap: 14px }
.charts img { width: 540px; max-width: 100% }
figure { margin: 0; width: 256px }
figure img { image-rendering: pixelated; display: block }
</style>
<h1>Codec comparison</h1>"""

_NAMES: dict[Metric, str] = {"ssimulacra2": "SSIMULACRA 2", "psnr": "PSNR", "ssim": "SSIM"}
_AXES: dict[Metric, tuple[str, tuple[float, float]]] = {
    "ssimulacra2": ("SSIMULACRA 2", (SSIMULACRA2_RANGE[0] - 20, SSIMULACRA2_RANGE[1] + 7)),
    "psnr": ("PSNR (dB)", (PSNR_RANGE[0] - 4, PSNR_RANGE[1] + 3)),
    "ssim": ("SSIM of luma, as −10·log10(1 − SSIM)", (SSIM_RANGE[0] - 2, SSIM_RANGE[1] + 4)),
}
_ZOOM = 2


def page(findings: Findings) -> str:
    parts = [_HEAD, *_summary(findings)]
    for name, study in findings.studies.items():
        parts += _section(name, study, findings.codecs)
    libraries = dict.fromkeys(PEERS[name].library for name in findings.codecs if name in PEERS)
    parts.append(_note(f"Made by {', '.join([f'pyimgcomp {__version__}', *libraries])}."))
    return "\n".join([*parts, "</html>\n"])


def _summary(findings: Findings) -> Iterator[str]:
    count = len(findings.studies)
    yield f"<h2>Summary <small>{count} image{'s' * (count > 1)}</small></h2>"
    yield _tables(findings)
    yield _note(
        "A BD-rate is the mean change in file size at equal quality: negative is smaller. It is taken for each image "
        "within {:g} to {:g} of SSIMULACRA 2, ".format(*SSIMULACRA2_RANGE)
        + "{:g} to {:g} dB of PSNR, or {:g} to {:g} dB of SSIM, then averaged; ".format(*PSNR_RANGE, *SSIM_RANGE)
        + "– means that the curves share under 2 of those units. SSIMULACRA 2 follows the eye best. Times are medians "
        "over the curves, each from a single run on one thread, but AVIF decodes on as many as Pillow gives it."
    )
    yield from _left_out(findings)


def _left_out(findings: Findings) -> Iterator[str]:
    means = [
        (codec, reference, metric)
        for codec in findings.codecs
        for reference, metric in _references(findings.codecs)
        if codec != reference and not math.isnan(findings.bd_rate(codec, reference, metric))
    ]
    for name, study in findings.studies.items():
        if missing := [mean for mean in means if math.isnan(study.bd_rate(*mean))]:
            yield _note(f"{name} is left out of {len(missing)} of the {len(means)} means; its own table shows which.")


def _references(codecs: list[str]) -> list[tuple[str, Metric]]:
    peers = [name for name in codecs if name in PEERS] or codecs[:1]
    by_eye, by_psnr = ([name for name in peers if name != other] or peers for other in ("avif", "avif-iq"))
    return [*((name, "ssimulacra2") for name in by_eye), *((name, "psnr") for name in by_psnr), (peers[0], "ssim")]


def _tables(findings: Findings) -> str:
    references = _references(findings.codecs)
    times = {
        f"{way}<br><small>ms a megapixel, one thread</small>": [
            _number(findings.milliseconds(codec)[index], "{:,.1f}") for codec in findings.codecs
        ]
        for index, way in enumerate(("Encode", "Decode"))
    }
    by_eye = dict(_bd_column(findings, *pair) for pair in references if pair[1] == "ssimulacra2")
    by_error = dict(_bd_column(findings, *pair) for pair in references if pair[1] != "ssimulacra2")
    return _table(findings.codecs, by_eye | times) + _table(findings.codecs, by_error)


def _bd_column(findings: Findings, reference: str, metric: Metric) -> tuple[str, list[str]]:
    return f"vs {label(reference)}<br><small>BD-rate, {_NAMES[metric]}</small>", [
        "" if codec == reference else _number(findings.bd_rate(codec, reference, metric), "{:+.1f}%")
        for codec in findings.codecs
    ]


def _table(codecs: list[str], columns: dict[str, list[str]]) -> str:
    rows = [_row(label(codec), cells) for codec, *cells in zip(codecs, *columns.values(), strict=True)]
    return f'<div class="table"><table>{_row("Codec", columns, "th")}{"".join(rows)}</table></div>'


def _section(name: str, study: Study, codecs: list[str]) -> Iterator[str]:
    yield f"<h2><bdi>{_text(name)}</bdi> <small>{study.width}×{study.height}</small></h2>"
    yield '<div class="charts">'
    for metric, (axis, qualities) in _AXES.items():
        curves = {label(codec): study.curve(codec, metric) for codec in codecs}
        drawing = chart(curves, quality_label=axis, quality_range=qualities, dashed=list(map(label, PEERS)))
        yield f'<img alt="{axis} against bits a pixel" src="{_embedded(drawing, "svg+xml")}">'
    yield "</div>"
    yield f"<details><summary>BD-rates and times</summary>{_tables(Findings(codecs, {name: study}))}</details>"
    yield f"<h3>At equal size <small>up to {study.crop_bpp:.3f} bits a pixel; enlarged {_ZOOM}×</small></h3>"
    yield '<div class="crops">' + _figure(study.original_crop, "Original", "")
    for codec in filter(study.crops.__contains__, codecs):
        point, pixels = study.crops[codec]
        scores = f"SSIMULACRA 2 {point.ssimulacra2:.1f}, {point.psnr:.2f} dB"
        yield _figure(pixels, label(codec), f"{point.size:,} bytes, {scores}, {point.setting}")
    yield "</div>"
    if too_large := [codec for codec in codecs if codec not in study.crops and codec not in study.failures]:
        yield _note(f"No file is so small from {', '.join(map(label, too_large))}.")
    yield from (_note(f"{label(codec)} cannot code this image: {cause}") for codec, cause in study.failures.items())


def _figure(pixels: Bytes, title: str, details: str) -> str:
    source = _embedded(serialize(Picture(pixels), ".png"), "png")
    image = f'<img alt="{title}" width="{_ZOOM * pixels.shape[1]}" src="{source}">'
    return f"<figure>{image}<figcaption><b>{title}</b><br><small>{_text(details)}</small></figcaption></figure>"


def _row(head: str, cells: Iterable[str], tag: str = "td") -> str:
    return f"<tr><th>{head}</th>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"


def _number(value: float, layout: str) -> str:
    return "–" if math.isnan(value) else layout.format(value).replace("-", "−")


def _note(text: str) -> str:
    return f'<p class="note">{_text(text)}</p>'


def _text(text: str) -> str:
    return escape(inert(text))


def _embedded(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
