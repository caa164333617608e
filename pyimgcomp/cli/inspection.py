"""`info`, `diff` and `demo`."""

import io
import sys
from contextlib import nullcontext
from typing import Any

import click

from pyimgcomp.cli import shell
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core.video import VIDEO_MAGIC

_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def _print(fields: dict[str, Any], as_json: bool) -> None:
    if as_json:
        import json
        import math

        def finite(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: finite(item) for name, item in value.items()}
            return None if isinstance(value, float) and not math.isfinite(value) else value

        return click.echo(json.dumps(finite(fields)))
    for name, value in fields.items():
        if isinstance(value, dict):
            value = " ".join(f"{key}={item}" for key, item in value.items())
        click.echo(f"{name}: {round(value, 4) if isinstance(value, float) else value}")


@click.command()
@click.argument("source", metavar="FILE")
@_json
def info(source: str, as_json: bool) -> None:
    """Describe a compressed file without decoding it."""
    from pathlib import Path

    from pyimgcomp.codecs import _dispatch

    with shell.about(source), nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb") as file:
        stream = file if file.seekable() else io.BytesIO(file.read())
        is_video, size = stream.read(len(VIDEO_MAGIC)) == VIDEO_MAGIC, stream.seek(0, io.SEEK_END)
        stream.seek(0)
        if is_video:  # which may be far too large to read whole
            from pyimgcomp.video._reader import describe

            found = describe(stream)
        else:
            found = _dispatch.info(stream.read())
    fields = {name: getattr(found, name) for name in ("codec", "width", "height", "channels", "bit_depth")}
    fields |= {"bytes": size, "bpp": 8 * size / (found.width * found.height * max(found.options.get("frames", 1), 1))}
    fields |= {"icc_bytes": len(found.icc or b""), "exif_bytes": len(found.exif or b"")}
    _print(fields | {"options": found.options}, as_json)


@click.command()
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@_json
def diff(first: str, second: str, as_json: bool) -> None:
    """Measure how far two images differ. Either may be compressed."""
    from pyimgcomp.analysis import difference
    from pyimgcomp.core.convert import common_form

    pictures = [shell.read_picture(path).pixels for path in (first, second)]
    with shell.about(f"{first} and {second}"):
        _print(difference(*common_form(*pictures))._asdict(), as_json)


@click.command()
@click.argument("source", metavar="[IMAGE]", required=False)
@click.option("--codec", default="pde", metavar="|".join(CODECS), show_default=True)
@click.option("-o", "--output", default="demo.png", metavar="FILE", show_default=True)
@shell.codec_flags(lambda codec: codec.options)
def demo(source: str | None, codec: str, output: str, **options: Any) -> None:
    """Compress and restore IMAGE, or a drawing, and show what is stored."""
    from pyimgcomp.analysis._demo import drawn_picture, round_trip
    from pyimgcomp.core.arrays import Picture

    shell.extension_of(output)
    shell.check_output(output, source or "-")
    pixels = shell.read_picture(source).pixels if source else drawn_picture()
    with shell.about(source or "the drawing"):
        trip = round_trip(pixels, codec, **shell.given(options))
    shell.write_picture(output, Picture(trip.sheet))
    report = (
        f"{codec}, {pixels.shape[1]}x{pixels.shape[0]}: {trip.size} bytes, {trip.bpp:.3f} bpp, "
        f"PSNR {trip.psnr:.2f} dB\n"
        f"encoded in {trip.encode_seconds * 1e3:.1f} ms, decoded in {trip.decode_seconds * 1e3:.1f} ms\n"
        f"side by side: {output}"
    )
    click.echo(report, err=output == "-")
