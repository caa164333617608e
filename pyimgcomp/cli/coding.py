"""`encode` and `decode`."""

from typing import Any

import click

from pyimgcomp.cli import folders, shell
from pyimgcomp.codecs._table import CODECS, codecs_for
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.limits import PIXEL_LIMIT
from pyimgcomp.core.options import OUTPUT_QUALITY, THREADS

_background = click.option(
    "--background",
    default="white",
    metavar="COLOUR",
    help="What to blend transparency on if it cannot be kept; 'none' discards it. [default: white]",
)
_strip = click.option("--strip", is_flag=True, help="Drop all metadata.")


@click.command(epilog="\b\nCodecs:\n" + "\n".join(f"  {name:10}{codec.summary}" for name, codec in CODECS.items()))
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--codec", metavar="|".join(CODECS), help="By default OUT's extension picks it.")
@click.option(
    "--lossless", is_flag=True, default=None, help="Store exactly: --max-error 0, and a folder's names stay whole."
)
@_background
@_strip
@folders.flags
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
@shell.codec_flags(lambda codec: codec.options)
def encode(source: str, target: str, scheduler: str | None, jobs: int | None, overwrite: bool, **flags: Any) -> None:
    """Compress the image IN into OUT, or the folder IN into the folder OUT."""
    from pathlib import Path

    from pyimgcomp.files.transcoding import encode_file
    from pyimgcomp.files.writing import codec_for

    options = _options(flags)
    if folders.is_folder(source, target, scheduler):
        from pyimgcomp.files.folders import encode_folder

        return folders.run(encode_folder, scheduler, jobs, source=source, target=target, overwrite=overwrite, **options)
    extension = Path(target).suffix
    if target != "-" and "codec" not in options and not codecs_for(extension):
        known = dict.fromkeys(codec.extensions[0] for codec in CODECS.values())
        raise OptionError(f"{target}: the extension picks no codec; use {', '.join(known)}, or --codec")
    options["codec"] = codec_for(extension, options.get("codec"))
    shell.check_output(target, source)
    shell.lift_pillows_limit()
    with shell.about(source):
        data = encode_file(shell.read_input(source), **options)
    shell.write_output(target, data)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option("--codec", metavar="|".join(CODECS), help="By default it is known by IN's content.")
@click.option(
    "--format", "file_format", metavar="EXT", help="By default OUT's extension, a folder's own names, or png."
)
@shell.flag_for(OUTPUT_QUALITY)
@click.option(
    "--region", metavar="LEFT,TOP,RIGHT,BOTTOM", help="Only this part; the right and bottom edges lie outside it."
)
@_background
@_strip
@folders.flags
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
@shell.codec_flags(lambda codec: codec.decode_options)
def decode(source: str, target: str, scheduler: str | None, jobs: int | None, overwrite: bool, **flags: Any) -> None:
    """Restore the compressed file IN as the image OUT, or the folder IN as the folder OUT."""
    from pyimgcomp.files.reading import contents
    from pyimgcomp.files.transcoding import decode_file

    options = _options(flags | {"region": flags["region"] and _region(flags["region"])})
    if folders.is_folder(source, target, scheduler):
        from pyimgcomp.files.folders import decode_folder

        return folders.run(decode_folder, scheduler, jobs, source=source, target=target, overwrite=overwrite, **options)
    extension = shell.extension_of(target, options.pop("file_format", None))
    shell.check_output(target, source)
    shell.lift_pillows_limit()
    with shell.about(source), shell.open_input(source) as file:
        data = decode_file(contents(file, lazily="region" in options), extension, **options)
    shell.write_output(target, data)


def _options(flags: dict[str, Any]) -> dict[str, Any]:
    return shell.given(flags) | {"background": _colour(flags["background"])}


def _region(text: str) -> list[int]:
    edges = text.strip("()[] ").replace(",", " ").split()
    if len(edges) != 4 or not all(edge.isdecimal() for edge in edges):
        raise OptionError(f"--region must be four whole numbers, LEFT,TOP,RIGHT,BOTTOM, not {text!r}")
    return [int(edge) for edge in edges]


def _colour(text: str) -> str | list[int] | None:
    levels = text.replace(" ", "").split(",")
    if all(level.isdecimal() for level in levels):
        return [int(level) for level in levels]
    return None if text.lower() == "none" else text
