"""Drop-ins for the course's `40image` and `ppmdiff`."""

import click

from pyimgcomp.cli import shell


@click.command("40image", cls=shell.Program, context_settings=shell.HELP_FLAGS)
@click.option("-c", "compress", is_flag=True, help="Compress an image.")
@click.option("-d", "decompress", is_flag=True, help="Decompress to a binary PPM.")
@click.option("--layout", metavar="9555|6666", help="The widths of the fields. [default: 9555]")
@click.argument("source", metavar="[FILE]", default="-")
def image40(compress: bool, decompress: bool, layout: str | None, source: str) -> None:
    """Read FILE or standard input, and write standard output."""
    from dataclasses import replace

    from pyimgcomp.codecs import _dispatch

    if compress == decompress:
        raise click.UsageError("Give either -c or -d.")
    with shell.about(source):
        if decompress:
            picture = _dispatch.decode_picture(shell.read_input(source), "comp40", layout=layout)
            return shell.write_picture("-", picture, "ppm")
        picture = shell.read_picture(source)
        height, width = picture.pixels.shape[:2]
        if min(height, width) > 1:  # trimmed here, so that it goes quietly
            picture = replace(picture, pixels=picture.pixels[: height & ~1, : width & ~1])
        shell.write_output("-", _dispatch.encode(shell.quietly_bare(picture), "comp40", layout=layout, background=None))


@click.command("ppmdiff", cls=shell.Program, context_settings=shell.HELP_FLAGS)
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
def ppmdiff(first: str, second: str) -> None:
    """Print the root mean square difference of two images, on a scale of 0 to 1. One may be -."""
    from pyimgcomp.analysis._metrics import overlap_rms

    if first == second == "-":
        raise click.UsageError("Only one image can come from standard input.")
    pictures = [shell.read_picture(path) for path in (first, second)]
    (height, width), (other_height, other_width) = (picture.pixels.shape[:2] for picture in pictures)
    if max(abs(height - other_height), abs(width - other_width)) > 1:
        click.echo(f"ppmdiff: {width}x{height} and {other_width}x{other_height} differ by more than 1", err=True)
        return click.echo("1.0")
    click.echo(f"{overlap_rms(*pictures):.4f}")
