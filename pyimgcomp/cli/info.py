"""`info`."""

import io
from typing import TYPE_CHECKING

import click

from pyimgcomp.cli import shell
from pyimgcomp.core.metadata.text import inert, readable
from pyimgcomp.core.video import VIDEO_MAGIC

if TYPE_CHECKING:
    from pyimgcomp.core.info import Info

_LONGEST_NAME, _LONGEST_TEXT = 80, 200


@click.command()
@click.argument("source", metavar="FILE")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with all of any text.")
def info(source: str, as_json: bool) -> None:
    """Describe a compressed file without decoding it."""
    found, size = _described(source)
    pictures = max(found.options.get("frames", 1), found.depth, 1)
    fields = {name: getattr(found, name) for name in ("codec", "version", "width", "height", "channels", "bit_depth")}
    fields |= {"dtype": found.dtype.name, "shape": list(found.shape)}
    fields |= {"bytes": size, "bpp": 8 * size / (found.width * found.height * pictures)}
    fields |= {"icc_bytes": len(found.icc or b""), "exif_bytes": len(found.exif or b""), "options": found.options}
    metadata = {name: readable(name, value) for name, value in found.metadata.items()}
    if as_json:
        return shell.print_fields(fields | {"metadata": metadata}, as_json=True)
    shell.print_fields(fields, as_json=False)
    for name, text in metadata.items():
        click.echo(f"metadata {inert(name, _LONGEST_NAME)}: {inert(text, _LONGEST_TEXT)}")


def _described(source: str) -> tuple["Info", int]:
    from pyimgcomp import _info
    from pyimgcomp.core.storage import read_fully

    with shell.about(source), shell.open_input(source) as file:
        stream = file if file.seekable() else io.BytesIO(read_fully(file))
        is_video, size = stream.read(len(VIDEO_MAGIC)) == VIDEO_MAGIC, stream.seek(0, io.SEEK_END)
        stream.seek(0)
        if not is_video:
            return _info.info(stream.read()), size
        from pyimgcomp.video._reader import describe  # a video may be far too large to read whole

        return describe(stream), size
