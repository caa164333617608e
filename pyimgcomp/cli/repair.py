"""`inpaint`, `restore` and `denoise`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pyimgcomp.cli import folders, shell
from pyimgcomp.core.errors import OptionError
from pyimgcomp.core.limits import PIXEL_LIMIT
from pyimgcomp.core.options import SIGMA, THREADS

if TYPE_CHECKING:
    from pyimgcomp.core.arrays import Bits, Picture, Pixels
    from pyimgcomp.files.folders import Outcome
    from pyimgcomp.restoration._files import Treatment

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
    """Fill in the pixels of IN that the image MASK marks, and write OUT.

    MASK is bright on dark, or strokes of any colour on a clear layer, or a copy of IN with holes erased in it.
    """
    from pyimgcomp import restoration

    if source == mask_source == "-":
        raise OptionError("only one of IN and MASK can be standard input")
    shell.extension_of(target, file_format)
    shell.check_output(target, source, mask_source)
    picture = _read(source, max_pixels)
    drawn = _read(mask_source, max_pixels).pixels
    with shell.about(mask_source):
        mask = restoration.drawn_mask(drawn, picture.pixels, per_channel=per_channel)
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
@folders.local_flags
def restore(source: str, target: str, method: str, window: int | None, mask_target: str | None, **options: Any) -> None:
    """Find the damage in IN, say what it is, and write the repaired image OUT. Both may be folders."""
    from pyimgcomp import restoration
    from pyimgcomp.restoration._filters import check_window

    is_folder = folders.is_folder(source, target, None)
    if check_window("window", window) and method == "auto":
        raise OptionError("--window applies only to a filter; choose one with --method")
    if mask_target is not None:
        _check_mask_target(mask_target, source, target, method)
    findings, masks = dict[Path, str](), list["Bits"]()

    def treat(path: Path, pixels: "Pixels", threads: int | None, progress: Any = None) -> "Pixels":
        if method != "auto":
            return restoration.restore(pixels, method, window=window, threads=threads)
        repair = restoration.repair(pixels, threads=threads, progress=progress)
        findings[path] = f"{'standard input' if source == '-' else path}: found {repair.diagnosis}"
        masks.extend([repair.mask] if mask_target else [])
        return repair.image

    def remarks(path: Path) -> list[str]:
        return [findings[path]] if path in findings else []

    if is_folder:
        return _treat_folder(
            source, target, lambda path: partial(treat, path), lambda each: remarks(each.source), **options
        )
    _treat_file(source, target, partial(treat, Path(source)), partial(remarks, Path(source)), **options)
    if mask_target is not None:
        _write_mask(mask_target, *masks)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@shell.flag_for(SIGMA)
@_format
@shell.flag_for(THREADS)
@shell.flag_for(PIXEL_LIMIT)
@folders.local_flags
def denoise(source: str, target: str, sigma: float | None, **options: Any) -> None:
    """Measure the noise in IN, remove it, and write OUT. Both may be folders."""
    from pyimgcomp import restoration

    treat = partial(restoration.denoise, sigma=SIGMA.check(sigma))
    if folders.is_folder(source, target, None):
        return _treat_folder(source, target, lambda _: treat, lambda _: [], **options)
    _treat_file(source, target, treat, list, **options)


def _treat_file(
    source: str,
    target: str,
    treat: "Treatment",
    remarks: Callable[[], list[str]],
    file_format: str | None,
    **options: Any,
) -> None:
    from pyimgcomp.restoration._files import treated

    extension = shell.extension_of(target, file_format)
    shell.check_output(target, source)
    settings = shell.given({option.name: option.check(options[option.name]) for option in (THREADS, PIXEL_LIMIT)})

    def treat_with_bar(pixels: "Pixels", threads: int | None) -> "Pixels":
        with shell.progress_callback("tile") as progress:
            return treat(pixels, threads=threads, progress=progress)

    shell.lift_pillows_limit()
    with shell.about(source):
        result = treated(shell.read_input(source), extension, treat_with_bar, **settings)
    for line in remarks():
        click.echo(line, err=True)
    if isinstance(result, bytes):
        return shell.write_output(target, result)
    shell.write_picture(target, result, file_format)


def _treat_folder(
    source: str,
    target: str,
    treatment_for: Callable[[Path], "Treatment"],
    remarks: Callable[["Outcome"], list[str]],
    jobs: int | None,
    **options: Any,
) -> None:
    from pyimgcomp.restoration._files import treat_folder

    convert = partial(treat_folder, Path(source), Path(target), treatment_for)
    folders.run(convert, None, jobs, remarks, **shell.given(options))


def _check_mask_target(mask_target: str, source: str, target: str, method: str) -> None:
    if method != "auto":
        raise OptionError("--save-mask needs --method auto: a filter does not locate damage")
    if source != "-" and Path(source).is_dir():
        raise OptionError(f"--save-mask is for one file, and {source} is a folder")
    if Path(mask_target).resolve() == Path(target).resolve():
        raise OptionError("OUT and --save-mask name the same file")
    shell.extension_of(mask_target)
    shell.check_output(mask_target, source)


def _write_mask(path: str, mask: "Bits") -> None:
    from pyimgcomp.core.arrays import Picture, rescale

    shell.write_picture(path, Picture(mask if mask.ndim == 2 else rescale(mask, 1, 255)))


def _read(path: str, max_pixels: int | None) -> "Picture":
    from pyimgcomp.restoration._files import read_levels

    shell.lift_pillows_limit()
    with shell.about(path):
        return read_levels(shell.read_input(path), PIXEL_LIMIT.check(max_pixels))
