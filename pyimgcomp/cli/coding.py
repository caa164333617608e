"""`encode` and `decode`."""

from typing import Any

import click

from pyimgcomp.cli import shell
from pyimgcomp.codecs._table import CODECS, codecs_for
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.limits import PIXEL_LIMIT
from pyimgcomp.core.options import THREADS

_background = click.option(
    "--background",
    default="white",
    metavar="COLOUR",
    help="What to blend transparency on if it cannot be kept; 'none' discards it. [default: white]",
)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--codec", metavar="|".join(CODECS), help="By default OUT's extension picks it.")
@_background
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
@shell.codec_flags(lambda codec: codec.options)
def encode(source: str, target: str, background: str, max_pixels: int | None, **options: Any) -> None:
    """Compress the image IN into OUT."""
    from pathlib import Path

    from pyimgcomp.codecs import _dispatch
    from pyimgcomp.files.writing import codec_for

    extension = Path(target).suffix
    if target != "-" and options["codec"] is None and not codecs_for(extension):
        known = dict.fromkeys(codec.extensions[0] for codec in CODECS.values())
        raise OptionError(f"{target}: the extension picks no codec; use {', '.join(known)}, or --codec")
    options["codec"] = codec_for(extension, options["codec"])
    shell.check_output(target, source)
    picture = shell.read_picture(
        source, exact=options["max_error"] is not None, **shell.given({"max_pixels": max_pixels})
    )
    with shell.about(source):
        data = _dispatch.encode(picture, background=_colour(background), **shell.given(options))
    shell.write_output(target, data)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--codec", metavar="|".join(CODECS), help="By default it is known by IN's content.")
@click.option("--format", "file_format", metavar="EXT", help="By default OUT's extension, or png for -.")
@_background
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
@shell.codec_flags(lambda codec: codec.decode_options)
def decode(source: str, target: str, file_format: str | None, background: str, **options: Any) -> None:
    """Restore the compressed file IN as the image OUT."""
    from pyimgcomp.codecs import _dispatch
    from pyimgcomp.files.orientation import upright

    shell.extension_of(target, file_format)
    shell.check_output(target, source)
    with shell.about(source):
        picture = upright(_dispatch.decode_picture(shell.read_input(source), **shell.given(options)))
    shell.write_picture(target, picture, file_format, background=_colour(background))


def _colour(text: str) -> str | list[int] | None:
    levels = text.replace(" ", "").split(",")
    if all(level.isdecimal() for level in levels):
        return [int(level) for level in levels]
    return None if text.lower() == "none" else text
