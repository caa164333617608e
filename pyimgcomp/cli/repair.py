"""`inpaint` and `restore`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pyimgcomp.cli import shell
from pyimgcomp.core.errors import ArrayError, OptionError
from pyimgcomp.core.limits import PIXEL_LIMIT
from pyimgcomp.core.options import THREADS

if TYPE_CHECKING:
    from pyimgcomp.core.arrays import Bits, Picture, Pixels

_format = click.option("--format", "file_format", metavar="EXT", help="By default OUT's extension, or png for -.")


@click.command()
@click.argument("source", metavar="IN")
@click.argument("mask_source", metavar="MASK")
@click.argument("target", metavar="OUT")
@click.option(
    "--method",
    type=click.Choice(["harmonic", "biharmonic", "adaptive"]),
    default="harmonic",
    help="The fastest, a smoother one, or one that follows edges and texture. [default: harmonic]",
)
@click.option("--per-channel", is_flag=True, help="Take each channel of MASK as the mask of that channel of IN.")
@_format
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
def inpaint(
    source: str,
    mask_source: str,
    target: str,
    method: str,
    per_channel: bool,
    file_format: str | None,
    threads: int | None,
    max_pixels: int | None,
) -> None:
    """Fill in the pixels of IN where the image MASK is bright, and write OUT."""
    from pyimgcomp import restoration

    if source == mask_source == "-":
        raise OptionError("only one of IN and MASK can be standard input")
    shell.extension_of(target, file_format)
    shell.check_output(target, source, mask_source)
    picture = _read(source, max_pixels)
    drawn = _read(mask_source, max_pixels).pixels
    with shell.about(mask_source):
        mask = _marked(drawn, picture.pixels, per_channel)
        filled = restoration.inpaint(picture.pixels, mask, method, threads=threads)
    shell.write_picture(target, replace(picture, pixels=filled), file_format)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option(
    "--method",
    type=click.Choice(["auto", "mean", "median", "wiener", "adaptive-median"]),
    default="auto",
    help="Treat the damage that is found, or apply one filter. [default: auto]",
)
@click.option("--window", type=int, metavar="N", help="A filter's width, which is odd; for adaptive-median, the most.")
@click.option("--save-mask", "mask_target", metavar="FILE", help="Write an image that is white where IN was damaged.")
@_format
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
def restore(
    source: str,
    target: str,
    method: str,
    window: int | None,
    mask_target: str | None,
    file_format: str | None,
    threads: int | None,
    max_pixels: int | None,
) -> None:
    """Find the damage in IN, say what it is, and write the repaired image OUT."""
    from pyimgcomp import restoration
    from pyimgcomp.core.arrays import Picture

    shell.extension_of(target, file_format)
    shell.check_output(target, source)
    if method == "auto" and window is not None:
        raise OptionError("--window applies only to a filter; choose one with --method")
    if mask_target is not None:
        _check_mask_target(mask_target, source, target, method)
    picture = _read(source, max_pixels)
    if method != "auto":
        filtered = restoration.restore(picture.pixels, method, window=window, threads=threads)
        return shell.write_picture(target, replace(picture, pixels=filtered), file_format)
    repair = restoration.repair(picture.pixels, threads=threads)
    click.echo(f"{'standard input' if source == '-' else source}: found {repair.diagnosis}", err=True)
    shell.write_picture(target, replace(picture, pixels=repair.image), file_format)
    if mask_target is not None:
        shell.write_picture(mask_target, Picture(repair.mask if repair.mask.ndim == 2 else _as_bytes(repair.mask)))


def _check_mask_target(mask_target: str, source: str, target: str, method: str) -> None:
    if method != "auto":
        raise OptionError("--save-mask needs --method auto: a filter does not locate damage")
    if Path(mask_target).resolve() == Path(target).resolve():
        raise OptionError("OUT and --save-mask name the same file")
    shell.extension_of(mask_target)
    shell.check_output(mask_target, source)


def _read(path: str, max_pixels: int | None) -> "Picture":
    """Bilevel pictures become grey, since filled pixels need the levels between."""
    picture = shell.read_picture(path, **shell.given({"max_pixels": max_pixels}))
    return replace(picture, pixels=_as_bytes(picture.pixels)) if picture.pixels.dtype == bool else picture


def _as_bytes(bits: "Bits") -> "Pixels":
    from pyimgcomp.core.arrays import rescale

    return rescale(bits, 1, 255)


def _marked(drawn: "Pixels", pixels: "Pixels", per_channel: bool) -> "Bits":
    """Bright means over half the mask's brightest value, which reads masks of 0 and 1 and survives JPEG's ringing."""
    from pyimgcomp.core.arrays import channel_count, peak_value, with_channel_axis

    if drawn.shape[:2] != pixels.shape[:2]:
        sizes = [f"{array.shape[1]}x{array.shape[0]}" for array in (drawn, pixels)]
        raise ArrayError(f"the mask is {sizes[0]}, but the image is {sizes[1]}")
    levels = with_channel_axis(drawn)
    if not per_channel and channel_count(drawn) in (2, 4):
        levels = levels[..., :-1] * (levels[..., -1:] > peak_value(drawn) // 2)
    bright: Bits = levels > levels.max() // 2
    marked: Bits = bright if per_channel else bright.max(axis=2, keepdims=True)
    return marked
