"""`info` and `diff`."""

import io
import sys
from contextlib import nullcontext
from typing import Any

import click

from pyimgcomp.cli import shell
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
    """Measure how far B is from the original A. Either may be compressed."""
    from pyimgcomp.analysis import difference, ssimulacra2
    from pyimgcomp.core.convert import common_form

    pictures = [shell.read_picture(path).pixels for path in (first, second)]
    with shell.about(f"{first} and {second}"):
        _print(difference(*common_form(*pictures))._asdict() | {"ssimulacra2": ssimulacra2(*pictures)}, as_json)
