"""`video encode` and `video decode`."""

import sys
from collections.abc import Iterable
from typing import Any

import click

from pyimgcomp.cli import shell
from pyimgcomp.core.limits import PIXEL_LIMIT
from pyimgcomp.core.options import THREADS
from pyimgcomp.core.video import OPTIONS


@click.group()
def video() -> None:
    """Compress and restore video from a fixed camera."""


def _progress(frames: Iterable[Any], total: int | None) -> Iterable[Any]:
    return shell.progress(frames, "frame", total)


def _places(source: str, target: str) -> tuple[Any, Any]:
    return sys.stdin.buffer if source == "-" else source, sys.stdout.buffer if target == "-" else target


@video.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@shell.flag_for(OPTIONS[0])
@shell.flag_for(OPTIONS[1])
@shell.flag_for(OPTIONS[2])
@shell.flag_for(OPTIONS[3])
@shell.flag_for(OPTIONS[4])
@click.option("--fps", metavar="RATE", help="By default IN's own, or 25 for a folder.")
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
def encode(source: str, target: str, **options: Any) -> None:
    """Compress IN, a Y4M stream, a folder of images or another video file, into the .pyiv file OUT."""
    from pyimgcomp.video import encode_file

    with shell.reporting_warnings(source):
        encode_file(*_places(source, target), progress=_progress, **shell.given(options))


@video.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
def decode(source: str, target: str, **options: Any) -> None:
    """Restore IN as OUT: a Y4M stream (.y4m or -), a folder of PNG files (no extension), or another video file."""
    from pyimgcomp.video import decode_file

    with shell.reporting_warnings(source):
        decode_file(*_places(source, target), progress=_progress, **shell.given(options))
