"""`demo`."""

from typing import Any

import click

from pyimgcomp.cli import shell
from pyimgcomp.codecs._table import CODECS, DEFAULT_CODEC

_LARGEST_JPEG_SIDE = 65500


@click.command()
@click.argument("source", metavar="[IMAGE]", required=False)
@click.option("--codec", metavar="|".join(CODECS), help="Show what this codec stores, by default of a drawing.")
@click.option("-o", "--output", default="demo.png", metavar="FILE", show_default=True)
@shell.codec_flags(lambda codec: codec.options)
def demo(source: str | None, codec: str | None, output: str, **options: Any) -> None:
    """Compress IMAGE, or a photograph, and show it beside a JPEG of the same size."""
    from pyimgcomp.analysis import _demo
    from pyimgcomp.analysis._compare import as_comparable
    from pyimgcomp.core.arrays import Picture

    shell.extension_of(output)
    shell.check_output(output, source or "-")
    options = shell.given(options)
    if codec is None and options.keys() & {option.name for option in CODECS["pde"].options}:
        codec = "pde"  # its options have never needed --codec
    sample = _demo.drawn_picture if codec else _demo.photograph
    pixels = shell.read_picture(source).pixels if source else sample()
    with shell.about(source or "the sample picture"):
        beside_jpeg = codec is None and max(pixels.shape[:2]) <= _LARGEST_JPEG_SIDE
        trip = _demo.round_trip(as_comparable(pixels) if beside_jpeg else pixels, codec or DEFAULT_CODEC, **options)
        rivals = [_demo.jpeg_of_size(trip.original, len(trip.data))] if beside_jpeg else []
        sheet = _demo.show_beside(trip.original, trip.outcome, *rivals) if rivals else _demo.show_what_is_stored(trip)
    shell.write_picture(output, Picture(sheet))
    times = f"encoded in {trip.encode_seconds * 1e3:.1f} ms, decoded in {trip.decode_seconds * 1e3:.1f} ms"
    click.echo("\n".join(map(str, [trip.outcome, times, *rivals, f"side by side: {output}"])), err=output == "-")
